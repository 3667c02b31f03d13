//! Processes that listen for a signal, in place of the script's being interrupted by it.
//!
//! A listener goes to the front of the queue. It waits for its turn like any process, so that it finds the program's data whole,
//! unless the running one keeps the processor for too long.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::tasks::{ProcessId, TaskId, Waiting, Wake};
use super::timers::Deadline;
use super::{Scheduler, SchedulerState};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::platform::signals::Trap;

/// How long a busy process may keep a listener waiting.
const GRACE: Duration = Duration::from_millis(100);

pub(super) struct Listener {
    trap: Trap,
    process: ProcessId,
    /// When it takes the processor, if its signal has come since it last woke.
    due: Option<Deadline>,
}

impl SchedulerState {
    /// Whether a signal can wake a process. Listeners do not keep a program from ending.
    pub(super) fn expects_signals(&self) -> bool {
        let counts = |listener: &Listener| !listener.process.is_daemon() && self.find_live(listener.process).is_some();
        !self.script_has_ended && self.listeners.iter().any(counts)
    }

    /// A listener that has waited too long for its turn.
    pub(super) fn overdue_listener(&self) -> Option<TaskId> {
        let overdue = self.listeners.iter().filter(|listener| listener.due.is_some_and(|due| due <= self.timers.now()));
        overdue.filter_map(|listener| self.find_live(listener.process)).find(|&id| self.is_queued(id))
    }
}

impl Scheduler<'_> {
    /// Has a signal go to a process from now on, which takes it with [`Self::await_signal`]. A daemon keeps its signal.
    pub fn listen(self, signal: i32, process: ProcessId) -> Result<(), Fault> {
        let state = &mut *self.state();
        self.events(state)?;
        if let Some(earlier) = state.listeners.iter_mut().find(|listener| listener.trap.signal() == signal) {
            if !earlier.process.is_daemon() {
                earlier.process = process;
            }
            return Ok(());
        }
        let trap = Trap::set(signal, &self.processes.interrupter).map_err(Fault::error)?;
        state.listeners.push(Listener { trap, process, due: None });
        Ok(())
    }

    /// Gives a signal back its usual meaning, if this process is its listener.
    pub fn stop_listening(self, process: ProcessId) {
        self.state().listeners.retain(|listener| listener.process != process);
    }

    /// Waits for the running process's signal. Several that have come since the last wait count as one. Answers false if the
    /// process is not a listener.
    pub fn await_signal(self) -> Result<bool, Fault> {
        let process = self.running();
        loop {
            self.deliver()?;
            match self.state().listeners.iter_mut().find(|listener| listener.process == process) {
                Some(listener) if listener.due.is_some() => {
                    listener.due = None;
                    return Ok(true);
                }
                Some(_) => {}
                None => return Ok(false),
            }
            self.block(Waiting::Signal, Value::NIL)?;
        }
    }

    pub(super) fn notice_trapped_signals(self, state: &mut SchedulerState) {
        let arrived = self.processes.interrupter.trapped_signals.swap(0, SeqCst);
        let now = state.timers.now();
        for index in 0..state.listeners.len() {
            let listener = &mut state.listeners[index];
            if arrived & listener.trap.bit() != 0 {
                listener.due.get_or_insert(Deadline(now.0 + GRACE.as_nanos() as u64));
            }
            let process = listener.process;
            let Some((due, id)) = listener.due.zip(state.find_live(process)) else { continue };
            if matches!(state.tasks[id].waiting, Some(Waiting::Signal)) {
                state.wake(id, Wake::Released);
                state.hurry(id);
            }
            if due > now {
                // Without the alarm's thread, the listener still runs at the next switch.
                let _ = state.timers.tick_by(&self.executor.poll, due, now);
            }
        }
    }
}
