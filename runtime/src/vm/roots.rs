//! Gathers the roots of every layer for a collection.

use super::Vm;
use crate::execution::profiler::Task;
use crate::heap::value::Value;
use crate::heap::{Generation, Mutator, Roots, Slice};

impl Mutator for Vm {
    fn begin_major(&self) {
        self.tier().release_constants();
        self.scheduler().forget_scans();
    }

    fn gather(&self, roots: &mut Roots<'_>) -> bool {
        let is_complete = self.fibers().gather_suspended(roots) && self.scheduler().gather(roots);
        if is_complete {
            self.executor.trace(roots.generation, &mut roots.exact);
        }
        is_complete
    }

    fn gather_pins(&self, roots: &mut Roots<'_>) {
        self.scheduler().gather_pins(roots);
        self.fibers().gather_suspended_pins(roots);
        self.executor.trace(Generation::Major, &mut roots.exact);
        self.model().trace_weak(&mut roots.exact);
    }

    fn gather_arrays_in_use(&self, roots: &mut Roots<'_>) -> bool {
        self.fibers().gather_arrays_in_use(roots)
    }

    fn prune(&self) {
        self.executor.prune();
    }

    fn prune_some(&self, slice: &mut Slice) -> bool {
        self.model().prune_some(slice)
    }
}

impl Vm {
    /// Frees everything that is unreachable, now. Like a send, this needs values in Rust containers to be rooted.
    pub fn collect(&self) {
        // A conversion in progress keeps its class alive.
        self.objects().finish_conversions();
        self.with_roots_ready(Task::CollectingOnRequest, &|| self.heap().collect_fully(self));
    }

    pub(super) fn with_roots_ready(&self, task: Task, collect: &dyn Fn()) {
        self.profiler().collecting(task, || self.fibers().with_stack_frozen(collect));
    }

    /// Runs `work`, which may send messages, wait or collect. Meanwhile the running primitive keeps alive only
    /// `values` and what is [rooted](crate::heap::Rooted), and not even its operands or `work`'s own variables.
    ///
    /// Whatever can stay on the stack for as long as the program runs should use this, since it is otherwise scanned
    /// conservatively.
    #[inline(always)]
    pub fn keeping_only<R>(&self, values: &[Value], work: impl FnOnce() -> R) -> R {
        self.fibers().keeping_only(values, work)
    }
}
