//! Gathers the roots of every layer for a collection.

use super::Vm;
use crate::heap::value::Value;
use crate::heap::{Generation, Roots};
use crate::platform::poll::Request;

impl Vm {
    /// Collects now. Like a send, this needs values in Rust containers to be rooted.
    pub fn collect(&self, generation: Generation) {
        let gather = |roots: &mut Roots<'_>| {
            self.scheduler().gather(generation, roots);
            self.executor.trace(generation, &mut roots.exact);
        };
        let collect = || self.heap().collect(generation, gather, || self.executor.prune());
        self.profiler().collecting(|| self.fibers().with_stack_frozen(&collect));
        log::debug!("{generation:?} collection leaves {} bytes", self.heap().stats().live_bytes);
        if self.heap().exceeded_limit().is_some() {
            self.executor.poll.request(Request::OutOfMemory);
        }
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
