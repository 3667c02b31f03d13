//! What is compiled when. This is a pure state machine: it is told of events, answers decisions, and touches no VM.
//!
//! Interpreted code takes a hotness sample each time that it has run for a while, and whenever the compiler has room it
//! takes the hottest candidate. A graph is built only then, so it has the fullest possible profile, and what an earlier
//! compilation has inlined is not compiled at all unless it goes on being interpreted.
//!
//! Hotness decays, so that code which has stopped running drops out. The more candidates there are, the longer each
//! waits between its samples, and so the slower the decay is.
//!
//! A side exit does not invalidate compiled code, which is still correct: only exits that keep being taken lead to a
//! new compilation, and each one waits twice as long as the one before.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Starting the compiler and ending its thread take a millisecond, so the first compilation waits for this many hotness
/// samples, which is about five milliseconds of interpreting.
pub(super) const SAMPLES_TO_START: u64 = 100;
/// What one sample adds to a candidate's hotness. It lasts until that has been halved five times.
const SAMPLE_WEIGHT: u32 = 16;
/// Time is counted in samples. A compilation takes about as long as this many, and no half-life is shorter.
const COMPILATION_TIME: usize = 32;
/// With this many candidates, graphs are built ahead so that the compiler's thread never waits for the program's.
const BACKLOG: usize = 16;
pub(super) const MAX_IN_PROGRESS: usize = 4;
/// How many failed guards make code worth compiling again. Each further batch counts as another hotness sample.
const FAILURES_TO_RECOMPILE: u32 = 24;
/// How many failed guards make code slower than the interpreter, so that it is dropped without waiting for its
/// successor.
const FAILURES_TO_UNLINK: u32 = 2_000;

/// A candidate's place in the queue. Of two that are equally hot, the one that ran last comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    hotness: u32,
    last_sample: u64,
}

/// The candidates for compilation. Each is a `Unit`, with a `Detail` from its latest sample.
pub(super) struct Policy<Unit, Detail> {
    queue: BTreeMap<Rank, (Unit, Detail)>,
    ranks: FxHashMap<Unit, Rank>,
    samples_taken: u64,
    samples_to_start: u64,
    time_since_decay: usize,
}

impl<Unit: Copy + Eq + Hash, Detail> Policy<Unit, Detail> {
    pub(super) fn new(samples_to_start: u64) -> Self {
        Self {
            queue: BTreeMap::new(),
            ranks: FxHashMap::default(),
            samples_taken: 0,
            samples_to_start,
            time_since_decay: 0,
        }
    }

    /// Takes in a hotness sample.
    pub(super) fn sample(&mut self, unit: Unit, detail: Detail) {
        self.samples_taken += 1;
        let earlier = self.withdraw(unit).unwrap_or(0);
        self.enqueue(
            Rank { hotness: earlier.saturating_add(SAMPLE_WEIGHT), last_sample: self.samples_taken },
            unit,
            detail,
        );
        self.pass_time(1);
    }

    /// What to compile now, if anything, while this many compilations are in progress.
    pub(super) fn next(&mut self, in_progress: usize) -> Option<(Unit, Detail)> {
        let room = if self.queue.len() >= BACKLOG { MAX_IN_PROGRESS } else { 1 };
        if self.samples_taken < self.samples_to_start || in_progress >= room {
            return None;
        }
        let (_, (unit, detail)) = self.queue.pop_last()?;
        self.ranks.remove(&unit);
        self.pass_time(COMPILATION_TIME);
        Some((unit, detail))
    }

    /// Removes a candidate, and answers its hotness.
    pub(super) fn withdraw(&mut self, unit: Unit) -> Option<u32> {
        let rank = self.ranks.remove(&unit)?;
        self.queue.remove(&rank);
        Some(rank.hotness)
    }

    pub(super) fn withdraw_all(&mut self) {
        self.queue.clear();
        self.ranks.clear();
    }

    pub(super) fn candidates(&self) -> impl Iterator<Item = Unit> {
        self.ranks.keys().copied()
    }

    fn enqueue(&mut self, rank: Rank, unit: Unit, detail: Detail) {
        self.ranks.insert(unit, rank);
        self.queue.insert(rank, (unit, detail));
    }

    fn pass_time(&mut self, time: usize) {
        self.time_since_decay += time;
        if self.time_since_decay < COMPILATION_TIME.max(2 * self.queue.len()) {
            return;
        }
        self.time_since_decay = 0;
        self.ranks.clear();
        for (rank, (unit, detail)) in std::mem::take(&mut self.queue) {
            if rank.hotness > 1 {
                self.enqueue(Rank { hotness: rank.hotness / 2, ..rank }, unit, detail);
            }
        }
    }
}

/// How many runs code is interpreted for after it has lost its machine code, given the runs between its samples.
pub(super) fn pause(sample_interval: u64, compilations: u32) -> u64 {
    sample_interval.div_ceil(8).saturating_mul(1 << compilations.min(20))
}

/// What has become of one compilation.
#[derive(Clone, Copy)]
pub(super) struct History {
    /// How often its guards have failed.
    pub(super) failures: u32,
    /// How often its function or loop has been compiled.
    pub(super) compilations: u32,
    pub(super) is_loop: bool,
}

/// What to do about linked code of which a guard has failed.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Reaction {
    Keep,
    /// Keeps it, and takes a hotness sample.
    Recompile,
    Unlink,
}

impl History {
    pub(super) fn reaction(self) -> Reaction {
        let patience = 1 << self.compilations.saturating_sub(3).min(20);
        let is_due = self.failures.is_multiple_of(FAILURES_TO_RECOMPILE * patience);
        // A loop is compiled for the values at its back edge, so it has to be interpreted until it gets there.
        if self.failures > FAILURES_TO_UNLINK * patience || is_due && self.is_loop {
            Reaction::Unlink
        } else if is_due {
            Reaction::Recompile
        } else {
            Reaction::Keep
        }
    }
}
