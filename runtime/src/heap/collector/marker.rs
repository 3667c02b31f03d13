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
use crate::heap::value::Value;
use crate::heap::{Heap, Object, Shape, Slice, space};
use crate::platform;

/// How many cells are prefetched ahead of the one being marked.
const PREFETCH_DEPTH: usize = 16;
/// How many of an array's elements go on the mark stack at once.
const ELEMENT_BATCH: usize = 256;
/// Beyond this length, the mark stack is sifted for cells that have been marked meanwhile.
const LONG_STACK: usize = 1 << 16;
/// How many entries at its top are sifted at a time.
const SIFTED: usize = 1 << 12;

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
            stack: heap.pending.take(),
            partial: heap.partial_arrays.take(),
            aged: Vec::new(),
            overdue: Vec::new(),
        }
    }

    pub(super) fn suspend(self) {
        self.heap.pending.replace(self.stack);
        self.heap.partial_arrays.replace(self.partial);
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
        let mark_flag = self.heap.mark_flag.get();
        let mut stack = std::mem::take(&mut self.stack);
        let mut queue = [None; PREFETCH_DEPTH];
        let mut head = 0usize;
        let mut tail = 0usize;
        let mut sift_at = LONG_STACK.max(stack.len() + SIFTED);
        let is_done = loop {
            while tail - head < PREFETCH_DEPTH
                && let Some(object) = stack.pop()
            {
                platform::prefetch(object.address());
                queue[tail % PREFETCH_DEPTH] = Some(object);
                tail += 1;
            }
            if head == tail && self.partial.is_empty() {
                break true;
            }
            if slice.is_over() {
                stack.extend(queue.into_iter().flatten());
                break false;
            }
            let Some(object) = queue[head % PREFETCH_DEPTH].take() else {
                slice.spend(self.resume_array::<AGEING>(&mut stack));
                continue;
            };
            head += 1;
            let old_flags = object.flags();
            if old_flags & mark_flag != 0 {
                slice.spend(1);
                continue;
            }
            if AGEING && old_flags & flags::AGED != 0 {
                self.meet_aged(object);
                continue;
            }
            let is_small = old_flags & flags::LARGE == 0;
            if AGEING {
                object.set_flags(old_flags | flags::AGED);
                self.aged.push(object);
                slice.spend(if is_small { space::mark_aged(object) } else { space::MAX_CELL_BYTES });
            } else {
                object.set_flags(old_flags & !(flags::OLD | flags::REMEMBERED | flags::AGED) | mark_flag);
                slice.spend(if is_small { space::mark(object) } else { space::MAX_CELL_BYTES });
                if old_flags & (flags::ATTACHED | flags::AWAITED) != 0 {
                    self.push_dependents(object, old_flags, &mut stack);
                }
            }
            self.scan::<AGEING>(object, &mut stack);
            if stack.len() > sift_at {
                sift_at = self.sift(&mut stack);
            }
        };
        self.stack = stack;
        is_done
    }

    #[inline(always)]
    fn scan<const AGEING: bool>(&mut self, object: Object, stack: &mut Vec<Object>) {
        let entry = &self.layouts[object.layout_id().0 as usize];
        if !entry.reached.get() {
            entry.reached.set(true);
            stack.extend(entry.owner.as_object());
        }
        let shape = entry.shape;
        if !AGEING && self.generation == Generation::Major {
            match shape {
                Shape::Array { .. } => self.shrinker.shrink_if_drained(object),
                Shape::Ephemeron => return self.heap.scan_ephemeron(object, stack),
                _ => {}
            }
        }
        // SAFETY: the shape is that of the cell's layout, and no cell is freed during marking.
        let elements = unsafe { shape.push_references(object, stack) };
        if elements.len() <= ELEMENT_BATCH {
            return push_elements(elements, stack);
        }
        if !AGEING {
            object.set_flags(object.flags() | flags::PARTIAL);
        }
        self.partial.push(PartialArray { array: object, remaining: elements.len() });
    }

    /// Pushes the next batch of the innermost partial array, and answers its size in bytes.
    fn resume_array<const AGEING: bool>(&mut self, stack: &mut Vec<Object>) -> usize {
        let Some(PartialArray { array, remaining }) = self.partial.pop() else { return 0 };
        // SAFETY: only arrays are partial, and the elements are used at once.
        let elements = unsafe { sequence::tagged_elements(array) };
        let end = remaining.min(elements.len());
        let start = end.saturating_sub(ELEMENT_BATCH);
        push_elements(&elements[start..end], stack);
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

    /// Answers the length at which to sift again.
    #[cold]
    fn sift(&self, stack: &mut Vec<Object>) -> usize {
        let top = stack.split_off(stack.len() - SIFTED);
        stack.extend(top.into_iter().filter(|&object| !self.heap.is_marked(object.into())));
        LONG_STACK.max(stack.len() + SIFTED)
    }
}

#[inline(always)]
fn push_elements(elements: &[Value], stack: &mut Vec<Object>) {
    for element in elements.iter().rev() {
        if let Some(object) = element.as_object() {
            stack.push(object);
        }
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
