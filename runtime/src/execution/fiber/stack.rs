//! Native stacks, made of pooled segments.
//!
//! A process starts on a small segment. When a function's entry finds the segment used up, the call continues on a
//! larger one, so a hundred thousand processes reserve little and any of them can still recurse deeply.

use std::cell::{Cell, Ref, RefCell};
use std::ops::Range;
use std::rc::Rc;

use super::StackAllowance;
use crate::platform;
use crate::platform::stacks::{Lender, Segment, Size};

/// The segments that one process is using.
pub(crate) struct NativeStack {
    pub(super) current: Cell<Segment>,
    /// The segments that have been left for a later one, each with the lowest address in use.
    pub(super) outer: RefCell<Vec<(Segment, usize)>>,
    /// The lowest address in use of the current segment, while the process is parked or the collector runs.
    pub(super) low: Cell<usize>,
    lender: Lender,
    allowance: Rc<StackAllowance>,
}

/// Rust's unwinding cannot pass compiled frames, so those of a parked stack are forgotten.
impl Drop for NativeStack {
    fn drop(&mut self) {
        for &(segment, _) in self.outer.get_mut().iter() {
            self.allowance.refund(charge_for_filling(segment.size));
            self.lender.give_back(segment);
        }
        self.lender.give_back(self.current.get());
    }
}

/// The allowance is charged for a segment once it is full, when its memory is surely in use. A small one is free.
pub(super) fn charge_for_filling(size: Size) -> usize {
    if size == Size::Small { 0 } else { size.bytes() }
}

impl NativeStack {
    pub(super) fn new(first: Segment, lender: Lender, allowance: Rc<StackAllowance>) -> Self {
        Self { current: Cell::new(first), outer: RefCell::default(), low: Cell::new(first.end()), lender, allowance }
    }

    /// The address below which a function must not be entered.
    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.current.get().start + self.current.get().size.headroom()
    }

    /// Starts loading the frames that a parked process returns through first.
    #[inline]
    pub(crate) fn prefetch(&self) {
        const LINE_BYTES: usize = 64;
        for line in 0..6 {
            platform::prefetch(self.low.get() + line * LINE_BYTES);
        }
    }

    /// Whether a function entered from here might fail its stack check.
    pub(crate) fn is_nearly_full(&self) -> bool {
        platform::stack_pointer() < self.limit() + crate::execution::tier::MAX_FRAME_BYTES + 1024
    }

    pub(super) fn bytes(&self) -> usize {
        self.outer.borrow().iter().map(|(segment, _)| segment.size.bytes()).sum::<usize>()
            + self.current.get().size.bytes()
    }

    /// The word at an address, if that is in the current segment and not below a stack pointer there.
    pub(crate) fn word_at(&self, address: usize, stack_pointer: usize) -> Option<usize> {
        let segment = self.current.get();
        let deepest_frame = self.limit() - crate::execution::tier::MAX_FRAME_BYTES;
        let low = if segment.contains(stack_pointer) { stack_pointer } else { deepest_frame };
        let is_in_use = (low..segment.end()).contains(&address) && address.is_multiple_of(8);
        // SAFETY: the range is mapped, and lies above the guard.
        is_in_use.then(|| unsafe { (address as *const usize).read_volatile() })
    }

    /// A position at the innermost word in use.
    pub(super) fn cursor(&self) -> StackCursor<'_> {
        let outer = self.outer.borrow();
        StackCursor { words: self.low.get()..self.current.get().end(), remaining: outer.len(), outer }
    }
}

/// A position on a parked or frozen stack, which moves outwards.
pub(super) struct StackCursor<'a> {
    /// What is left of the present segment.
    words: Range<usize>,
    outer: Ref<'a, Vec<(Segment, usize)>>,
    /// How many of the outer segments are left.
    remaining: usize,
}

impl StackCursor<'_> {
    /// Moves to a stack pointer that lies further out, and if `is_read` calls `visit` with each word on the way.
    pub(super) fn advance_to(&mut self, target: usize, is_read: bool, mut visit: impl FnMut(usize)) {
        loop {
            let is_here = self.words.contains(&target);
            let end = if is_here { target } else { self.words.end };
            if is_read {
                for address in (self.words.start..end).step_by(8) {
                    // SAFETY: the range is mapped. A volatile read takes the word as it is, even if it was never
                    // written.
                    visit(unsafe { (address as *const usize).read_volatile() });
                }
            }
            self.words.start = end;
            if is_here || self.remaining == 0 {
                return;
            }
            self.remaining -= 1;
            let (segment, low) = self.outer[self.remaining];
            self.words = low..segment.end();
        }
    }

    /// Calls `visit` with each word that is left.
    pub(super) fn finish(mut self, visit: impl FnMut(usize)) {
        self.advance_to(0, true, visit);
    }
}
