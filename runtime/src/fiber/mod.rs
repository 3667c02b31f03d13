//! Fibers: the stacks that Harding code runs on, and switching between them.
//!
//! A fiber is a coroutine with a native stack and a stack of interpreter frames. The runtime only switches when told
//! to; which process runs next is the core library's business. A fiber that has started is a root until it ends.

mod stack;

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::ptr;
use std::rc::Rc;

use corosensei::{Coroutine, CoroutineResult, Yielder};

pub(crate) use self::stack::NativeStack;
use self::stack::{Segment, SegmentPool, Size};
use crate::backtrace::Backtrace;
use crate::fault::{ErrorKind, Fault};
use crate::heap::{Generation, Roots};
use crate::interpreter::FrameStack;
use crate::platform;
use crate::value::Value;
use crate::vm::Vm;

/// Library frames that lie beneath a program's own do not count against its depth.
const DEPTH_SLACK: u32 = 64;
/// A native stack of this many bytes for each allowed activation is worth counting the activations of.
const BYTES_PER_ACTIVATION: usize = 320;

/// Identifies a fiber that has not ended. The number is used again afterwards.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FiberId(pub usize);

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
    /// The value of `Vm::process` while it is parked, and the block that it starts with.
    process: Cell<Value>,
    body: Cell<Value>,
    has_run_since_collection: Cell<bool>,
    yielder: Cell<*const Yielder<(), FiberId>>,
    coroutine: RefCell<Option<Coroutine<(), FiberId, Option<FiberId>, Segment>>>,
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

/// All fibers of a VM.
#[derive(Default)]
pub(crate) struct Fibers {
    current: Cell<Option<ptr::NonNull<Fiber>>>,
    all: RefCell<Vec<Option<Rc<Fiber>>>>,
    free_ids: RefCell<Vec<FiberId>>,
    /// The fibers that a minor collection has to scan.
    recent: RefCell<Vec<FiberId>>,
    is_on_large_stack: Cell<bool>,
    pool: RefCell<SegmentPool>,
}

impl Fibers {
    fn get(&self, id: FiberId) -> Option<Rc<Fiber>> {
        self.all.borrow().get(id.0).cloned().flatten()
    }

    fn note_recent(&self, id: FiberId, fiber: &Fiber) {
        if !fiber.has_run_since_collection.replace(true) && self.recent.borrow().last() != Some(&id) {
            self.recent.borrow_mut().push(id);
        }
    }
}

fn no_stack(cause: std::io::Error) -> Fault {
    Fault::new(ErrorKind::OutOfMemory, format_args!("there is no room for another stack: {cause}"))
}

impl Vm {
    /// The running fiber. It panics outside [`Self::run`].
    #[inline]
    pub(crate) fn fiber(&self) -> &Fiber {
        // SAFETY: a fiber stays in the table for as long as it is current.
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
        // SAFETY: the loop below ends only once the fiber has, so `body` does not outlive what it borrows.
        let main = unsafe { self.new_fiber(Size::Large, self.options.script_depth, body)? };
        let mut next = main;
        loop {
            let fiber = self.fibers.get(next).expect("only live fibers are switched to");
            self.fibers.note_recent(next, &fiber);
            self.fibers.current.set(Some(ptr::NonNull::from_ref(&*fiber)));
            self.process.set(fiber.process.get());
            self.poll.arm(fiber.native.limit());
            let outcome = fiber.coroutine.borrow_mut().as_mut().map(|coroutine| coroutine.resume(()));
            self.fibers.current.set(None);
            fiber.process.set(self.process.get());
            next = match outcome {
                Some(CoroutineResult::Yield(successor)) => successor,
                Some(CoroutineResult::Return(successor)) if next != main => {
                    self.discard_fiber(next);
                    successor.filter(|&id| self.fibers.get(id).is_some()).unwrap_or(main)
                }
                _ => break,
            };
        }
        self.discard_fiber(main);
        Ok(result.expect("the script's fiber has returned"))
    }

