//! One collection: gather the roots, mark what they reach, and reclaim the rest.
//!
//! Marks are sticky. A minor collection stops at cells that are already marked, so it costs only what survives; a
//! major one unmarks everything first.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};
use std::time::Instant;

use super::cell::{Object, flags};
use super::native::Tracer;
use super::pacing::Survivors;
use super::{Heap, space};
use crate::heap::value::Value;
use crate::platform;

/// How many cells are prefetched ahead of the one being marked.
const PREFETCH_DEPTH: usize = 16;
/// How many of an array's elements go on the mark stack at once.
const ELEMENT_BATCH: usize = 256;
/// A mark stack of more cells than this is sifted for those that have been marked meanwhile.
const LONG_STACK: usize = 1 << 20;

/// How much of the heap a collection looks at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    /// The cells allocated since the last collection.
    Minor,
    /// All cells.
    Major,
}

/// Receives the roots of a collection.
pub(crate) struct Roots<'a> {
    heap: &'a Heap,
    pub(crate) exact: Tracer<'a>,
    conservative_words: usize,
}

impl Roots<'_> {
    /// Treats `word` as a root if it points anywhere into a valid cell, with or without a tag.
    pub(crate) fn conservative(&mut self, word: usize) {
        self.conservative_words += 1;
        self.exact.0.extend(self.heap.find(word));
    }
}

impl Heap {
    /// Collects. `gather` reports the roots. After a major collection has marked, `prune` must drop every weak
    /// reference to a cell that [`Self::is_marked`] rejects.
    pub(crate) fn collect(&self, generation: Generation, gather: impl FnOnce(&mut Roots<'_>), prune: impl FnOnce()) {
        let started = Instant::now();
        self.space.borrow_mut().retract(&self.runs);
        if self.stress.is_some() {
            self.verify(generation);
        }
        // A conservative root is valid only if the old marks say so, so the roots are gathered before the marks change.
        let mut stack = self.mark_stack.take();
        let mut roots = Roots { heap: self, exact: Tracer(&mut stack), conservative_words: 0 };
        gather(&mut roots);
        let conservative_words = roots.conservative_words;
        let exact_words = stack.len();
        self.visit_rooted(&mut Tracer(&mut stack));
        match generation {
            Generation::Minor => {
                self.drain_log();
                stack.append(&mut self.remembered.borrow_mut());
            }
            Generation::Major => self.unmark_everything(),
        }
        let mut survived = self.mark(&mut stack);
        stack.shrink_to(64 << 10);
        self.mark_stack.replace(stack);
        let mut is_cramped = false;
        if generation == Generation::Major {
            prune();
            self.retain_in(&mut self.attachments.borrow_mut(), |&owner, _| owner.into());
            self.free_unused_layout_ids();
            let outside_bytes = self.drop_natives(|object| self.is_marked(object.into()));
            is_cramped = self.headroom.is_outgrown_by(outside_bytes);
            survived += outside_bytes;
        }
        self.large.borrow_mut().sweep(|object| self.is_marked(object.into()));
        self.space.borrow_mut().reclaim();
        self.pace(Survivors { generation, survived, conservative_words, exact_words, started });
        if is_cramped {
            self.lower_limit();
        }
        self.stats.borrow_mut().record(generation, started.elapsed());
    }

    /// Whether `value` has been marked. Immediates always are.
    pub(crate) fn is_marked(&self, value: Value) -> bool {
        value.as_object().is_none_or(|object| object.flags() & (flags::OLD | flags::PARITY) == self.marked_flags.get())
    }

    /// Prunes a weak table after a major collection has marked, and gives back the room that a spike has left in it.
    pub(crate) fn retain_in<K: Eq + Hash, V>(
        &self,
        table: &mut HashMap<K, V, impl BuildHasher>,
        referent: impl Fn(&K, &V) -> Value,
    ) {
        let before = table.len();
        table.retain(|key, value| self.is_marked(referent(key, value)));
        // A table that is likely to grow back to its earlier size keeps its capacity.
        table.shrink_to(before.min(4 * table.len() + 1024));
    }

    fn unmark_everything(&self) {
        self.log.clear();
        self.remembered.take();
        self.marked_flags.set(self.marked_flags.get() ^ flags::PARITY);
        self.space.borrow_mut().clear_marks();
        self.large.borrow_mut().include_old();
        for entry in self.layouts.borrow().iter() {
            entry.reached.set(false);
        }
    }

    /// Marks everything that `stack` reaches, and answers the size of what was not marked before.
    fn mark(&self, stack: &mut Vec<Object>) -> usize {
        let (layouts, marked_flags) = (self.layouts.borrow(), self.marked_flags.get());
        let mut queue = [None; PREFETCH_DEPTH];
        let (mut head, mut tail, mut bytes) = (0usize, 0usize, 0);
        let mut unscanned: Vec<&[Value]> = Vec::new();
        let mut sift_at = LONG_STACK;
        loop {
            // Marks are tested only as cells come off the stack, so one cell can be on it any number of times.
            if stack.len() > sift_at {
                stack.retain(|&object| !self.is_marked(object.into()));
                sift_at = LONG_STACK.max(2 * stack.len());
            }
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
}

fn push_elements<'a>(elements: &'a [Value], stack: &mut Vec<Object>, unscanned: &mut Vec<&'a [Value]>) {
    let (now, later) = elements.split_at(elements.len().min(ELEMENT_BATCH));
    stack.extend(now.iter().rev().filter_map(|element| element.as_object()));
    if !later.is_empty() {
        unscanned.push(later);
    }
}
