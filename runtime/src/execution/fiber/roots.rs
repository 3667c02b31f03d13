//! Finds the roots on a fiber's stacks.
//!
//! Interpreter frames and compiled frames are read exactly, by liveness and by stack maps. Rust frames have no maps, so
//! those that may hold values are scanned conservatively: the ones between a send or a collection and the primitive
//! that it is made in. A stale word there keeps an object alive, and with it perhaps a chain that goes on growing. Rust
//! code that can stay on the stack for long is therefore not scanned: a primitive keeps only its operands across a
//! wait, and one that runs a program says what it keeps, with `Vm::keeping_only`.
//!
//! A list of [`Boundary`] records on the native stack marks these stretches. Without a record, a stretch is scanned.

use std::ptr;

use super::{Fiber, Fibers};
use crate::heap::value::Value;
use crate::heap::{Generation, Roots};
use crate::platform;

/// A point on the native stack at which the way of finding roots changes.
pub(super) struct Boundary {
    outer: *const Boundary,
    stack_pointer: usize,
    kind: BoundaryKind,
    values: *const [Value],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum BoundaryKind {
    /// Rust code runs Harding code from here, and has its registers on the stack.
    Send,
    /// Harding code calls a primitive from here. The values are the operands.
    Primitive,
    /// The Rust frames on both sides of this need only the values.
    Exact,
    /// The primitive is waiting, and the heap is collected meanwhile.
    Wait,
}

impl Fiber {
    #[inline(always)]
    fn with_boundary<R>(
        &self,
        kind: BoundaryKind,
        stack_pointer: usize,
        values: &[Value],
        work: impl FnOnce() -> R,
    ) -> R {
        /// Unlinks the record even if a primitive panics.
        struct Linked<'a>(&'a Fiber, &'a Boundary);

        impl Drop for Linked<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                self.0.boundary.set(self.1.outer);
            }
        }

        let record = Boundary { outer: self.boundary.get(), stack_pointer, kind, values: ptr::from_ref(values) };
        self.boundary.set(&record);
        let _linked = Linked(self, &record);
        work()
    }

    /// The fiber's boundary records, innermost first.
    fn boundaries(&self) -> impl Iterator<Item = &Boundary> {
        // SAFETY: each record lives on this fiber's stack for as long as it is linked.
        std::iter::successors(unsafe { self.boundary.get().as_ref() }, |inner| unsafe { inner.outer.as_ref() })
    }

    /// Reports whatever any word of the parked or frozen stack points into, or just past.
    pub(super) fn gather_every_word(&self, roots: &mut Roots<'_>) {
        self.native.cursor().finish(|word| {
            roots.conservative(word);
            roots.conservative(word.wrapping_sub(1));
        });
    }

    /// Reports what the Rust frames may hold.
    fn gather_native(&self, is_parked: bool, roots: &mut Roots<'_>) {
        let mut stack = self.native.cursor();
        // Whether the frames from the cursor outwards may hold values.
        let mut is_scanned = !is_parked;
        let mut inner_kind = None;
        for boundary in self.boundaries() {
            let is_read = is_scanned && matches!(boundary.kind, BoundaryKind::Send | BoundaryKind::Primitive);
            stack.advance_to(boundary.stack_pointer, is_read, |word| roots.conservative(word));
            if (inner_kind, boundary.kind) != (Some(BoundaryKind::Exact), BoundaryKind::Primitive) {
                // SAFETY: the values outlive the record.
                roots.exact.visit_all(unsafe { &*boundary.values }.iter().copied());
            }
            is_scanned = boundary.kind == BoundaryKind::Send;
            inner_kind = Some(boundary.kind);
        }
        if is_scanned {
            stack.finish(|word| roots.conservative(word));
        }
    }
}

