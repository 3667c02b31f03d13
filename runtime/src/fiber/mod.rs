//! Fibers: the stacks that Harding code runs on, and switching between them.
//!
//! A fiber is a coroutine with a native stack and a stack of interpreter frames. Which one runs next is the
//! scheduler's business, and so is keeping those that are in use as roots.

mod allowance;
mod borrowed;
mod depth;
mod roots;
mod stack;

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::compiler_fence;

use corosensei::{Coroutine, CoroutineResult, Yielder};

pub(crate) use self::allowance::StackAllowance;
use self::roots::Boundary;
pub(crate) use self::stack::NativeStack;
use self::stack::{Segment, SegmentPool, Size};
use crate::fault::{ErrorKind, Fault};
use crate::interpreter::FrameStack;
use crate::platform;
use crate::poll::Poll;
use crate::vm::Vm;

/// Library frames that lie beneath a program's own do not count against its depth.
const DEPTH_SLACK: u32 = 64;

/// How many fibers are kept for the next processes once their own have ended.
const MAX_SPARE: usize = 256;
/// What a process is expected to need of the machine's memory, with its share of the heap.
const BYTES_PER_PROCESS: usize = 32 << 10;

/// How many processes there is room for. Their stacks may take a third of the address space that is not yet in use.
pub(crate) fn room() -> usize {
    (platform::memory_available() / BYTES_PER_PROCESS).min(platform::unused_address_space() / 3 / Size::Small.bytes())
}

/// A fiber suspends with the one to run next. So does one that ends, unless it is the script's.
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
    /// How many stack overflows it is handling.
    pub(crate) overflows: Cell<u32>,
    call_out: Cell<*const CallOut>,
    boundary: Cell<*const Boundary>,
    /// The size of its native stack when its activations were last counted and found few enough.
    cleared_bytes: Cell<usize>,
    itself: Weak<Fiber>,
    yielder: Cell<*const Yielder<(), Rc<Fiber>>>,
    coroutine: RefCell<Option<Routine>>,
}

impl Fiber {
    pub(crate) fn call_outs(&self) -> impl Iterator<Item = &CallOut> {
        // SAFETY: each record lives on this fiber's stack for as long as it is linked.
        std::iter::successors(unsafe { self.call_out.get().as_ref() }, |inner| unsafe { inner.outer.as_ref() })
    }
}

impl Drop for Fiber {
    fn drop(&mut self) {
        if let Some(coroutine) = self.coroutine.get_mut().as_mut().filter(|coroutine| coroutine.started()) {
            // SAFETY: Rust's unwinding cannot pass compiled frames, so a parked fiber is forgotten instead. That only
            // happens as the VM goes, when nothing refers to its stack any more.
            unsafe { coroutine.force_reset() };
        }
    }
}

/// The running fiber, and what others are made from.
pub(crate) struct Fibers {
    current: Cell<Option<ptr::NonNull<Fiber>>>,
    /// Fibers without a process. They hold no values.
    spare: RefCell<Vec<Rc<Fiber>>>,
    is_on_large_stack: Cell<bool>,
    /// Where C runs for a process whose own stack is small. Going to the pool would cost more than the call.
    foreign: Cell<Option<Segment>>,
    pool: RefCell<SegmentPool>,
    allowance: Rc<StackAllowance>,
}

impl Fibers {
    pub(crate) fn new(poll: Arc<Poll>) -> Self {
        let (current, spare, is_on_large_stack, foreign, pool) = Default::default();
        Self { current, spare, is_on_large_stack, foreign, pool, allowance: Rc::new(StackAllowance::new(poll)) }
    }

    /// Whether deep recursions have taken all the memory that they may.
    pub(crate) fn has_spent_allowance(&self) -> bool {
        self.allowance.is_exceeded_by(0)
    }

    /// How many stack segments have memory behind them.
    pub(crate) fn resident_segments(&self) -> usize {
        self.pool.borrow().resident()
    }
}

fn no_stack(cause: std::io::Error) -> Fault {
    Fault::new(ErrorKind::OutOfMemory, format_args!("there is no room for another stack: {cause}"))
}

impl Vm {
    /// The running fiber, except between two.
    pub(crate) fn running_fiber(&self) -> Option<&Fiber> {
        self.fibers.current.get().map(|_| self.fiber())
    }

    /// The running fiber. It panics outside [`Self::run`].
    #[inline]
    pub(crate) fn fiber(&self) -> &Fiber {
        // SAFETY: the loop in `drive` holds a fiber for as long as it is current.
        unsafe { self.fibers.current.get().expect("Harding code runs only inside Vm::run").as_ref() }
    }

