//! Interrupting a process: time-outs, signals and termination.
//!
//! The scheduler only gets the process's attention. At its next wait or poll, the process is sent `_interrupted`, and
//! the core library decides what to signal. That may be nothing yet, so an alert is offered until it has been taken.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::tasks::{TaskId, Wake};
use super::timers::{Deadline, Timer};
use super::waits::cannot_wait;
use super::{Scheduler, State};
use crate::fault::Fault;
use crate::poll::Request;
use crate::unwind::Shield;
use crate::value::Value;

/// How long a busy process runs before an alert that it could not take is offered again.
const RETRY: Duration = Duration::from_millis(5);
/// The slot of a process that tells a cleanup to look for alerts when it has finished.
const ALERTED_SLOT: &str = "_isAlerted";

impl State {
    /// Whether a task has something that should interrupt it even while it is busy.
    #[inline]
    fn has_urgent_alerts(&self, id: TaskId) -> bool {
        !self.tasks[id].expired.is_empty() || id == TaskId::SCRIPT && self.knows_of_signal
    }
}

impl Scheduler<'_> {
    /// Whether a process can take any alert at all.
    pub(super) fn is_open(self, process: Value) -> bool {
        self.vm.shield_of(process) != Shield::Cleanup
    }

    /// Gets the attention of a task that has been given something to look at.
    pub(super) fn alert(self, state: &mut State, id: TaskId) {
        let process = state.tasks[id].process;
        state.tasks[id].is_alerted = true;
        // A process that has no such slot is only noticed later.
        let _ = self.vm.set_named(process, self.vm.symbol(ALERTED_SLOT), Value::TRUE);
        if state.running == Some(id) {
            self.vm.processes.has_alerts.set(true);
            self.vm.poll.request(Request::Interrupt);
        } else if self.is_open(process) {
            state.wake(id, Wake::Alerted);
        }
    }

    /// Brings what is known of the running task's alerts up to date.
    #[inline]
    pub(super) fn note_alerts(self, state: &mut State, id: TaskId) {
        state.script_is_urgent &= id != TaskId::SCRIPT;
        let is_urgent = state.has_urgent_alerts(id);
        self.vm.processes.has_alerts.set(is_urgent || state.tasks[id].is_doomed);
        if is_urgent {
            self.retry_soon(state);
        }
    }

    #[cold]
    fn retry_soon(self, state: &mut State) {
        // Without the alarm's thread, the alert is still offered at each wait.
        let _ = state.timers.tick_by(&self.vm.poll, state.timers.after(RETRY), state.timers.now());
    }

    pub(super) fn notice_interrupter(self, state: &mut State) {
        let interrupter = &self.vm.processes.interrupter;
        if interrupter.signal.load(SeqCst) != 0 && !std::mem::replace(&mut state.knows_of_signal, true) {
            self.alert(state, TaskId::SCRIPT);
            state.unsuspend(TaskId::SCRIPT);
            state.hurry(TaskId::SCRIPT);
            state.script_is_urgent = state.is_queued(TaskId::SCRIPT);
        }
        let is_urgent = state.running.is_some_and(|id| state.script_is_urgent || state.has_urgent_alerts(id));
        if is_urgent || interrupter.wants_backtraces.load(SeqCst) {
            self.vm.poll.request(Request::Interrupt);
        }
    }

    /// Serves a poll's [`Request::Tick`].
    pub(crate) fn tick(self) {
        self.catch_up(&mut self.state());
    }

    /// Serves a poll's [`Request::Interrupt`]. A signal is the one thing that takes the processor from a busy process.
    pub(crate) fn interrupt(self) -> Result<(), Fault> {
        let mut state = self.state();
        self.print_backtraces_if_wanted(&state);
        let is_urgent = state.has_urgent_alerts(state.current());
        if state.script_is_urgent && self.vm.shield_of(self.vm.process.get()) == Shield::Down {
            drop(state);
            return self.step().map(drop);
        }
        if is_urgent || state.script_is_urgent {
            self.retry_soon(&mut state);
        }
        drop(state);
        if is_urgent { self.deliver() } else { Ok(()) }
    }

    /// Whether [`Self::poll`] has anything to do.
    #[inline]
    pub fn wants_poll(self) -> bool {
        let poll = &self.vm.poll;
        poll.is_tripped() && (poll.is_pending(Request::Tick) || poll.is_pending(Request::Interrupt))
    }

    /// Lets a long primitive be interrupted as a loop would be. It has to be a general one. As across a send, the values in
    /// its variables stay alive.
    pub fn poll(self) -> Result<(), Fault> {
        if self.vm.poll.is_pending(Request::Tick) {
            self.tick();
        }
        if self.vm.poll.take(Request::Interrupt) { self.vm.sending(|| self.interrupt()) } else { Ok(()) }
    }

    /// Whether any process has a time-out or a signal to take. A primitive that keeps the processor asks this.
    pub fn is_interruption_due(self) -> bool {
        let state = &mut *self.state();
        self.catch_up(state);
        self.print_backtraces_if_wanted(state);
        state.tasks.all().into_iter().any(|id| state.has_urgent_alerts(id))
    }

    /// Whether the running process has been doomed, timed out or sent a signal, and has yet to act on it.
    pub fn has_alerts(self) -> bool {
        self.vm.processes.has_alerts.get()
    }

    /// Whether the running process is inside `timeout:`.
    pub fn has_timeout(self) -> bool {
        let state = self.state();
        let task = &state.tasks[state.current()];
        task.timeouts > 0 || !task.expired.is_empty()
    }

    /// Lets the running process act on its alerts, if it has any and can.
    #[inline]
    pub fn deliver(self) -> Result<(), Fault> {
        if self.vm.processes.has_alerts.get() { self.offer_alerts() } else { Ok(()) }
    }

    /// After a wait that has run its course, a time-out that came later can wait too, but termination cannot.
    pub(super) fn deliver_doom(self) -> Result<(), Fault> {
        if self.is_terminating() { self.deliver() } else { Ok(()) }
    }

    #[cold]
    fn offer_alerts(self) -> Result<(), Fault> {
        let (vm, process) = (self.vm, self.vm.process.get());
        if !self.is_open(process) {
            return Ok(());
        }
        let id = self.state().current();
        self.state().tasks[id].is_alerted = false;
        vm.send(process, vm.symbol("_interrupted"), &[]).map(drop)
    }

    fn alert_taken(self, state: &mut State) {
        self.note_alerts(state, state.current());
        let (id, remains) = (state.current(), self.vm.processes.has_alerts.get());
        state.tasks[id].is_alerted &= remains;
        let _ = self.vm.set_named(self.vm.process.get(), self.vm.symbol(ALERTED_SLOT), remains.into());
    }

    /// Has the running process alerted after this long, unless [`Self::end_timeout`] comes first.
    pub fn start_timeout(self, duration: Duration) -> Result<Deadline, Fault> {
        let state = &mut *self.state();
        self.events(state)?;
        let deadline = state.timers.after(duration);
        state.timers.tick_by(&self.vm.poll, deadline, state.timers.now()).map_err(cannot_wait)?;
        let id = state.current();
        state.timers.add(deadline, Timer::Timeout(id));
        state.tasks[id].timeouts += 1;
        Ok(deadline)
    }

    /// Answers whether a time-out of the running process has passed, but only once.
    pub fn take_timeout(self, deadline: Deadline) -> bool {
        let state = &mut *self.state();
        let id = state.current();
        let Some(index) = state.tasks[id].expired.iter().position(|&it| it == deadline) else { return false };
        state.tasks[id].expired.remove(index);
        self.alert_taken(state);
        true
    }

    /// Forgets a time-out of the running process, whether or not it has passed.
    pub fn end_timeout(self, deadline: Deadline) {
        if !self.take_timeout(deadline) {
            let state = &mut *self.state();
            let id = state.current();
            if state.timers.get(deadline) == Some(Timer::Timeout(id)) {
                state.timers.remove(deadline);
                state.tasks[id].timeouts -= 1;
            }
        }
    }

    /// In the script, answers the number of a signal that has arrived, but only once.
    pub fn take_signal(self) -> Option<u8> {
        let state = &mut *self.state();
        if state.current() != TaskId::SCRIPT || !std::mem::take(&mut state.knows_of_signal) {
            return None;
        }
        self.vm.processes.before_waiting.get()(self.vm);
        self.alert_taken(state);
        Some(self.vm.processes.interrupter.signal.swap(0, SeqCst))
    }

    /// Forgets a signal that came too late for the last script, so that the next does not get it.
    pub fn discard_signal(self) {
        let state = &mut *self.state();
        (state.knows_of_signal, state.script_is_urgent) = (false, false);
        self.vm.processes.interrupter.signal.store(0, SeqCst);
    }

    /// Says whether a script is there to take signals. There is none at first, or while one is stopping the program.
    pub fn accept_signals(self, accepts: bool) {
        self.vm.processes.interrupter.accepts_signals.store(accepts, SeqCst);
    }
}
