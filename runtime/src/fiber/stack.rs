//! Native stacks, made of pooled segments.
//!
//! A process starts on a small segment. When a function's entry finds the segment used up, the call continues on a
//! larger one, so a hundred thousand processes reserve little and any of them can still recurse deeply.

use std::cell::{Cell, Ref, RefCell};
use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;

use crate::platform::{self, Mapping};

/// Even the furthest stagger leaves a parked process room in one page.
const STAGGERS: usize = 8;
const STAGGER_BYTES: usize = 320;

/// The sizes of segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Size {
    Small,
    Medium,
    Large,
}

impl Size {
    #[inline]
    pub(super) const fn bytes(self) -> usize {
        match self {
            Self::Small => 64 << 10,
            Self::Medium => 1 << 20,
            Self::Large => 8 << 20,
        }
    }

    /// What is kept free below the limit, for the largest compiled frame and the Rust code that it calls.
    #[inline]
    const fn headroom(self) -> usize {
        if matches!(self, Self::Small) { 40 << 10 } else { 128 << 10 }
    }

    /// Segments share mappings, since the kernel allows a process only about 65,000 of those.
    const fn per_mapping(self) -> usize {
        [64, 4, 1][self as usize]
    }

    /// How many free segments keep their memory.
    const fn kept_warm(self) -> usize {
        [256, 4, 2][self as usize]
    }
}

/// One segment. Its lowest page is a guard.
#[derive(Debug, Clone, Copy)]
pub(super) struct Segment {
    start: usize,
    pub(super) size: Size,
}

impl Segment {
    pub(super) fn contains(self, address: usize) -> bool {
        (self.start..self.end()).contains(&address)
    }

    /// Where its stack starts. That is staggered, or the tops of all stacks would compete for the same few cache lines.
    #[inline]
    fn end(self) -> usize {
        self.start + self.size.bytes() - self.start / Size::Small.bytes() % STAGGERS * STAGGER_BYTES
    }
}

// SAFETY: the range is mapped for as long as the pool lives, is used by one stack at a time, and is aligned.
unsafe impl corosensei::stack::Stack for Segment {
    #[inline]
    fn base(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.end()).expect("a mapping is not at address zero")
    }

    #[inline]
    fn limit(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.start).expect("a mapping is not at address zero")
    }
}

#[derive(Default)]
pub(super) struct SegmentPool {
    mappings: Vec<Mapping>,
    /// How many segments the mappings hold.
    carved: usize,
    /// Free segments that still have memory behind them, and those that have none.
    warm: [Vec<Segment>; 3],
    cold: [Vec<Segment>; 3],
}

impl SegmentPool {
    pub(super) fn take(&mut self, size: Size) -> io::Result<Segment> {
        loop {
            if let Some(segment) = self.warm[size as usize].pop().or_else(|| self.cold[size as usize].pop()) {
                return Ok(segment);
            }
            let mapping = Mapping::new(size.bytes() * size.per_mapping())?;
            for start in mapping.range().step_by(size.bytes()) {
                // SAFETY: the headroom keeps the stack above its lowest page.
                unsafe { platform::install_guard(start) };
                self.cold[size as usize].push(Segment { start, size });
            }
            self.mappings.push(mapping);
            self.carved += size.per_mapping();
        }
    }

    /// How many segments have memory behind them.
    pub(super) fn resident(&self) -> usize {
        self.carved - self.cold.iter().map(Vec::len).sum::<usize>()
    }

    pub(super) fn give_back(&mut self, segment: Segment) {
        let index = segment.size as usize;
        if self.warm[index].len() < segment.size.kept_warm() {
            return self.warm[index].push(segment);
        }
        // SAFETY: nothing runs on the segment any more.
        unsafe { platform::release(segment.start, segment.size.bytes()) };
        self.cold[index].push(segment);
    }
}

/// The segments that one process is using.
pub(crate) struct NativeStack {
    pub(super) current: Cell<Segment>,
    /// The segments that have been left for a later one, each with the lowest address in use.
    pub(super) outer: RefCell<Vec<(Segment, usize)>>,
    /// The lowest address in use of the current segment, while the process is parked or the collector runs.
    pub(super) low: Cell<usize>,
}

impl NativeStack {
    pub(super) fn new(first: Segment) -> Self {
        Self { current: Cell::new(first), outer: RefCell::default(), low: Cell::new(first.end()) }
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
        (0..6).for_each(|line| platform::prefetch(self.low.get() - LINE_BYTES + line * LINE_BYTES));
    }

    /// Whether a function entered from here might fail its check.
    pub(crate) fn is_nearly_full(&self) -> bool {
        platform::stack_pointer() < self.limit() + crate::tier::MAX_FRAME_BYTES + 1024
    }

    pub(super) fn bytes(&self) -> usize {
        self.outer.borrow().iter().map(|(segment, _)| segment.size.bytes()).sum::<usize>()
            + self.current.get().size.bytes()
    }

    /// The words from a stack pointer up, if that is in the current segment.
    pub(crate) fn words_from(&self, pointer: usize) -> impl Iterator<Item = usize> {
        let segment = self.current.get();
        let end = if (segment.start..segment.end()).contains(&pointer) { segment.end() } else { 0 };
        // SAFETY: the range is mapped and in use.
        (pointer.next_multiple_of(8)..end)
            .step_by(8)
            .map(|address| unsafe { (address as *const usize).read_volatile() })
    }

    /// A position at the innermost word in use.
    pub(super) fn cursor(&self) -> Cursor<'_> {
        let outer = self.outer.borrow();
        Cursor { words: self.low.get()..self.current.get().end(), remaining: outer.len(), outer }
    }
}

/// A position on a parked or frozen stack, which moves outwards.
pub(super) struct Cursor<'a> {
    /// What is left of the present segment.
    words: Range<usize>,
    outer: Ref<'a, Vec<(Segment, usize)>>,
    /// How many of the outer segments are left.
    remaining: usize,
}

impl Cursor<'_> {
    /// Moves to a stack pointer that lies further out, and if `is_read` calls `visit` with each word on the way.
    pub(super) fn advance_to(&mut self, target: usize, is_read: bool, mut visit: impl FnMut(usize)) {
        loop {
            let is_here = self.words.contains(&target);
            let end = if is_here { target } else { self.words.end };
            if is_read {
                for address in (self.words.start..end).step_by(8) {
                    // SAFETY: the range is mapped. A volatile read takes the word as it is, even if it was never written.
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