    /// # Safety
    /// The fiber must end, or be dropped, before anything that `body` borrows.
    unsafe fn new_fiber(
        &self,
        size: Size,
        depth: u32,
        body: impl FnOnce() -> Option<FiberId>,
    ) -> Result<FiberId, Fault> {
        let segment = self.fibers.pool.borrow_mut().take(size).map_err(no_stack)?;
        let start = move |yielder: &Yielder<(), FiberId>, ()| {
            self.fiber().yielder.set(yielder);
            body()
        };
        let fiber = Rc::new(Fiber {
            frames: FrameStack::new(),
            native: NativeStack::new(segment),
            depth_limit: depth.saturating_add(DEPTH_SLACK),
            overflows: Cell::new(0),
            call_out: Cell::new(ptr::null()),
            process: Cell::new(Value::NIL),
            body: Cell::new(Value::NIL),
            has_run_since_collection: Cell::new(false),
            yielder: Cell::new(ptr::null()),
            // SAFETY: the caller vouches for `body`, and the VM owns its fibers and never moves.
            coroutine: RefCell::new(Some(unsafe { Coroutine::with_stack_unchecked(segment, start) })),
        });
        let mut all = self.fibers.all.borrow_mut();
        let id = self.fibers.free_ids.borrow_mut().pop().unwrap_or_else(|| {
            all.push(None);
            FiberId(all.len() - 1)
        });
        self.fibers.note_recent(id, &fiber);
        all[id.0] = Some(fiber);
        Ok(id)
    }

    fn discard_fiber(&self, id: FiberId) {
        if let Some(fiber) = self.fibers.all.borrow_mut()[id.0].take() {
            fiber.coroutine.take();
            self.fibers.pool.borrow_mut().give_back(fiber.native.current.get());
            self.fibers.free_ids.borrow_mut().push(id);
        }
    }

    /// Makes a fiber that, when first switched to, sends `selector` to `process` with that as the running process. The
    /// answer must be the number of the fiber to run next; if it is anything else, the script's fiber runs.
    pub fn spawn(&self, process: Value, selector: crate::object::Symbol) -> Result<FiberId, Fault> {
        let body = || {
            let selector = self.fiber().body.get().as_symbol()?;
            let answer = self.send(self.process.get(), selector, &[]);
            if let Some(report) = answer.as_ref().err().and(self.take_abandonment()) {
                eprintln!("{report}");
            }
            Some(FiberId(answer.ok()?.as_integer()? as usize))
        };
        // SAFETY: the body borrows only the VM, which owns the fiber.
        let id = unsafe { self.new_fiber(Size::Small, self.options.process_depth, body)? };
        if let Some(fiber) = self.fibers.get(id) {
            fiber.process.set(process);
            fiber.body.set(selector.value());
        }
        Ok(id)
    }

    /// The running fiber's number.
    pub fn current_fiber(&self) -> FiberId {
        let is_current = |fiber: &Option<Rc<Fiber>>| fiber.as_deref().is_some_and(|it| ptr::eq(it, self.fiber()));
        FiberId(self.fibers.all.borrow().iter().position(is_current).expect("the running fiber is in the table"))
    }

    /// Parks the running fiber and runs another, until some fiber switches back.
    pub fn switch_to(&self, id: FiberId) -> Result<(), Fault> {
        if self.fibers.all.borrow().get(id.0).is_none_or(Option::is_none) {
            return Err(Fault::error("that process has ended"));
        }
        let fiber = self.fiber();
        platform::with_registers_on_stack(&mut |low| {
            fiber.native.low.set(low);
            // SAFETY: the yielder lives on the fiber's first segment from its start to its end.
            unsafe { (*fiber.yielder.get()).suspend(id) }
        });
        Ok(())
    }

    /// Where a parked or running fiber is.
    pub fn fiber_backtrace(&self, id: FiberId) -> Option<Backtrace> {
        self.fibers.get(id).map(|fiber| self.backtrace_of(&fiber, usize::MAX))
    }

