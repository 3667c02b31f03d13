//! One collection: gather the roots, mark what they reach, and reclaim the rest.
//!
//! Marks are sticky. A minor collection stops at cells that are already marked, so it costs only what survives; a
//! major one unmarks everything first.

use std::time::Instant;

use super::cell::{Object, flags};
use super::native::Tracer;
use super::{Heap, space};
use crate::platform;
use crate::value::Value;

const MIN_NURSERY_BYTES: usize = 4 << 20;
const MAX_NURSERY_BYTES: usize = 16 << 20;
const MIN_MAJOR_BYTES: usize = 8 << 20;
/// How much may be allocated between collections for each word of stack.
const BYTES_PER_ROOT_WORD: usize = 32;
/// How many cells are prefetched ahead of the one being marked.
const PREFETCH_DEPTH: usize = 16;
/// How many of an array's elements go on the mark stack at once.
const ELEMENT_BATCH: usize = 256;

/// How much of the heap a collection looks at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    /// The cells allocated since the last collection.
    Minor,
    /// All cells.
    Major,
}

/// When to collect next.
pub(super) struct Pacing {
    pub(super) nursery_bytes: usize,
    /// The size of the marked cells, which overstates what is live except just after a major collection.
    pub(super) marked_bytes: usize,
    pub(super) major_at_bytes: usize,
}

impl Default for Pacing {
    fn default() -> Self {
        Self { nursery_bytes: MIN_NURSERY_BYTES, marked_bytes: 0, major_at_bytes: MIN_MAJOR_BYTES }
    }
}

/// Receives the roots of a collection.
pub(crate) struct Roots<'a> {
    heap: &'a Heap,
    pub(crate) exact: Tracer<'a>,
    doubtful_words: usize,
}

impl Roots<'_> {
    /// Treats `word` as a root if it points anywhere into a valid cell, with or without a tag.
    pub(crate) fn maybe(&mut self, word: usize) {
        self.doubtful_words += 1;
        self.exact.0.extend(self.heap.find(word));
    }
}

impl Heap {
    /// The kind of collection that is due.
    pub(crate) fn due_generation(&self) -> Generation {
        let pacing = self.pacing.borrow();
        let stressed = self.stress.as_ref().is_some_and(|_| self.stats.borrow().minor_collections.is_power_of_two());
        // Large cells can exceed the nursery's budget many times over, and count as if they had survived.
        let expected = pacing.marked_bytes
            + self.allocated_bytes.get().saturating_sub(2 * pacing.nursery_bytes.max(self.budget_bytes.get()));
        let stressed = stressed && self.last_generation.get() == Generation::Minor;
        if stressed || expected > pacing.major_at_bytes.min(self.max_bytes) {
            Generation::Major
        } else {
            Generation::Minor
        }
    }