impl Fibers<'_> {
    /// Runs `work`, during which only `values` are kept for the Rust frames around it.
    #[inline(always)]
    pub(crate) fn keeping_only<R>(self, values: &[Value], work: impl FnOnce() -> R) -> R {
        self.current().with_boundary(BoundaryKind::Exact, platform::stack_pointer(), values, work)
    }

    /// Runs `work` for the poll of a compiled loop.
    pub(crate) fn polling<R>(self, work: impl FnOnce() -> R) -> R {
        self.executor.fibers.is_polling.set(true);
        let result = work();
        self.executor.fibers.is_polling.set(false);
        result
    }

    /// Runs `work`, which collects on behalf of a process that is waiting, as if that were parked.
    pub(crate) fn while_waiting(self, work: impl FnOnce()) {
        self.current().with_boundary(BoundaryKind::Wait, platform::stack_pointer(), &[], work);
    }

    /// Runs a primitive that may send messages, wait or collect. `work` has to keep its variables in frames of its own.
    #[inline(always)]
    pub(crate) fn within_primitive<R>(self, operands: &[Value], work: impl FnOnce() -> R) -> R {
        self.current().with_boundary(BoundaryKind::Primitive, platform::stack_pointer(), operands, work)
    }

    /// Runs Harding code for a caller whose variables and registers may hold values.
    #[inline(always)]
    pub(crate) fn sending<R>(self, work: impl FnOnce() -> R) -> R {
        platform::with_registers_on_stack(|low| self.current().with_boundary(BoundaryKind::Send, low, &[], work))
    }

    /// Calls `collect` on a large stack, with the running fiber's own stack ready to be scanned.
    pub(crate) fn with_stack_frozen(self, collect: &dyn Fn()) {
        platform::with_registers_on_stack(|low| {
            self.current().native.low.set(low);
            self.executor.stacks().on_large_stack(collect);
        });
    }

    /// Reports what a parked or frozen process's fiber holds, with those of the coroutines that it is running.
    pub(crate) fn gather_fiber(self, fiber: &Fiber, roots: &mut Roots<'_>) {
        for fiber in fiber.and_resumed() {
            self.gather_frames(fiber, roots.generation, roots);
        }
    }

    /// Reports all that a parked fiber can come to need, however many collections pass before it runs again.
    pub(super) fn gather_for_keeping(self, fiber: &Fiber, roots: &mut Roots<'_>) {
        self.gather_frames(fiber, Generation::Major, roots);
        for frame in fiber.call_outs().flat_map(|call_out| self.executor.tier().frames(call_out)) {
            roots.exact.visit_all(frame.deopt_constants());
        }
    }

    fn gather_frames(self, fiber: &Fiber, generation: Generation, roots: &mut Roots<'_>) {
        // A minor collection skips this step. The next major one frees whatever the dead registers have kept alive.
        if generation == Generation::Major || self.executor.options.stress_gc {
            fiber.frames.clear_dead_registers();
        }
        fiber.frames.trace(&mut roots.exact);
        for frame in fiber.call_outs().flat_map(|call_out| self.executor.tier().frames(call_out)) {
            for word in frame.references() {
                roots.conservative(word);
            }
            roots.exact.visit_all(frame.constants());
        }
        fiber.gather_native(!ptr::eq(fiber, self.current()), roots);
        if generation == Generation::Major {
            fiber.frames.trim();
            // Machine code lives while anything returns into it, and a walk does not reach every such frame.
            fiber.native.cursor().finish(|word| roots.exact.visit(self.executor.tier().code_at(word)));
        }
    }

    /// Like [`Self::gather_fiber`], and also reports whatever any word of the stacks points into.
    pub(crate) fn gather_pins(self, fiber: &Fiber, roots: &mut Roots<'_>) {
        self.gather_fiber(fiber, roots);
        for fiber in fiber.and_resumed() {
            fiber.gather_every_word(roots);
        }
    }

    /// Reports the values of the compiled frame that may be polling. Any other is in a call, after which it loads an
    /// array's storage again. Answers false inside a leaf primitive, where that frame cannot be found.
    pub(crate) fn gather_arrays_in_use(self, roots: &mut Roots<'_>) -> bool {
        if self.executor.tier().is_running() {
            return false;
        }
        let polling = self.current().call_outs().next().filter(|_| self.executor.fibers.is_polling.get());
        if let Some(frame) = polling.and_then(|call_out| self.executor.tier().frames(call_out).next()) {
            for word in frame.references() {
                roots.conservative(word);
            }
            roots.exact.visit_all(frame.all_constants());
        }
        true
    }
}
