//! What happens while no process is ready: sleeping, giving memory back, and noticing a deadlock.

use std::time::{Duration, Instant};

use super::tasks::{TaskId, Wake};
use super::{Scheduler, SchedulerState};
use crate::platform::poll::Request;

impl Scheduler<'_> {
    /// Sleeps until a process is ready. A program that waits does not allocate and would never collect, so a collection in
    /// progress goes on here, and the heap is trimmed. One trim is enough however long the wait is, since nothing becomes
    /// garbage meanwhile.
    #[cold]
    pub(super) fn idle_until_one_is_ready(self) {
        let heap = self.executor.heap();
        let mut may_trim = true;
        while self.state().ready.first.is_none() {
            let trim = heap.next_trim().filter(|_| may_trim);
            let until_trim = trim.map(|time| time.saturating_duration_since(Instant::now()));
            let until_work = if heap.is_collecting() { Some(Duration::ZERO) } else { until_trim };
            self.idle(&mut self.state(), until_work);
            if until_work == Some(Duration::ZERO) && self.state().ready.first.is_none() {
                may_trim &= heap.is_collecting();
                self.executor.fibers().while_waiting(|| self.executor.upper_layers().collect_slice());
            }
        }
    }

    /// Sleeps until a process may have become ready. If none ever can, wakes the watchers, or else the script with a
    /// deadlock.
    fn idle(self, state: &mut SchedulerState, at_most: Option<Duration>) {
        let interrupter = &self.processes.interrupter;
        let awaits_others = !state.remote_waiters.is_empty();
        let has_own_events = state.expects_events();
        let is_stalled = awaits_others && !has_own_events;
        let expects_events = has_own_events || is_stalled && interrupter.stall();
        if expects_events {
            self.executor.upper_layers().flush_output();
            self.print_backtraces_if_wanted(state);
            if !(self.executor.poll.is_pending(Request::Tick) || is_stalled && self.spin_for_mail()) {
                let at_most = state.timers.until_next().into_iter().chain(at_most).min();
                self.executor.profiler().sleeping(|| state.wake_descriptors(at_most));
            }
        }
        if is_stalled {
            interrupter.unstall();
        }
        if expects_events {
            self.catch_up(state);
        } else if state.watchers.first.is_none() {
            state.deadlock = Some(self.describe_deadlock(state));
            state.wake(TaskId::SCRIPT, Wake::Interrupted);
            state.unsuspend(TaskId::SCRIPT);
        }
        while let Some(id) = state.watchers.last {
            state.wake(id, if expects_events { Wake::Granted } else { Wake::Released });
            state.hurry(id);
        }
    }
}
