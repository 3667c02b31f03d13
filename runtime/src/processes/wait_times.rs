//! Tells the profiler how long each process waits, and for what.

use std::time::Instant;

use super::tasks::{TaskId, Waiting};
use super::{Scheduler, SchedulerState};
use crate::execution::profiler::Wait;

/// Later processes are told apart only by their names, since a server has no end of them.
const NUMBERED_PROCESSES: u64 = 16;

impl Scheduler<'_> {
    /// Notes that the running process is about to wait.
    #[cold]
    pub(super) fn begin_timing_wait(self, state: &mut SchedulerState) {
        let id = state.current();
        state.wait_starts.insert(id, Instant::now());
    }

    /// Notes that a process has waited until now.
    #[cold]
    pub(super) fn end_timing_wait(self, state: &mut SchedulerState, id: TaskId, waiting: Waiting) {
        let since = state.wait_starts.remove(&id);
        let task = &state.tasks[id];
        let Some(fiber) = task.fiber.as_ref().filter(|_| !task.is_daemon()) else { return };
        self.executor.profiler().note_wait(fiber, since, || {
            let process = match self.name_of(state, id) {
                _ if task.pid <= NUMBERED_PROCESSES => self.title(state, id),
                Some(name) => format!("processes named {name}"),
                None => "later processes".into(),
            };
            let activity = match waiting {
                Waiting::End(_) => "waits for the end of a process".into(),
                _ => self.describe_wait(state, id, waiting),
            };
            Wait { process, activity }
        });
    }

    /// Counts the waits that are in progress, as sampling ends.
    pub(crate) fn end_timing_waits(self) {
        let state = &mut *self.state();
        for id in state.tasks.all() {
            if let Some(waiting) = state.tasks[id].waiting {
                self.end_timing_wait(state, id, waiting);
            }
        }
        state.wait_starts = Default::default();
    }
}
