//! Clears what refers weakly to the cells that a major collection has not marked, before those are swept.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use super::{Mutator, Phase};
use crate::heap::cell::flags;
use crate::heap::value::Value;
use crate::heap::{Heap, Slice, space};

/// The steps of pruning, in order. A weak table can hand out a dead cell again, so structures are dropped last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pruning {
    Ephemerons,
    Attachments,
    Symbols,
    Natives,
}

impl Pruning {
    pub(super) const FIRST: Self = Self::Ephemerons;

    pub(super) fn next(self) -> Option<Self> {
        match self {
            Self::Ephemerons => Some(Self::Attachments),
            Self::Attachments => Some(Self::Symbols),
            Self::Symbols => Some(Self::Natives),
            Self::Natives => None,
        }
    }
}

impl Heap {
    /// Answers whether the step has ended.
    pub(super) fn prune_some(&self, step: Pruning, mutator: &dyn Mutator, slice: &mut Slice) -> bool {
        match step {
            Pruning::Ephemerons => self.clear_some_ephemerons(slice),
            Pruning::Attachments => {
                self.attachments.borrow_mut().prune_some(slice, |&owner, _| !self.is_dead(owner.into()))
            }
            Pruning::Symbols => mutator.prune_some(slice),
            Pruning::Natives => self.drop_some_natives(slice),
        }
    }

    /// Whether a major collection has found `value` unreachable, and is still to clear the weak references to it.
    #[inline]
    pub(crate) fn is_dead(&self, value: Value) -> bool {
        let Some(object) = value.as_object().filter(|object| !object.has(self.mark_flag.get())) else { return false };
        if !matches!(self.collector.phase.get(), Some((_, Phase::Pruning(_)))) {
            return false;
        }
        if object.has(flags::LARGE) {
            self.large.borrow().is_unswept(object)
        } else {
            self.space.borrow().is_unswept(object)
        }
    }

    /// Keeps a small cell that a weak table is about to hand out, in case it is [dead](Self::is_dead). The cell must
    /// refer to no other.
    #[inline]
    pub(crate) fn revive(&self, value: Value) {
        if let Some(object) = value.as_object().filter(|_| self.is_dead(value)) {
            object
                .set_flags(object.flags() & !(flags::OLD | flags::REMEMBERED | flags::AWAITED) | self.mark_flag.get());
            space::mark(object, object.layout_id());
        }
    }

    /// Prunes a small weak table just after a major collection has marked, and gives back the room that a spike has left.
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
}
