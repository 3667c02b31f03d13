//! Says what the processes are doing: for a deadlock, and when asked from outside.

use std::fmt::Write as _;
use std::io::{self, Write as _};
use std::sync::atomic::Ordering::SeqCst;

use super::tasks::{ProcessId, TaskId, Waiting};
use super::{ProcessState, Scheduler, SchedulerState};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::model::contract;

/// A deadlock's message lists no more processes than this.
const LISTED: usize = 10;

impl Scheduler<'_> {
    pub(super) fn name_of(self, state: &SchedulerState, id: TaskId) -> Option<String> {
        let objects = self.executor.objects();
        let name = objects.get_named(state.tasks[id].process, self.executor.strings().member(contract::PROCESS_NAME));
        name.filter(|it| !it.is_nil()).map(|name| objects.describe(name))
    }

    pub(super) fn title(self, state: &SchedulerState, id: TaskId) -> String {
        let name = self.name_of(state, id).map(|name| format!(" ({name})")).unwrap_or_default();
        format!("process {}{name}", state.tasks[id].pid)
    }

    fn activity(self, state: &SchedulerState, id: TaskId) -> String {
        match state.state_of(id) {
            ProcessState::Suspended => "is suspended".into(),
            ProcessState::Running => "is running".into(),
            _ => self.wait(state, id),
        }
    }

    fn wait(self, state: &SchedulerState, id: TaskId) -> String {
        let Some(waiting) = state.tasks[id].waiting else { return "is ready".into() };
        self.describe_wait(state, id, waiting) + &self.holder(state, state.tasks[id].subject).unwrap_or_default()
    }

    pub(super) fn describe_wait(self, state: &SchedulerState, id: TaskId, waiting: Waiting) -> String {
        match waiting {
            Waiting::End(other) => format!("waits for the end of {}", self.title(state, other)),
            Waiting::Time(_) => "sleeps".into(),
            Waiting::Signal => "waits for a signal".into(),
            Waiting::Others => "waits for the other processes".into(),
            _ if state.tasks[id].subject.is_nil() => "waits for input".into(),
            _ => format!("waits on {}", self.executor.objects().describe(state.tasks[id].subject)),
        }
    }

    /// A process's number and name, and what it is doing, unless it has ended. One that `is_held` is described as if it were not
    /// suspended.
    pub fn describe(self, process: ProcessId, is_held: bool) -> Option<(String, String)> {
        let state = &*self.state();
        let id = state.find_live(process)?;
        Some((self.title(state, id), if is_held { self.wait(state, id) } else { self.activity(state, id) }))
    }

    /// Says which process holds a lock, so that a cycle can be read off.
    fn holder(self, state: &SchedulerState, lock: Value) -> Option<String> {
        let owner = self
            .executor
            .objects()
            .get_named(lock, self.executor.strings().member(contract::LOCK_OWNER))
            .filter(|it| !it.is_nil())?;
        let id = state.tasks.all().into_iter().find(|&id| state.tasks[id].process == owner)?;
        Some(format!(" that {} holds", self.title(state, id)))
    }

    pub(super) fn describe_deadlock(self, state: &SchedulerState) -> String {
        let mut text = String::from("the script is blocked, and nothing can wake it");
        let all = state.tasks.all();
        for &id in all.iter().take(LISTED) {
            let _ = write!(text, "\n  {} {}", self.title(state, id), self.activity(state, id));
            let backtrace =
                state.tasks[id].fiber.as_ref().map(|fiber| self.executor.backtraces().backtrace_of(fiber, usize::MAX));
            if let Some(line) = backtrace.and_then(|it| it.program_line()) {
                let _ = write!(text, ", {line}");
            }
        }
        if all.len() > LISTED {
            let _ = write!(text, "\n  and {} more", all.len() - LISTED);
        }
        text
    }

    pub(super) fn print_backtraces_if_wanted(self, state: &SchedulerState) {
        if !self.processes.interrupter.wants_backtraces.swap(false, SeqCst) {
            return;
        }
        let mut text = String::new();
        for id in state.tasks.all() {
            let _ = writeln!(text, "{} {}", self.title(state, id), self.activity(state, id));
            let lines = state.tasks[id]
                .fiber
                .as_ref()
                .map(|fiber| self.executor.backtraces().backtrace_of(fiber, usize::MAX).lines());
            for line in lines.into_iter().flatten() {
                let _ = writeln!(text, "  {line}");
            }
        }
        self.complain(&text);
    }

    /// Tells the running process that it has been unwound by an error which exceptions could not deal with.
    #[cold]
    pub(super) fn report_abandonment(self, fault: Fault) {
        let executor = self.executor;
        let report = executor.unwinder().explain(fault).report;
        self.complain(&format!("{report}\n"));
        let selector = executor.strings().member(contract::PROCESS_ABANDONED);
        let told =
            executor.strings().string(&report).and_then(|text| executor.send(self.process(), selector, &[text.into()]));
        if let Err(fault) = told {
            // There is nobody left to tell, but the unwinding has to be ended.
            executor.unwinder().explain(fault);
        }
    }

    /// Writes to stderr. A failure is ignored, since there is nowhere left to report it.
    fn complain(self, text: &str) {
        self.executor.upper_layers().flush_output();
        let _ = io::stderr().write_all(text.as_bytes());
    }
}
