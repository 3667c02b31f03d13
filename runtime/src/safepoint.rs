//! What happens at a poll: collecting, installing compiled code, and delivering interruptions.

use std::sync::atomic::Ordering::Relaxed;

use crate::fault::{ErrorKind, Fault};
use crate::heap::{Generation, Roots};
use crate::poll::Request;
use crate::value::Value;
use crate::vm::Vm;

impl Vm {
    /// Serves the requests that run no Harding code, and answers whether others remain.
    #[cold]
    pub(crate) fn serve_quiet_requests(&self) -> bool {
        if self.poll.take(Request::Collect) {
            self.collect(self.heap.due_generation());
        }
        if self.poll.take(Request::Install) {
            self.install_finished();
            self.compile_next();
        }
        // After a primitive that compiled code has called directly, the stack cannot be walked.
        if !self.tier.is_running.load(Relaxed) && self.poll.take(Request::Sample) {
            self.take_sample();
        }
        if self.poll.is_pending(Request::Tick) {
            self.scheduler().tick();
        }
        self.poll.arm(self.fiber().native.limit());
        [Request::OutOfMemory, Request::Overflow, Request::Interrupt].into_iter().any(|it| self.poll.is_pending(it))
    }

    /// Like [`Self::serve_quiet_requests`], for Harding code whose frames can all be walked, and which holds `values` besides.
    #[cold]
    pub(crate) fn serve_at_safepoint(&self, values: &[Value]) -> bool {
        self.keeping_only(values, || self.serve_quiet_requests())
    }

    /// Serves every request at a safepoint, and answers false if the stack is now unwinding.
    #[inline]
    pub(crate) fn serve_poll(&self, values: &[Value]) -> bool {
        !self.poll.is_tripped()
            || self.keeping_only(values, || !self.serve_quiet_requests() || self.serve_interruption())
    }

    #[cold]
    fn serve_interruption(&self) -> bool {
        // While a process begins or ends, it has nowhere to unwind to. Further growth asks again.
        let can_unwind = || self.calling_origin().is_some();
        if self.poll.take(Request::Overflow) {
            self.poll.arm(self.fiber().native.limit());
            if self.has_no_stack_left() && can_unwind() {
                self.overflow_stack();
                return false;
            }
        }
        let is_out_of_memory = self.poll.take(Request::OutOfMemory) && can_unwind();
        let is_interrupted = !is_out_of_memory && self.poll.take(Request::Interrupt);
        self.poll.arm(self.fiber().native.limit());
        let outcome = match self.heap.exceeded_limit() {
            Some(limit) if is_out_of_memory => Err(Fault::new(
                ErrorKind::OutOfMemory,
                format_args!("the heap has outgrown its limit of {limit} bytes; --max-heap sets it"),
            )),
            _ if is_interrupted => self.scheduler().interrupt(),
            _ => return true,
        };
        outcome.map_err(|fault| self.raise(fault)).is_ok()
    }

    /// A primitive can allocate any amount, so its return is a chance to collect.
    #[inline]
    pub(crate) fn after_primitive(&self, result: Value) -> Value {
        if self.poll.is_tripped() {
            self.serve_at_safepoint(&[result]);
        }
        result
    }

    /// The same for a primitive that compiled code has called directly. The innermost frames have no maps there and are
    /// scanned conservatively, so a major collection waits for the next safepoint, unless that is long in coming.
    #[inline]
    pub(crate) fn after_leaf(&self, result: Value) -> Value {
        if self.poll.is_tripped() && !(self.poll.is_pending(Request::Collect) && self.heap.can_put_off_major()) {
            self.serve_quiet_requests();
        }
        result
    }

    /// Collects now. Like a send, this needs values in Rust containers to be rooted.
    pub fn collect(&self, generation: Generation) {
        let gather = |roots: &mut Roots<'_>| {
            self.scheduler().gather(generation, roots);
            let tracer = &mut roots.exact;
            tracer.visit(self.process.get());
            self.unwinding.trace(tracer);
            if generation == Generation::Major {
                tracer.visit_all(self.builtin_classes.iter().copied());
                tracer.visit_all(self.characters.strings);
                self.names.trace(tracer);
                self.quickening.trace(tracer);
                self.tier.trace(tracer);
                self.profiler.trace(tracer);
            }
        };
        let prune = || {
            self.dispatch.clear_cache();
            self.symbols.prune(&self.heap);
            self.tier.prune(&self.heap);
            self.literals.prune(&self.heap);
        };
        self.profiler.is_collecting.store(true, Relaxed);
        self.with_stack_frozen(&|| self.heap.collect(generation, gather, prune));
        self.profiler.is_collecting.store(false, Relaxed);
        log::debug!("{generation:?} collection leaves {} bytes", self.heap.stats().live_bytes);
        if self.heap.exceeded_limit().is_some() {
            self.poll.request(Request::OutOfMemory);
        }
    }
}
