//! The segments that native stacks are made of, and lending a large one to Rust code that recurses.

use std::cell::{Cell, RefCell};
use std::io;
use std::num::NonZeroUsize;
use std::rc::Rc;

use super::guards::Guards;
use super::{Mapping, page_size};

/// Even the furthest stagger leaves a parked process room in one page.
const STAGGERS: usize = 8;
const STAGGER_BYTES: usize = 320;

/// A page of up to this size can be spared from a segment's headroom, to be its guard.
const INNER_GUARD_BYTES: usize = 4 << 10;

/// The sizes of segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Size {
    Small,
    Medium,
    Large,
}

impl Size {
    #[inline]
    pub(crate) const fn bytes(self) -> usize {
        match self {
            Self::Small => 64 << 10,
            Self::Medium => 1 << 20,
            Self::Large => 8 << 20,
        }
    }

    /// What is kept free below the limit, for the largest compiled frame and the Rust code that it calls.
    #[inline]
    pub(crate) const fn headroom(self) -> usize {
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

/// One segment. Its lowest page is a guard, or where pages are large the page before it is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Segment {
    pub(crate) start: usize,
    pub(crate) size: Size,
}

impl Segment {
    pub(crate) fn contains(self, address: usize) -> bool {
        (self.start..self.end()).contains(&address)
    }

    /// Where the segment's stack starts. Starts are staggered, or all stacks would compete for a few cache lines.
    #[inline]
    pub(crate) fn end(self) -> usize {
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
struct SegmentPool {
    mappings: Vec<Mapping>,
    guards: Guards,
    /// How many segments the mappings hold.
    carved: usize,
    /// Free segments that still have memory behind them, and those that have none.
    warm: [Vec<Segment>; 3],
    cold: [Vec<Segment>; 3],
}

impl SegmentPool {
    fn take(&mut self, size: Size) -> io::Result<Segment> {
        loop {
            if let Some(segment) = self.warm[size as usize].pop().or_else(|| self.cold[size as usize].pop()) {
                return Ok(segment);
            }
            let gap = if page_size() > INNER_GUARD_BYTES { page_size() } else { 0 };
            let mapping = Mapping::new((gap + size.bytes()) * size.per_mapping())?;
            for guard in mapping.range().step_by(gap + size.bytes()) {
                // SAFETY: the page is outside the segment, or else the headroom keeps the stack above it.
                unsafe { self.guards.install(guard, size != Size::Small) };
                self.cold[size as usize].push(Segment { start: guard + gap, size });
            }
            self.mappings.push(mapping);
            self.carved += size.per_mapping();
        }
    }

    /// How many segments have memory behind them.
    fn resident(&self) -> usize {
        self.carved - self.cold.iter().map(Vec::len).sum::<usize>()
    }

    fn give_back(&mut self, segment: Segment) {
        let index = segment.size as usize;
        if self.warm[index].len() < segment.size.kept_warm() {
            return self.warm[index].push(segment);
        }
        // SAFETY: nothing runs on the segment any more.
        unsafe { super::release(segment.start..segment.start + segment.size.bytes()) };
        self.cold[index].push(segment);
    }
}

/// A handle on a VM's segments, by which a stack gives its own back when it is dropped.
pub(crate) struct Lender(Rc<RefCell<SegmentPool>>);

impl Lender {
    pub(crate) fn give_back(&self, segment: Segment) {
        self.0.borrow_mut().give_back(segment);
    }
}

/// One VM's segments.
#[derive(Default)]
pub struct Stacks {
    pool: Rc<RefCell<SegmentPool>>,
    /// Whether the running code is on a fiber's stack, which may have little room left.
    is_on_fiber: Cell<bool>,
}

impl Stacks {
    pub(crate) fn take(&self, size: Size) -> io::Result<Segment> {
        self.pool.borrow_mut().take(size)
    }

    pub(crate) fn give_back(&self, segment: Segment) {
        self.pool.borrow_mut().give_back(segment);
    }

    pub(crate) fn lender(&self) -> Lender {
        Lender(self.pool.clone())
    }

    /// How many segments have memory behind them.
    pub fn resident(&self) -> usize {
        self.pool.borrow().resident()
    }

    pub(crate) fn set_on_fiber(&self, is_on_fiber: bool) {
        self.is_on_fiber.set(is_on_fiber);
    }

    /// Runs Rust code that may recurse deeply, such as parsing and compiling. It must not run Harding code.
    pub fn on_large_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        if !self.is_on_fiber.get() {
            return work();
        }
        let Ok(segment) = self.take(Size::Large) else { return work() };
        self.is_on_fiber.set(false);
        let result = corosensei::on_stack(segment, work);
        self.is_on_fiber.set(true);
        self.give_back(segment);
        result
    }
}
