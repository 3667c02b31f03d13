//! Fibers: the stacks that Harding code runs on, and switching between them.
//!
//! A fiber is a coroutine with a native stack and a stack of interpreter frames. The scheduler decides which
//! fiber runs next, and reports the fibers in use to the collector.

mod allowance;
mod borrowed;
mod depth;
mod roots;
mod stack;

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::sync::atomic::compiler_fence;

use corosensei::{Coroutine, CoroutineResult, Yielder};

pub(crate) use self::allowance::StackAllowance;
use self::roots::Boundary;
pub(crate) use self::stack::NativeStack;
use super::Executor;
use crate::execution::interpreter::FrameStack;
use crate::heap::fault::{ErrorKind, Fault};
use crate::platform;
use crate::platform::poll::Poll;
use crate::platform::stacks::{Segment, Size};

/// Library frames that lie beneath a program's own do not count against its depth.
const DEPTH_SLACK: u32 = 64;

/// What a process is expected to need of the machine's memory, with its share of the heap.
const BYTES_PER_PROCESS: usize = 32 << 10;

/// How many processes there is room for. Their stacks may take a third of the address space that is not yet in use.
pub(crate) fn room() -> usize {
    (platform::memory_available() / BYTES_PER_PROCESS).min(platform::unused_address_space() / 3 / Size::Small.bytes())
}

/// A fiber's coroutine yields the fiber to run next. It also returns one when it ends, unless it is the script's.
type Routine = Coroutine<(), Rc<Fiber>, Option<Rc<Fiber>>, Segment>;

/// A call from compiled code into the runtime, from which the compiled frames can be walked.
pub(crate) struct CallOut {
    outer: *const CallOut,
    /// The frame whose return address leads to the innermost compiled activation.
    pub(crate) frame_pointer: usize,
    /// The depth of the interpreter frame that the compiled frames lie on top of.
    pub(crate) depth: u32,
}

pub(crate) struct Fiber {
    pub(crate) frames: FrameStack,
    pub(crate) native: NativeStack,
    pub(crate) depth_limit: u32,
    /// How many stack overflows the fiber is handling.
    pub(crate) overflows: Cell<u32>,
    call_out: Cell<*const CallOut>,
    boundary: Cell<*const Boundary>,
    /// The size of the native stack when its activations were last counted and found to be within the limit.
    cleared_bytes: Cell<usize>,
    itself: Weak<Fiber>,
    yielder: Cell<*const Yielder<(), Rc<Fiber>>>,
    coroutine: RefCell<Option<Routine>>,
}

impl Fiber {
    /// Another handle on this fiber, unless it is being dropped.
    pub(crate) fn handle(&self) -> Option<Rc<Self>> {
        self.itself.upgrade()
    }

    pub(crate) fn call_outs(&self) -> impl Iterator<Item = &CallOut> {
        // SAFETY: each record lives on this fiber's stack for as long as it is linked.
        std::iter::successors(unsafe { self.call_out.get().as_ref() }, |inner| unsafe { inner.outer.as_ref() })
    }
}

impl Drop for Fiber {
    fn drop(&mut self) {
        if let Some(coroutine) = self.coroutine.get_mut().as_mut().filter(|coroutine| coroutine.started()) {
            // SAFETY: Rust's unwinding cannot pass compiled frames, so a parked fiber is forgotten instead. That only
            // happens as the VM is dropped, when nothing refers to its stack any more.
            unsafe { coroutine.force_reset() };
        }
    }
}

/// The running fiber, and what all fibers share.
pub(super) struct FiberState {
    current: Cell<Option<ptr::NonNull<Fiber>>>,
    /// Where C runs for a process whose own stack is small. Going to the pool would cost more than the call.
    foreign: Cell<Option<Segment>>,
    allowance: Rc<StackAllowance>,
    /// Whether the innermost compiled frame is at the poll of a loop.
    is_polling: Cell<bool>,
}

impl FiberState {
    pub(super) fn new(poll: Arc<Poll>) -> Self {
        Self {
            current: Cell::new(None),
            foreign: Cell::new(None),
            allowance: Rc::new(StackAllowance::new(poll)),
            is_polling: Cell::new(false),
        }
    }
}

/// The operations on a VM's fibers, most of them on the running one.
#[derive(Clone, Copy)]
pub struct Fibers<'a> {
    pub(super) executor: &'a Executor,
}

