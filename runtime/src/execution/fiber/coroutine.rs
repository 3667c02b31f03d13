//! Coroutines: fibers that a process runs in place of its own, with no help from the scheduler.
//!
//! Resuming one transfers control to it, and it transfers control back. Whatever it waits for meanwhile, the process
//! waits for. It has a *context*, an object that stands in for the running process while it runs. So it has handlers and
//! an interrupt mask of its own, and a `^` cannot cross between it and its resumer. An interrupt that is not for the coroutine
//! is passed on to the resumer, and so has to get past both masks.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use super::suspended::{Scan, Suspended};
use super::{Fiber, Fibers};
use crate::execution::InterruptMask;
use crate::heap::fault::{ErrorKind, Fault};
use crate::heap::value::Value;
use crate::heap::{Gc, Native, Tracer};
use crate::model::contract;
use crate::platform::stacks::Size;

/// About how much memory a fiber's stacks take until they grow.
const FIBER_BYTES: usize = 8 << 10;
/// How many fibers are kept for the next coroutines once their own have ended.
const MAX_SPARE: usize = 64;

/// A computation that can be suspended, on a stack of its own. One that becomes unreachable is dropped without unwinding.
#[derive(Default)]
pub struct Coroutine {
    /// Present from its start to its end.
    fiber: RefCell<Option<Rc<Fiber>>>,
    has_started: Cell<bool>,
}

impl Coroutine {
    /// Whether some process is running it.
    pub fn is_resumed(&self) -> bool {
        self.fiber.borrow().as_ref().is_some_and(|fiber| fiber.resumer.get().is_some())
    }
}

// SAFETY: a running coroutine's stacks are scanned with its process's, and a suspended one's as `suspended` describes.
unsafe impl Native for Coroutine {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if let Some(fiber) = &*self.fiber.borrow() {
            tracer.visit_all(fiber.coroutine.references.borrow().iter().copied());
        }
    }

    fn is_plentiful(&self) -> bool {
        true
    }

    fn shared_bytes(&self) -> usize {
        self.fiber.borrow().as_ref().map_or(0, |fiber| FIBER_BYTES + fiber.coroutine.grown_bytes.get())
    }
}

/// What a fiber needs in order to run a coroutine.
#[derive(Default)]
pub(super) struct CoroutinePart {
    pub(super) owner: Cell<Option<Gc<Coroutine>>>,
    /// The resumer's context and interrupt mask. That context is an operand further out, or else a process.
    outer: Cell<Option<(Value, InterruptMask)>>,
    /// The interrupt mask that it was suspended with.
    own_mask: Cell<InterruptMask>,
    /// How much the heap has been charged for the growth of its stacks.
    grown_bytes: Cell<usize>,
    /// How many coroutines lie between it and its process, itself included.
    nesting: Cell<u32>,
    pub(super) scan: Cell<Scan>,
    /// What the stacks held when they were last scanned, unless they have run since.
    pub(super) references: RefCell<Vec<Value>>,
}

/// What all of a VM's coroutines share.
#[derive(Default)]
pub(super) struct Coroutines {
    pub(super) suspended: Suspended,
    spare: RefCell<Vec<Rc<Fiber>>>,
    /// The fiber whose coroutine has just ended, and whether that is unwinding.
    ended: Cell<Option<(Rc<Fiber>, bool)>>,
    /// How many there is room for, once that has been asked.
    room: Cell<Option<usize>>,
}

