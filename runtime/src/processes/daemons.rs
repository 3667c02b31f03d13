//! Daemons: the processes by which tools work inside a program without changing what it does.
//!
//! A daemon is in no list of processes and takes no pid from them. Its waits neither keep the program alive nor hide a
//! deadlock. Once it has been ready for a while it takes the processor from a busy process, which is then the next to run.

use std::time::Duration;

use super::tasks::{ProcessId, TaskId};
use super::timers::Deadline;
use super::{Scheduler, SchedulerState};
use crate::heap::fault::Fault;
use crate::heap::value::Value;

/// How often a busy process looks for a daemon that is ready, and how long it may then keep that waiting.
const PERIOD: Duration = Duration::from_millis(20);

impl SchedulerState {
    fn ready_daemon(&self) -> Option<TaskId> {
        self.daemons.iter().filter_map(|&daemon| self.tasks.find(daemon)).find(|&id| self.is_queued(id))
    }

    /// A daemon that has waited too long for its turn.
    pub(super) fn overdue_daemon(&self) -> Option<TaskId> {
        self.daemon_due.filter(|&due| due <= self.caught_up).and_then(|_| self.ready_daemon())
    }

    /// Gives an overdue daemon its turn. It then comes after the others, so one that is always ready cannot starve them.
    pub(super) fn take_overdue_daemon(&mut self) -> Option<TaskId> {
        let id = self.overdue_daemon()?;
        let daemon = self.tasks.process_id(id);
        self.daemons.retain(|&other| other != daemon);
        self.daemons.push(daemon);
        Some(id)
    }
}

impl Scheduler<'_> {
    /// Like [`Self::fork`], for a daemon.
    pub fn fork_daemon(self, process: Value) -> Result<ProcessId, Fault> {
        let forked = self.fork(process)?;
        let state = &mut *self.state();
        let daemon = state.tasks.make_daemon(forked);
        let SchedulerState { daemons, tasks, .. } = state;
        daemons.retain(|&other| tasks.find(other).is_some());
        daemons.push(daemon);
        self.watch_daemons(state, state.timers.now());
        Ok(daemon)
    }

    pub(super) fn watch_daemons(self, state: &mut SchedulerState, now: Deadline) {
        let next = Deadline(now.0 + PERIOD.as_nanos() as u64);
        state.daemon_due = state.ready_daemon().map(|_| state.daemon_due.unwrap_or(next));
        // Without the alarm's thread, a daemon still gets its turn at a switch.
        let _ = state.timers.tick_by(&self.executor.poll, next, now);
    }

    /// The processes that are ready, in the order in which they will run. One that a daemon has taken the processor from is first.
    pub fn ready_processes(self) -> Vec<ProcessId> {
        let state = self.state();
        state.tasks.in_list(&state.ready).map(|id| state.tasks.process_id(id)).filter(|it| !it.is_daemon()).collect()
    }

    /// Runs `work`, during which the program neither ends for lack of anything to do nor is found to be deadlocked. A debugger
    /// that has stopped a process may yet let it go on.
    pub fn keeping_alive<R>(self, work: impl FnOnce() -> R) -> R {
        self.state().keepers += 1;
        let result = work();
        self.state().keepers -= 1;
        result
    }

    /// Runs `work`, which blocks the whole program. The time that it takes counts towards no sleep or time-out.
    pub fn with_clock_stopped<R>(self, work: impl FnOnce() -> R) -> R {
        let start = self.state().timers.now();
        let result = work();
        let state = &mut *self.state();
        state.timers.set_back_to(start);
        self.catch_up(state);
        result
    }
}