    /// Runs `script` on a fiber of its own, and others as they are switched to, until `script` returns. Everything that
    /// sends messages has to be called from in here.
    pub fn run<R>(&self, script: impl FnOnce() -> R) -> Result<R, Fault> {
        assert!(self.fibers.current.get().is_none(), "Vm::run cannot be nested");
        let mut result = None;
        let body = || {
            result = Some(script());
            None
        };
        // SAFETY: `drive` returns only once the fiber has ended, so `body` does not outlive what it borrows.
        self.drive(unsafe { self.new_fiber(Size::Large, self.options.script_depth, body)? });
        Ok(result.expect("the script's fiber has returned"))
    }

    /// Resumes the script's fiber, and then each that is switched to, until the script's has ended.
    fn drive(&self, mut fiber: Rc<Fiber>) {
        self.scheduler().set_script_fiber(Some(fiber.clone()));
        loop {
            self.fibers.current.set(Some(ptr::NonNull::from_ref(&*fiber)));
            self.poll.arm(fiber.native.limit());
            let outcome = fiber.coroutine.borrow_mut().as_mut().expect("only live fibers are switched to").resume(());
            self.fibers.current.set(None);
            compiler_fence(Release);
            fiber = match outcome {
                CoroutineResult::Yield(successor) => successor,
                CoroutineResult::Return(successor) => {
                    fiber.coroutine.take();
                    self.fibers.pool.borrow_mut().give_back(fiber.native.current.get());
                    let Some(successor) = successor else { break };
                    successor
                }
            };
        }
        self.scheduler().set_script_fiber(None);
    }

    /// # Safety
    /// The fiber must end, or be dropped, before anything that `body` borrows.
    unsafe fn new_fiber(
        &self,
        size: Size,
        depth: u32,
        body: impl FnOnce() -> Option<Rc<Fiber>>,
    ) -> Result<Rc<Fiber>, Fault> {
        let segment = self.fibers.pool.borrow_mut().take(size).map_err(no_stack)?;
        let start = move |yielder: &Yielder<(), Rc<Fiber>>, ()| {
            self.fiber().yielder.set(yielder);
            body()
        };
        Ok(Rc::new_cyclic(|itself| Fiber {
            frames: FrameStack::new(self.fibers.allowance.clone()),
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

    /// Sees to it that [`Self::take_spare_fiber`] has one to give.
    #[inline]
    pub(crate) fn ensure_spare_fiber(&self) -> Result<(), Fault> {
        let is_lacking = self.fibers.spare.borrow().is_empty();
        if is_lacking { self.make_spare_fiber() } else { Ok(()) }
    }

    #[cold]
    fn make_spare_fiber(&self) -> Result<(), Fault> {
        // SAFETY: the body borrows only the VM, which owns the fiber.
        let fiber = unsafe { self.new_fiber(Size::Small, self.options.process_depth, || self.serve_scheduler())? };
        self.fibers.spare.borrow_mut().push(fiber);
        Ok(())
    }

    /// A fiber that, once switched to, starts the scheduler's running process.
    #[inline]
    pub(crate) fn take_spare_fiber(&self) -> Rc<Fiber> {
        self.fibers.spare.borrow_mut().pop().expect("a spare fiber is ensured before a switch")
    }

    fn serve_scheduler(&self) -> Option<Rc<Fiber>> {
        loop {
            let successor = self.scheduler().run_processes();
            if self.fibers.spare.borrow().len() >= MAX_SPARE || self.fiber().frames.has_grown() {
                return Some(successor);
            }
            self.fibers.spare.borrow_mut().extend(self.fiber().itself.upgrade());
            self.switch_to(successor);
        }
    }

    /// Parks the running fiber and runs another, until some fiber switches back.
    #[inline(always)]
    pub(crate) fn switch_to(&self, successor: Rc<Fiber>) {
        let fiber = self.fiber();
        fiber.native.low.set(platform::stack_pointer());
        // SAFETY: the yielder lives on the fiber's first segment from its start to its end.
        unsafe { (*fiber.yielder.get()).suspend(successor) };
    }

    /// Runs `call` for compiled code, with that code's frames open to backtraces.
    #[inline]
    pub(crate) fn called_out<R>(&self, frame_pointer: usize, call: impl FnOnce() -> R) -> R {
        let fiber = self.fiber();
        // SAFETY: the top frame is live.
        let depth = unsafe { (*fiber.frames.top.get()).depth };
        let record = CallOut { outer: fiber.call_out.get(), frame_pointer, depth };
        // The profiler's signal handler may look at any moment.
        compiler_fence(Release);
        fiber.call_out.set(&record);
        self.tier.is_running.store(false, Relaxed);
        let result = call();
        self.tier.is_running.store(true, Relaxed);
        fiber.call_out.set(record.outer);
        compiler_fence(Release);
        result
    }

    /// Whether the caller is on the stack of this VM's running process, from which alone messages can be sent.
    pub fn is_on_own_stack(&self) -> bool {
        self.running_fiber().is_some_and(|fiber| fiber.native.current.get().contains(platform::stack_pointer()))
    }
}
