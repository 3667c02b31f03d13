//! Marks what the mark stack reaches, until the slice is over.
//!
//! A cell is tested only as it comes off the stack, by when it has been prefetched, so it can be there any number of
//! times. A long array is scanned a batch at a time from its end. Removing an element then moves none of those that
//! remain to be scanned out of reach, and only inserting one has to [say so](Heap::note_insertion).

use std::cell::Ref;

use super::shrinking::Shrinker;
use super::{Generation, Mutator};
use crate::heap::cell::flags;
use crate::heap::format::sequence;
use crate::heap::layouts::LayoutEntry;
use crate::heap::shape::push_cells;
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, Object, Shape, Slice, space};
use crate::platform;

/// How many cells are prefetched ahead of the one being marked.
const PREFETCH_DEPTH: usize = 16;
/// How many of an array's elements go on the mark stack at once.
const ELEMENT_BATCH: usize = 256;
/// Beyond this length, the mark stack is sifted for cells that have been marked meanwhile.
const LONG_STACK: usize = 1 << 16;
/// The inner loop does this much between two looks at the slice and the stack's length.
const WORK_PER_BURST: usize = 16 << 10;

/// A marked array whose first `remaining` elements are still to be scanned.
pub(in crate::heap) struct PartialArray {
    pub(super) array: Object,
    remaining: usize,
}

pub(super) struct Marker<'a> {
    heap: &'a Heap,
    layouts: Ref<'a, Vec<LayoutEntry>>,
    generation: Generation,
    shrinker: Shrinker<'a>,
    marked_bytes: usize,
    pub(super) stack: Vec<Object>,
    pub(super) partial: Vec<PartialArray>,
    /// The cells that have been left young.
    pub(super) aged: Vec<Object>,
    /// The cells that ageing has met and that were aged before, and so are due for promotion.
    pub(super) overdue: Vec<Object>,
}

impl<'a> Marker<'a> {
    /// Takes up the work that is pending, until [`Self::suspend`].
    pub(super) fn new(heap: &'a Heap, generation: Generation, mutator: &'a dyn Mutator) -> Self {
        Self {
            heap,
            layouts: heap.layouts.borrow(),
            generation,
            shrinker: Shrinker::new(heap, mutator),
            marked_bytes: 0,
            stack: heap.pending.take(),
            partial: heap.partial_arrays.take(),
            aged: Vec::new(),
            overdue: Vec::new(),
        }
    }

    /// Answers the size of what has been marked.
    pub(super) fn suspend(self) -> usize {
        self.heap.pending.replace(self.stack);
        self.heap.partial_arrays.replace(self.partial);
        self.marked_bytes
    }

    /// Marks cells, which makes them old. Answers whether none remain.
    pub(super) fn drain(&mut self, slice: &mut Slice) -> bool {
        self.run::<false>(slice)
    }

    /// Like [`Self::drain`], but leaves the cells young.
    pub(super) fn drain_ageing(&mut self, slice: &mut Slice) -> bool {
        self.run::<true>(slice)
    }

    #[inline(never)]
    fn run<const AGEING: bool>(&mut self, slice: &mut Slice) -> bool {
        let mut stack = std::mem::take(&mut self.stack);
        let mut queue = PrefetchQueue::new();
        let is_done = loop {
            if queue.is_empty() && stack.is_empty() && self.partial.is_empty() {
                break true;
            }
            if slice.is_over() {
                break false;
            }
            let most_work = slice.work_until_check().min(WORK_PER_BURST);
            let length_before = stack.len();
            let work = self.burst::<AGEING>(&mut stack, &mut queue, most_work);
            slice.spend(work);
            self.marked_bytes += work;
            if stack.len() > LONG_STACK.max(length_before) {
                // What the burst before pushed last was still unmarked when that was sifted.
                self.sift(&mut stack, length_before.saturating_sub(ELEMENT_BATCH));
            }
        };
        stack.extend(std::iter::from_fn(|| queue.pop()));
        self.stack = stack;
        is_done
    }

    /// Marks until about this much work is done or none is left, and answers how much.
    #[inline(always)]
    fn burst<const AGEING: bool>(&mut self, stack: &mut Vec<Object>, queue: &mut PrefetchQueue, most: usize) -> usize {
        let mark_flag = self.heap.mark_flag.get();
        let mut work = 0;
        while work < most {
            while !queue.is_full()
                && let Some(object) = stack.pop()
            {
                queue.push(object);
            }
            let Some(object) = queue.pop() else {
                let Some(partial) = self.partial.pop() else { break };
                work += self.resume_array::<AGEING>(partial, stack);
                continue;
            };
            let old_flags = object.flags();
            if old_flags & mark_flag != 0 {
                work += 1;
                continue;
            }
            if AGEING && old_flags & flags::AGED != 0 {
                self.meet_aged(object);
                work += 1;
                continue;
            }
            let layout = object.layout_id();
            if AGEING {
                object.set_flags(old_flags | flags::AGED);
                self.aged.push(object);
            } else {
                object.set_flags(old_flags & !(flags::OLD | flags::REMEMBERED | flags::AGED) | mark_flag);
                if old_flags & (flags::ATTACHED | flags::AWAITED) != 0 {
                    self.push_dependents(object, old_flags, stack);
                }
            }
            work += match old_flags & flags::LARGE {
                0 if AGEING => space::mark_aged(object, layout),
                0 => space::mark(object, layout),
                _ => space::MAX_CELL_BYTES,
            };
            self.scan::<AGEING>(object, layout, stack);
        }
        work
    }