impl Fibers<'_> {
    /// Resumes a coroutine with `context`, or without one suspends the running coroutine. Returns when control has come
    /// back. A new coroutine sends its context `_run`, and ends when that returns.
    ///
    /// Both directions share this function so that they share their return addresses.
    #[inline(always)]
    pub fn transfer(self, coroutine: Option<Gc<Coroutine>>, context: Value) -> Result<(), Fault> {
        let successor = match coroutine {
            Some(coroutine) => self.enter(coroutine, context)?,
            None => {
                let resumer = self.leave()?;
                let fiber = self.current();
                self.note_suspension(fiber);
                if fiber.has_grown() {
                    self.charge_for_growth(fiber);
                }
                resumer
            }
        };
        // SAFETY: the successor is parked or new. A running coroutine is an operand, and holds its fiber.
        unsafe { self.switch_to(successor.as_ptr()) };
        match self.executor.fibers.coroutines.ended.take() {
            None => Ok(()),
            Some((fiber, is_unwinding)) => self.finish(fiber, is_unwinding),
        }
    }

    /// Whether there is no room for another coroutine, unless a collection frees some.
    pub fn has_too_many_coroutines(self) -> bool {
        let coroutines = &self.executor.fibers.coroutines;
        let room = coroutines.room.get().unwrap_or_else(super::room);
        coroutines.room.set(Some(room));
        coroutines.spare.borrow().is_empty() && coroutines.suspended.has_as_many_as(room)
    }

    /// The object of the process itself, where a coroutine's context may be standing in for it.
    pub(crate) fn process(self) -> Value {
        let fibers = self.running().into_iter().flat_map(Fiber::and_resumers);
        let outermost = fibers.filter_map(|fiber| fiber.coroutine.outer.get()).last();
        outermost.map_or(self.executor.context.get(), |(context, _)| context)
    }

    /// The contexts that have resumed the running coroutine, innermost first.
    pub fn outer_contexts(self) -> Vec<Value> {
        self.current().and_resumers().filter_map(|fiber| fiber.coroutine.outer.get()).map(|(it, _)| it).collect()
    }

    /// Whether the running code is unmasked, and so is all that has resumed it.
    pub fn is_wholly_unmasked(self) -> bool {
        let fibers = self.running().into_iter().flat_map(Fiber::and_resumers);
        let outer = fibers.filter_map(|fiber| fiber.coroutine.outer.get()).map(|(_, mask)| mask);
        outer.chain([self.executor.interrupt_mask.get()]).all(|mask| mask == InterruptMask::Unmasked)
    }

    #[inline(always)]
    fn enter(self, coroutine: Gc<Coroutine>, context: Value) -> Result<NonNull<Fiber>, Fault> {
        let own = self.current();
        let nesting = own.coroutine.nesting.get() + 1;
        if nesting > self.executor.options.process_depth {
            let message = "too many Generators are running inside each other; --stack-depth raises the limit";
            return Err(Fault::new(ErrorKind::StackOverflow, message));
        }
        let known = coroutine.fiber.borrow().as_deref().map(NonNull::from_ref);
        let pointer = known.map_or_else(|| self.begin(coroutine), Ok)?;
        // SAFETY: the coroutine holds the fiber.
        let fiber = unsafe { pointer.as_ref() };
        if fiber.resumer.get().is_some() {
            return Err(Fault::error("this Generator is running already"));
        }
        fiber.resumer.set(Some(NonNull::from_ref(own)));
        own.resumed.set(Some(pointer));
        let part = &fiber.coroutine;
        part.nesting.set(nesting);
        part.references.borrow_mut().clear();
        let mask = self.executor.interrupt_mask.replace(part.own_mask.get());
        part.outer.set(Some((self.executor.context.replace(context), mask)));
        Ok(pointer)
    }

    #[inline(always)]
    fn leave(self) -> Result<NonNull<Fiber>, Fault> {
        let fiber = self.current();
        let Some((resumer, (context, mask))) = fiber.resumer.take().zip(fiber.coroutine.outer.take()) else {
            return Err(Fault::error("no Generator is running"));
        };
        // SAFETY: the resumer has been waiting for this fiber.
        unsafe { resumer.as_ref() }.resumed.set(None);
        self.executor.context.set(context);
        fiber.coroutine.own_mask.set(self.executor.interrupt_mask.replace(mask));
        Ok(resumer)
    }

    /// Only a collection frees the stacks of a coroutine that is dropped, so large ones bring the next one nearer.
    #[cold]
    fn charge_for_growth(self, fiber: &Fiber) {
        let charged = &fiber.coroutine.grown_bytes;
        let growth = (fiber.native.bytes() + fiber.frames.bytes()).saturating_sub(Size::Small.bytes() + charged.get());
        charged.set(charged.get() + growth);
        self.executor.heap().charge_external(growth);
    }

    /// Gives a new coroutine a fiber.
    #[cold]
    fn begin(self, coroutine: Gc<Coroutine>) -> Result<NonNull<Fiber>, Fault> {
        if coroutine.has_started.get() {
            return Err(Fault::error("this Generator has ended"));
        }
        if self.has_too_many_coroutines() {
            return Err(Fault::new(ErrorKind::OutOfMemory, "there is no room for more unfinished Generators"));
        }
        let coroutines = &self.executor.fibers.coroutines;
        let spare = coroutines.spare.borrow_mut().pop();
        let fiber = match spare {
            Some(fiber) => fiber,
            None => {
                // SAFETY: the body borrows only the VM.
                let fiber = unsafe { self.new_fiber(move || self.serve_coroutines())? };
                self.executor.heap().charge_external(FIBER_BYTES);
                coroutines.suspended.register(&fiber);
                fiber
            }
        };
        fiber.coroutine.owner.set(Some(coroutine));
        coroutine.has_started.set(true);
        Ok(NonNull::from_ref(&**coroutine.fiber.borrow_mut().insert(fiber)))
    }

    /// What a coroutine's fiber does: runs one coroutine after another.
    fn serve_coroutines(self) {
        let executor = self.executor;
        loop {
            let selector = executor.strings().member(contract::RUN_COROUTINE);
            let outcome = executor.send_in_place(executor.context.get(), selector, &[]);
            let is_unwinding = outcome.map_err(|fault| executor.unwinder().raise(fault)).is_err();
            let resumer = self.leave().expect("a coroutine runs only while it is resumed");
            let fiber = self.current().coroutine.owner.take().and_then(|owner| owner.fiber.take());
            executor.fibers.coroutines.ended.set(fiber.map(|fiber| (fiber, is_unwinding)));
            // SAFETY: the resumer is parked, and `ended` holds this fiber until that has taken over.
            unsafe { self.switch_to(resumer.as_ptr()) };
        }
    }

    #[cold]
    fn finish(self, fiber: Rc<Fiber>, is_unwinding: bool) -> Result<(), Fault> {
        fiber.coroutine.own_mask.set(InterruptMask::Unmasked);
        fiber.coroutine.grown_bytes.set(0);
        let spare = &mut *self.executor.fibers.coroutines.spare.borrow_mut();
        if spare.len() < MAX_SPARE && !fiber.frames.has_grown() {
            spare.push(fiber);
        }
        if is_unwinding { Err(Fault::UNWINDING) } else { Ok(()) }
    }
}