fn no_stack(cause: std::io::Error) -> Fault {
    Fault::new(ErrorKind::OutOfMemory, format_args!("there is no room for another stack: {cause}"))
}

impl<'a> Fibers<'a> {
    /// The running fiber, or `None` during a switch and outside `Vm::run`.
    pub(crate) fn running(self) -> Option<&'a Fiber> {
        self.executor.fibers.current.get().map(|_| self.current())
    }

    /// The running fiber. Panics outside `Vm::run`.
    #[inline]
    pub(crate) fn current(self) -> &'a Fiber {
        // SAFETY: the loop in `drive` holds a fiber for as long as it is current.
        unsafe { self.executor.fibers.current.get().expect("Harding code runs only inside Vm::run").as_ref() }
    }

    /// Resumes the script's fiber, and then each that is switched to, until the script's has ended.
    pub(crate) fn drive(self, mut fiber: Rc<Fiber>) {
        self.executor.stacks().set_on_fiber(true);
        loop {
            self.executor.fibers.current.set(Some(ptr::NonNull::from_ref(&*fiber)));
            self.executor.poll.arm(fiber.native.limit());
            let outcome = fiber.coroutine.borrow_mut().as_mut().expect("only live fibers are switched to").resume(());
            self.executor.fibers.current.set(None);
            compiler_fence(Release);
            fiber = match outcome {
                CoroutineResult::Yield(successor) => successor,
                CoroutineResult::Return(successor) => {
                    fiber.coroutine.take();
                    self.executor.stacks().give_back(fiber.native.current.get());
                    let Some(successor) = successor else { break };
                    successor
                }
            };
        }
        self.executor.stacks().set_on_fiber(false);
    }

    /// # Safety
    /// The fiber must end, or be dropped, before anything that `body` borrows.
    pub(crate) unsafe fn new_fiber(
        self,
        size: Size,
        depth: u32,
        body: impl FnOnce() -> Option<Rc<Fiber>>,
    ) -> Result<Rc<Fiber>, Fault> {
        let segment = self.executor.stacks().take(size).map_err(no_stack)?;
        let start = move |yielder: &Yielder<(), Rc<Fiber>>, ()| {
            self.current().yielder.set(yielder);
            body()
        };
        Ok(Rc::new_cyclic(|itself| Fiber {
            frames: FrameStack::new(self.executor.fibers.allowance.clone()),
            native: NativeStack::new(segment),
            depth_limit: depth.saturating_add(DEPTH_SLACK),
            overflows: Cell::new(0),
            call_out: Cell::new(ptr::null()),
            boundary: Cell::new(ptr::null()),
            cleared_bytes: Cell::new(0),
            itself: itself.clone(),
            yielder: Cell::new(ptr::null()),
            // SAFETY: the caller vouches for `body`, and the VM owns its fibers and never moves.
            coroutine: RefCell::new(Some(unsafe { Coroutine::with_stack_unchecked(segment, start) })),
        }))
    }

    /// Parks the running fiber and runs another, until some fiber switches back.
    #[inline(always)]
    pub(crate) fn switch_to(self, successor: Rc<Fiber>) {
        let fiber = self.current();
        fiber.native.low.set(platform::stack_pointer());
        // SAFETY: the yielder lives on the fiber's first segment from its start to its end.
        unsafe { (*fiber.yielder.get()).suspend(successor) };
    }

    /// Runs `call` for compiled code, and records where that code's frames start so that they can be walked.
    #[inline]
    pub(crate) fn called_out<R>(self, frame_pointer: usize, call: impl FnOnce() -> R) -> R {
        let fiber = self.current();
        // SAFETY: the top frame is live.
        let depth = unsafe { (*fiber.frames.top.get()).depth };
        let record = CallOut { outer: fiber.call_out.get(), frame_pointer, depth };
        // The profiler's signal handler may look at any moment.
        compiler_fence(Release);
        fiber.call_out.set(&record);
        self.executor.tier().set_running(false);
        let result = call();
        self.executor.tier().set_running(true);
        fiber.call_out.set(record.outer);
        compiler_fence(Release);
        result
    }

    /// Whether the caller is on the stack of this VM's running process, from which alone messages can be sent.
    pub fn is_on_own_stack(self) -> bool {
        self.running().is_some_and(|fiber| fiber.native.current.get().contains(platform::stack_pointer()))
    }
}
