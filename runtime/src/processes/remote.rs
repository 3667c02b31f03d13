//! Waiting for another VM of the same family.

use std::time::{Duration, Instant};

use super::tasks::{Waiting, Wake};
use super::{Scheduler, SchedulerState};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::platform::Topic;

/// How long a VM looks for an answer before it sleeps. Being woken takes about as long.
const SPIN: Duration = Duration::from_micros(20);

impl Scheduler<'_> {
    /// Waits until another VM posts a topic, unless `is_ready` says that there is no need. That runs just before the wait, so
    /// it can also ask for the post. The wait may end early, so the caller has to look again.
    pub fn await_topic(self, topic: Topic, subject: Value, is_ready: impl FnOnce() -> bool) -> Result<(), Fault> {
        self.deliver()?;
        self.events(&mut self.state())?;
        if !is_ready() {
            self.block(Waiting::Remote(topic), subject)?;
        }
        self.deliver()
    }

    pub(super) fn read_mail(self, state: &mut SchedulerState) {
        for topic in self.processes.interrupter.take_mail() {
            while let Some(id) = state.remote_waiters.get(&topic).and_then(|waiters| waiters.first) {
                state.wake(id, Wake::Released);
            }
        }
    }

    /// Answers whether mail has come.
    pub(super) fn spin_for_mail(self) -> bool {
        let start = Instant::now();
        while !self.processes.interrupter.has_mail() {
            if start.elapsed() > SPIN {
                return false;
            }
            // The VM that is to answer may be waiting for this very core.
            std::thread::yield_now();
        }
        true
    }
}