    #[inline(always)]
    fn scan<const AGEING: bool>(&mut self, object: Object, layout: LayoutId, stack: &mut Vec<Object>) {
        let entry = &self.layouts[layout.0 as usize];
        if !entry.reached.get() {
            entry.reached.set(true);
            stack.extend(entry.owner.as_object());
        }
        let is_major = !AGEING && self.generation == Generation::Major;
        // SAFETY: the shape is that of the cell's layout, and no cell is freed during marking. Each arm is compiled for
        // its own shape.
        unsafe {
            match entry.shape {
                shape @ Shape::Words { raw: 0, .. } => _ = shape.push_references(object, stack),
                shape @ Shape::Array { .. } => {
                    if is_major {
                        self.shrinker.shrink_if_drained(object);
                    }
                    let elements = shape.push_references(object, stack);
                    self.scan_elements::<AGEING>(object, elements, stack);
                }
                Shape::Ephemeron if is_major => self.heap.scan_ephemeron(object, stack),
                shape => _ = shape.push_references(object, stack),
            }
        }
    }

    #[inline(always)]
    fn scan_elements<const AGEING: bool>(&mut self, array: Object, elements: &[Value], stack: &mut Vec<Object>) {
        if elements.len() <= ELEMENT_BATCH {
            return push_cells(elements, stack);
        }
        if !AGEING {
            array.set_flags(array.flags() | flags::PARTIAL);
        }
        self.partial.push(PartialArray { array, remaining: elements.len() });
    }

    /// Pushes the next batch of an array's elements, and answers its size in bytes.
    #[inline(never)]
    fn resume_array<const AGEING: bool>(&mut self, partial: PartialArray, stack: &mut Vec<Object>) -> usize {
        let PartialArray { array, remaining } = partial;
        // SAFETY: only arrays are partial, and the elements are used at once.
        let elements = unsafe { sequence::tagged_elements(array) };
        let end = remaining.min(elements.len());
        let start = end.saturating_sub(ELEMENT_BATCH);
        push_cells(&elements[start..end], stack);
        if start > 0 {
            self.partial.push(PartialArray { array, remaining: start });
        } else if !AGEING {
            array.set_flags(array.flags() & !flags::PARTIAL);
        }
        (end - start) * size_of::<Value>()
    }

    /// Pushes what lives for as long as `object` does, although that does not refer to it.
    #[inline(never)]
    fn push_dependents(&self, object: Object, old_flags: u8, stack: &mut Vec<Object>) {
        stack.extend(self.heap.attachment(object).and_then(Value::as_object));
        if old_flags & flags::AWAITED != 0 && self.generation == Generation::Major {
            self.heap.push_awaiting_values(object, stack);
        }
    }

    #[inline(never)]
    fn meet_aged(&mut self, object: Object) {
        let is_large = object.has(flags::LARGE);
        let has_survived =
            if is_large { self.heap.large.borrow().is_aged(object) } else { space::has_survived(object) };
        if has_survived {
            self.overdue.push(object);
        }
    }

    /// Drops the marked cells from `start` on.
    #[cold]
    fn sift(&self, stack: &mut Vec<Object>, start: usize) {
        let top = stack.split_off(start);
        stack.extend(top.into_iter().filter(|&object| !self.heap.is_marked(object.into())));
    }
}

/// The cells that have left the mark stack and are being loaded into the cache.
struct PrefetchQueue {
    cells: [Option<Object>; PREFETCH_DEPTH],
    head: usize,
    tail: usize,
}

impl PrefetchQueue {
    fn new() -> Self {
        Self { cells: [None; PREFETCH_DEPTH], head: 0, tail: 0 }
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.head == self.tail
    }

    #[inline(always)]
    fn is_full(&self) -> bool {
        self.tail - self.head == PREFETCH_DEPTH
    }

    #[inline(always)]
    fn push(&mut self, object: Object) {
        platform::prefetch(object.address());
        self.cells[self.tail % PREFETCH_DEPTH] = Some(object);
        self.tail += 1;
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<Object> {
        let object = self.cells[self.head % PREFETCH_DEPTH].take()?;
        self.head += 1;
        Some(object)
    }
}

impl Heap {
    /// Tells the marker that an array's elements have moved up by one index.
    #[inline]
    pub(crate) fn note_insertion(&self, array: Object) {
        if array.has(flags::PARTIAL)
            && let Some(partial) = self.partial_arrays.borrow_mut().iter_mut().rfind(|partial| partial.array == array)
        {
            partial.remaining += 1;
        }
    }
}
