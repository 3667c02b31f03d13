//! Reports what the processes hold. A stack has no barrier, so it is scanned again whenever its process has run.

use super::tasks::{Task, Waiting};
use super::{Scheduler, SchedulerState};
use crate::heap::Roots;

/// A batch ends after this many stacks, or once it has this many words.
const BATCH_STACKS: usize = 256;
const BATCH_WORDS: usize = 16 << 10;

impl Scheduler<'_> {
    /// Has every stack scanned again, for a major collection.
    pub(crate) fn forget_scans(self) {
        self.state().tasks.touch_all();
    }

    /// Reports a batch of the processes that have run. If no others remain, it reports the running one too, whose stack
    /// must be frozen, and answers true.
    pub(crate) fn gather(self, roots: &mut Roots<'_>) -> bool {
        let state = &mut *self.state();
        let mut batch = Vec::new();
        while batch.len() < BATCH_STACKS
            && roots.words() < BATCH_WORDS
            && let Some(id) = state.tasks.pop_unscanned()
        {
            batch.push(id);
            if Some(id) != state.running {
                self.gather_stack(&state.tasks[id], roots);
            }
        }
        let is_complete = state.tasks.note_scanned(&batch, roots.may_age);
        if is_complete {
            if let Some(id) = state.running {
                self.gather_stack(&state.tasks[id], roots);
            }
            gather_own(state, roots);
        }
        if let Some(id) = state.running {
            state.tasks.touch(id);
        }
        is_complete
    }

    fn gather_stack(self, task: &Task, roots: &mut Roots<'_>) {
        gather_task(task, roots);
        if let Some(fiber) = &task.fiber {
            self.executor.fibers().gather_fiber(fiber, roots);
        }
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
