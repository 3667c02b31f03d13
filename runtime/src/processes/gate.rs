//! The one synchronisation primitive, which semaphores, queues and monitors are built from.
//!
//! A signal goes straight to the process that has waited longest, so a later one cannot overtake it. If that process is
//! interrupted before it runs, it passes the signal on.

use std::cell::{Cell, RefCell};

use super::Scheduler;
use super::tasks::{List, TaskId, Waiting, Wake};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::heap::{Gc, Native, Tracer};

/// A count of signals, with a queue of the processes that are waiting for one.
pub struct Gate {
    /// How many signals the gate holds. A condition has no count, and forgets a signal that nobody is waiting for.
    count: Cell<Option<u64>>,
    is_closed: Cell<bool>,
    pub(super) waiters: RefCell<List>,
}

impl Gate {
    /// A gate that holds `count` signals. Without a count, it is a condition: it never holds any.
    pub fn new(count: Option<u64>) -> Self {
        Self { count: Cell::new(count), is_closed: Cell::new(false), waiters: RefCell::default() }
    }

    /// How many waits would pass at once.
    pub fn count(&self) -> u64 {
        self.count.get().unwrap_or(0)
    }

    /// The count as [`Self::new`] takes it, and whether the gate is closed.
    pub fn state(&self) -> (Option<u64>, bool) {
        (self.count.get(), self.is_closed.get())
    }

    #[inline]
    fn first_waiter(&self) -> Option<TaskId> {
        self.waiters.borrow().first
    }

    #[inline]
    fn take(&self) -> bool {
        let Some(remaining) = self.count.get().and_then(|count| count.checked_sub(1)) else { return false };
        self.count.set(Some(remaining));
        true
    }
}

// SAFETY: a gate holds no values.
unsafe impl Native for Gate {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn is_plentiful(&self) -> bool {
        true
    }
}

impl Scheduler<'_> {
    /// Takes a signal, waiting for one if need be. Answers false if the gate is closed and has none left.
    #[inline(always)]
    pub fn pass(self, gate: Gc<Gate>, subject: Value) -> Result<bool, Fault> {
        loop {
            self.deliver()?;
            if gate.take() {
                return Ok(true);
            }
            if gate.is_closed.get() {
                return Ok(false);
            }
            let is_condition = gate.count.get().is_none();
            match self.block(Waiting::Gate(gate), subject)? {
                Wake::Granted => return Ok(true),
                _ if is_condition => return self.deliver().map(|()| true),
                _ => {}
            }
        }
    }

    /// Lets the longest waiter pass, or else the next one to come.
    #[inline]
    pub fn signal(self, gate: Gc<Gate>) {
        match gate.first_waiter() {
            Some(id) => self.state().wake(id, Wake::Granted),
            None => gate.count.set(gate.count.get().map(|count| count.saturating_add(1))),
        }
    }

    /// Wakes every waiter. Those at a condition pass, and the others try again.
    pub fn release(self, gate: Gc<Gate>) {
        while let Some(id) = gate.first_waiter() {
            self.state().wake(id, Wake::Released);
        }
    }

    /// Has every wait that finds no signal fail from now on.
    pub fn close(self, gate: Gc<Gate>) {
        gate.is_closed.set(true);
        self.release(gate);
    }
}