    /// Runs `call` for compiled code, with that code's frames open to backtraces.
    #[inline]
    pub(crate) fn called_out(&self, frame_pointer: usize, call: impl FnOnce() -> Value) -> Value {
        let fiber = self.fiber();
        // SAFETY: the top frame is live.
        let record =
            CallOut { outer: fiber.call_out.get(), frame_pointer, depth: unsafe { (*fiber.frames.top.get()).depth } };
        fiber.call_out.set(&record);
        let result = call();
        fiber.call_out.set(record.outer);
        result
    }

    /// Continues `call` on a new segment, or signals `StackOverflow` there if the process is deep enough.
    pub(crate) fn on_next_segment(&self, call: impl FnOnce() -> Value) -> Value {
        let (fiber, native) = (self.fiber(), &self.fiber().native);
        let size = if native.current.get().size == Size::Small { Size::Medium } else { Size::Large };
        let is_too_deep = self.has_passed_depth_limit();
        let taken = self.fibers.pool.borrow_mut().take(size);
        let Ok(segment) = taken else { return self.abandon(ErrorKind::OutOfMemory, "there is no room for more stack") };
        let mut call = Some(call);
        let result = platform::with_registers_on_stack(&mut |low| {
            native.outer.borrow_mut().push((native.current.replace(segment), low));
            self.poll.arm(native.limit());
            corosensei::on_stack(segment, || match call.take() {
                Some(call) if !is_too_deep => call(),
                _ => self.overflow_stack(),
            })
        });
        native.current.set(native.outer.borrow_mut().pop().expect("a segment was pushed above").0);
        self.poll.arm(fiber.native.limit());
        self.fibers.pool.borrow_mut().give_back(segment);
        result
    }

    /// Compiled code does not count its depth, so its activations are counted here, once there could be enough.
    fn has_passed_depth_limit(&self) -> bool {
        let fiber = self.fiber();
        let worth_counting = fiber.depth_limit as usize * BYTES_PER_ACTIVATION;
        let bytes = fiber.native.bytes();
        if bytes < worth_counting || bytes < worth_counting + self.reserves() as usize * Size::Large.bytes() {
            return false;
        }
        let mut remaining = fiber.depth_limit;
        let count = |_, _| {
            remaining -= 1;
            if remaining == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        self.walk(fiber, count).is_break()
    }

    /// Runs Rust code that may recurse deeply, such as parsing and compiling. It must not run Harding code.
    pub fn on_large_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        let is_needed = self.fibers.current.get().is_some() && !self.fibers.is_on_large_stack.get();
        let Some(segment) = is_needed.then(|| self.fibers.pool.borrow_mut().take(Size::Large).ok()).flatten() else {
            return work();
        };
        self.fibers.is_on_large_stack.set(true);
        let result = corosensei::on_stack(segment, work);
        self.fibers.is_on_large_stack.set(false);
        self.fibers.pool.borrow_mut().give_back(segment);
        result
    }

    /// Calls `collect` on a large stack, with the running fiber's own stack ready to be scanned.
    pub(crate) fn with_stack_frozen(&self, collect: &dyn Fn()) {
        platform::with_registers_on_stack(&mut |low| {
            self.fiber().native.low.set(low);
            self.on_large_stack(collect);
        });
    }

    /// Reports what the fibers hold. Those that have not run since the last collection hold only old cells.
    pub(crate) fn gather_fibers(&self, generation: Generation, roots: &mut Roots<'_>) {
        let (all, recent) = (self.fibers.all.borrow(), self.fibers.recent.take());
        let chosen: Box<dyn Iterator<Item = usize>> = match generation {
            Generation::Minor => Box::new(recent.iter().map(|id| id.0)),
            Generation::Major => Box::new(0..all.len()),
        };
        for (index, fiber) in chosen.filter_map(|index| Some((index, all[index].as_ref()?))) {
            roots.exact.visit_all([fiber.process.get(), fiber.body.get()]);
            fiber.frames.trace(&mut roots.exact);
            fiber.native.scan(|word| {
                roots.maybe(word);
                if generation == Generation::Major {
                    roots.exact.visit(self.tier.code_at(word));
                }
            });
            fiber.has_run_since_collection.set(false);
            if ptr::eq(&**fiber, self.fiber()) {
                self.fibers.note_recent(FiberId(index), fiber);
            }
        }
    }
}
