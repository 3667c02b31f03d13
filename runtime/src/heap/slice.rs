//! How much the collector may do before the program runs again.
//!
//! Work is counted in bytes marked, and other jobs count what they do as an equivalent of that.

use std::time::{Duration, Instant};

/// The clock is read after this much work.
const WORK_PER_READING: usize = 16 << 10;

pub(crate) struct Slice {
    work: usize,
    most_work: usize,
    deadline: Option<Instant>,
    next_check: usize,
}

impl Slice {
    pub(crate) fn unlimited() -> Self {
        Self::of_work(usize::MAX)
    }

    pub(crate) fn of_work(most_work: usize) -> Self {
        Self { work: 0, most_work, deadline: None, next_check: most_work }
    }

    /// A slice that takes `time`, or however long it needs for `least_work`.
    pub(crate) fn of_time(time: Duration, least_work: usize) -> Self {
        let next_check = least_work.max(WORK_PER_READING);
        Self { work: 0, most_work: usize::MAX, deadline: Some(Instant::now() + time), next_check }
    }

    pub(super) fn work(&self) -> usize {
        self.work
    }

    #[inline]
    pub(crate) fn spend(&mut self, work: usize) {
        self.work += work;
    }

    /// How much can be done before the slice may be over.
    pub(super) fn work_until_check(&self) -> usize {
        self.next_check.saturating_sub(self.work)
    }

    #[inline]
    pub(crate) fn is_over(&mut self) -> bool {
        self.work >= self.next_check && self.check()
    }

    #[cold]
    fn check(&mut self) -> bool {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if is_late || self.work >= self.most_work {
            return true;
        }
        self.next_check = self.work + WORK_PER_READING;
        false
    }

    /// Lets a timed slice go on for at least `time` from now.
    pub(super) fn extend(&mut self, time: Duration) {
        self.deadline = self.deadline.map(|deadline| deadline.max(Instant::now() + time));
    }
}