    /// Collects. `gather` reports the roots. After a major collection has marked, `prune` must drop every weak
    /// reference to a cell that [`Self::is_marked`] rejects.
    pub(crate) fn collect(&self, generation: Generation, gather: impl FnOnce(&mut Roots<'_>), prune: impl FnOnce()) {
        let started = Instant::now();
        self.space.borrow_mut().retract(&self.runs);
        if self.stress.is_some() {
            self.verify(generation);
        }
        // Doubtful roots are told from garbage by the old marks, so they are resolved before those change.
        let mut stack = self.mark_stack.take();
        let mut roots = Roots { heap: self, exact: Tracer(&mut stack), doubtful_words: 0 };
        gather(&mut roots);
        let (doubtful_words, exact_words) = (roots.doubtful_words, stack.len());
        self.visit_rooted(&mut Tracer(&mut stack));
        match generation {
            Generation::Minor => {
                self.drain_log();
                stack.append(&mut self.remembered.borrow_mut());
            }
            Generation::Major => self.unmark_everything(),
        }
        let survived = self.mark(&mut stack);
        stack.shrink_to(64 << 10);
        self.mark_stack.replace(stack);
        if generation == Generation::Major {
            prune();
            self.attachments.borrow_mut().retain(|&owner, _| self.is_marked(owner.into()));
            self.free_unused_layout_ids();
            self.drop_natives(|object| self.is_marked(object.into()));
        }
        self.large.borrow_mut().sweep(|object| self.is_marked(object.into()));
        self.space.borrow_mut().reclaim();
        self.pace(generation, survived, doubtful_words, exact_words);
        self.stats.borrow_mut().record(generation, started.elapsed());
    }

    /// Whether `value` has been marked. Immediates always are.
    pub(crate) fn is_marked(&self, value: Value) -> bool {
        value.as_object().is_none_or(|object| object.flags() & (flags::OLD | flags::PARITY) == self.marked_flags.get())
    }

    fn unmark_everything(&self) {
        self.log.clear();
        self.remembered.borrow_mut().clear();
        self.marked_flags.set(self.marked_flags.get() ^ flags::PARITY);
        self.space.borrow_mut().clear_marks();
        self.large.borrow_mut().include_old();
        self.layouts.borrow().iter().for_each(|entry| entry.reached.set(false));
    }

    /// Marks everything that `stack` reaches, and answers the size of what was not marked before.
    fn mark(&self, stack: &mut Vec<Object>) -> usize {
        let (layouts, marked_flags) = (self.layouts.borrow(), self.marked_flags.get());
        let mut queue = [None; PREFETCH_DEPTH];
        let (mut head, mut tail, mut bytes) = (0usize, 0usize, 0);
        let mut unscanned: Vec<&[Value]> = Vec::new();
        loop {
            while tail - head < PREFETCH_DEPTH
                && let Some(object) = stack.pop()
            {
                platform::prefetch(object.address());
                queue[tail % PREFETCH_DEPTH] = Some(object);
                tail += 1;
            }
            let Some(object) = queue[head % PREFETCH_DEPTH].take() else {
                let Some(elements) = unscanned.pop() else { return bytes };
                push_elements(elements, stack, &mut unscanned);
                continue;
            };
            head += 1;
            let old_flags = object.flags();
            if old_flags & (flags::OLD | flags::PARITY) == marked_flags {
                continue;
            }
            object.set_flags(old_flags & !(flags::PARITY | flags::REMEMBERED) | marked_flags);
            bytes +=
                if old_flags & flags::LARGE == 0 { space::mark(object) } else { self.large.borrow().size_of(object) };
            if old_flags & flags::ATTACHED != 0 {
                stack.extend(self.attachment(object).and_then(Value::as_object));
            }
            let entry = &layouts[object.layout_id().0 as usize];
            if !entry.reached.get() {
                entry.reached.set(true);
                stack.extend(entry.owner.as_object());
            }
            // SAFETY: the shape is that of the cell's layout, and no cell is freed during marking.
            let elements = unsafe { entry.shape.push_references(object, stack) };
            if !elements.is_empty() {
                push_elements(elements, stack, &mut unscanned);
            }
        }
    }

    fn pace(&self, generation: Generation, survived: usize, doubtful_words: usize, exact_words: usize) {
        let pacing = &mut *self.pacing.borrow_mut();
        let allocated = self.allocated_bytes.replace(0);
        self.stats.borrow_mut().allocated_bytes += allocated as u64;
        self.last_generation.set(generation);
        match generation {
            Generation::Minor => {
                pacing.marked_bytes += survived;
                if survived > allocated / 8 {
                    pacing.nursery_bytes = (2 * pacing.nursery_bytes).min(MAX_NURSERY_BYTES);
                }
            }
            Generation::Major => {
                pacing.marked_bytes = survived;
                pacing.major_at_bytes = (2 * survived + 8 * doubtful_words).max(MIN_MAJOR_BYTES);
                // Giving back blocks that the next cycle will want costs far more in page faults than it saves.
                self.space.borrow_mut().release_beyond(pacing.major_at_bytes - survived + 2 * pacing.nursery_bytes);
            }
        }
        let budget = self.stress.as_ref().map_or(pacing.nursery_bytes, |stress| stress.budget(pacing.marked_bytes));
        // A deep stack is scanned every time, so collections grow rarer to keep that a fixed share of the work.
        let for_roots =
            if generation == Generation::Minor { (doubtful_words + exact_words) * BYTES_PER_ROOT_WORD } else { 0 };
        self.budget_bytes.set(budget.max(for_roots));
    }
}

fn push_elements<'a>(elements: &'a [Value], stack: &mut Vec<Object>, unscanned: &mut Vec<&'a [Value]>) {
    let (now, later) = elements.split_at(elements.len().min(ELEMENT_BATCH));
    stack.extend(now.iter().rev().filter_map(|element| element.as_object()));
    if !later.is_empty() {
        unscanned.push(later);
    }
}
