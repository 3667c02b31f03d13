//! What the scheduler knows of each process, and the lists that it links them into.
//!
//! A task is in at most one list, so the links are in the task itself, and leaving a list takes constant time.

use std::ops::{Index, IndexMut};
use std::os::fd::RawFd;
use std::rc::Rc;

use super::gate::Gate;
use super::timers::Deadline;
use crate::fiber::Fiber;
use crate::heap::Gc;
use crate::value::Value;

const INDEX_BITS: u32 = 24;
/// A process's identity has this much room for its place in the table.
pub(super) const MAX_TASKS: usize = 1 << INDEX_BITS;

/// A place in the table. It is used again once its process has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct TaskId(u32);

impl TaskId {
    pub(super) const SCRIPT: Self = Self(0);
}

/// Identifies a process for ever, and fits a small integer. Any number is safe to use as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ProcessId(pub u64);

impl ProcessId {
    /// The number that programs see. The script's is one, and the others count up from there.
    pub fn pid(self) -> u64 {
        self.0 >> INDEX_BITS
    }
}

/// What a blocked process is waiting for.
#[derive(Clone, Copy)]
pub(super) enum Waiting {
    Gate(Gc<Gate>),
    End(TaskId),
    Time(Deadline),
    Descriptor(RawFd),
    /// For no other process to be ready.
    Others,
}

/// Why a wait has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Wake {
    /// The process has been handed something that only one can have.
    Granted,
    /// What it waited for has happened.
    Released,
    /// It has an interruption to look at, and has lost its place.
    Alerted,
}

pub(super) struct Task {
    pub(super) process: Value,
    /// Zero while the place is vacant.
    pub(super) pid: u64,
    /// Absent until the process first runs.
    pub(super) fiber: Option<Rc<Fiber>>,
    pub(super) waiting: Option<Waiting>,
    /// The object that it last waited on, for reports.
    pub(super) subject: Value,
    pub(super) wake: Wake,
    pub(super) is_suspended: bool,
    /// Whether it has been told to terminate. This lasts, since a cleanup can replace the unwinding.
    pub(super) is_doomed: bool,
    /// Whether an interruption has come since it last looked.
    pub(super) is_alerted: bool,
    /// The time-outs that have passed and have not been signalled.
    pub(super) expired: Vec<Deadline>,
    /// How many of its time-outs are pending.
    pub(super) timeouts: usize,
    pub(super) joiners: List,
    /// Whether it is among the tasks that a minor collection looks at.
    is_recent: bool,
    previous: Option<TaskId>,
    next: Option<TaskId>,
}

impl Task {
    fn new(process: Value, pid: u64, is_recent: bool) -> Self {
        Self {
            process,
            pid,
            fiber: None,
            waiting: None,
            subject: Value::NIL,
            wake: Wake::Released,
            is_suspended: false,
            is_doomed: false,
            is_alerted: false,
            expired: Vec::new(),
            timeouts: 0,
            joiners: List::default(),
            is_recent,
            previous: None,
            next: None,
        }
    }
}

/// A queue of tasks.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct List {
    pub(super) first: Option<TaskId>,
    pub(super) last: Option<TaskId>,
}

pub(super) struct Tasks {
    table: Vec<Task>,
    vacant: Vec<TaskId>,
    /// The tasks that have been made or have run since the last collection. The others hold only old cells.
    recent: Vec<TaskId>,
    last_pid: u64,
}

impl Default for Tasks {
    fn default() -> Self {
        Self { table: vec![Task::new(Value::NIL, 1, false)], vacant: Vec::new(), recent: Vec::new(), last_pid: 1 }
    }
}

impl Index<TaskId> for Tasks {
    type Output = Task;

    #[inline]
    fn index(&self, id: TaskId) -> &Task {
        &self.table[id.0 as usize]
    }
}

impl IndexMut<TaskId> for Tasks {
    #[inline]
    fn index_mut(&mut self, id: TaskId) -> &mut Task {
        &mut self.table[id.0 as usize]
    }
}

impl Tasks {
    pub(super) fn count(&self) -> usize {
        self.table.len() - self.vacant.len()
    }

    #[inline]
    pub(super) fn add(&mut self, process: Value) -> TaskId {
        self.last_pid += 1;
        let id = self.vacant.pop().unwrap_or_else(|| {
            self.table.push(Task::new(Value::NIL, 0, false));
            TaskId(self.table.len() as u32 - 1)
        });
        (self[id].process, self[id].pid) = (process, self.last_pid);
        self.touch(id);
        id
    }

    /// The task must be in no list, and have no joiners.
    #[inline]
    pub(super) fn remove(&mut self, id: TaskId) {
        self[id] = Task::new(Value::NIL, 0, self[id].is_recent);
        self.vacant.push(id);
    }

    pub(super) fn process_id(&self, id: TaskId) -> ProcessId {
        ProcessId(self[id].pid << INDEX_BITS | u64::from(id.0))
    }

    #[inline]
    pub(super) fn find(&self, process: ProcessId) -> Option<TaskId> {
        let index = process.0 as usize % MAX_TASKS;
        self.table.get(index).filter(|task| task.pid != 0 && task.pid == process.pid()).map(|_| TaskId(index as u32))
    }

    /// Every task, oldest first.
    pub(super) fn all(&self) -> Vec<TaskId> {
        let mut ids: Vec<_> = (0..self.table.len() as u32).map(TaskId).filter(|&id| self[id].pid != 0).collect();
        ids.sort_by_key(|&id| self[id].pid);
        ids
    }

    /// Notes that a task may come to hold young cells.
    #[inline]
    pub(super) fn touch(&mut self, id: TaskId) {
        if !std::mem::replace(&mut self[id].is_recent, true) {
            self.recent.push(id);
        }
    }

    pub(super) fn take_recent(&mut self) -> Vec<TaskId> {
        let recent = std::mem::take(&mut self.recent);
        recent.iter().for_each(|&id| self[id].is_recent = false);
        recent
    }

    #[inline]
    fn link(&mut self, list: &mut List, previous: Option<TaskId>, next: Option<TaskId>) {
        *previous.map_or(&mut list.first, |id| &mut self[id].next) = next;
        *next.map_or(&mut list.last, |id| &mut self[id].previous) = previous;
    }

    /// Puts a task behind `previous`, or first.
    #[inline]
    pub(super) fn insert(&mut self, list: &mut List, previous: Option<TaskId>, id: TaskId) {
        let next = previous.map_or(list.first, |previous| self[previous].next);
        self.link(list, previous, Some(id));
        self.link(list, Some(id), next);
    }

    #[inline]
    pub(super) fn append(&mut self, list: &mut List, id: TaskId) {
        (self[id].previous, self[id].next) = (list.last, None);
        *list.last.replace(id).map_or(&mut list.first, |last| &mut self[last].next) = Some(id);
    }

    #[inline]
    pub(super) fn unlink(&mut self, list: &mut List, id: TaskId) {
        self.link(list, self[id].previous, self[id].next);
    }
}
