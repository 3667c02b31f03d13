//! Reports what the processes hold. A stack has no barrier, so it is scanned again whenever its process has run.

use super::tasks::{Task, Waiting};
use super::{Scheduler, SchedulerState};
use crate::heap::Roots;

/// How many stacks are scanned at a time.
const BATCH: usize = 256;

impl Scheduler<'_> {
    /// Has every stack scanned again, for a major collection.
    pub(crate) fn forget_scans(self) {
        self.state().tasks.touch_all();
    }

    /// Reports a batch of the processes that have run. If no others remain, it reports the running one too, whose stack
    /// must be frozen, and answers true.
    pub(crate) fn gather(self, roots: &mut Roots<'_>) -> bool {
        let state = &mut *self.state();
        let (batch, is_complete) = state.tasks.take_unscanned(BATCH, roots.may_age);
        let parked = batch.into_iter().filter(|&id| Some(id) != state.running);
        for id in parked.chain(state.running.filter(|_| is_complete)) {
            let task = &state.tasks[id];
            gather_task(task, roots);
            if let Some(fiber) = &task.fiber {
                self.executor.fibers().gather_fiber(fiber, roots);
            }
        }
        if is_complete {
            gather_own(state, roots);
        }
        if let Some(id) = state.running {
            state.tasks.touch(id);
        }
        is_complete
    }

    /// Reports every cell whose address a process may know.
    pub(crate) fn gather_pins(self, roots: &mut Roots<'_>) {
        let state = &*self.state();
        for task in state.tasks.iter() {
            gather_task(task, roots);
            if let Some(fiber) = &task.fiber {
                self.executor.fibers().gather_pins(fiber, roots);
            }
        }
        gather_own(state, roots);
    }
}

fn gather_task(task: &Task, roots: &mut Roots<'_>) {
    roots.exact.visit_all([task.process, task.subject]);
    if let Some(Waiting::Gate(gate)) = task.waiting {
        roots.exact.visit(gate);
    }
}

fn gather_own(state: &SchedulerState, roots: &mut Roots<'_>) {
    roots.exact.visit(state.start.map(|(selector, _)| selector));
}
