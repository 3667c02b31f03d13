//! The state behind an embedded VM, and the one way in which Rust enters Harding code.

use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::rc::Rc;

use harding_corelib::{Ending, Invocation};
use harding_runtime::{Answer, Fault, Vm as Runtime};

use super::interrupt::INTERRUPTED_STATUS;
use super::{Error, ErrorKind, InterruptHandle, Result, Value};

/// The host may always allocate this much before it has to collect.
const LEAST_HOST_BUDGET: u64 = 4 << 20;

pub(super) struct Machine {
    pub(super) runtime: Pin<Box<Runtime>>,
    pub(super) invocation: Invocation,
    pub(super) interrupts: InterruptHandle,
    /// What the running primitive has to answer, because Harding code that it has called is unwinding.
    pub(super) unwinding: RefCell<Option<Fault>>,
    /// How much had ever been allocated when Harding code last gave way to the host, or the host last collected.
    allocated_before: Cell<u64>,
}

impl Machine {
    pub(super) fn new(runtime: Pin<Box<Runtime>>, invocation: Invocation) -> Self {
        let interrupts = InterruptHandle::new(runtime.scheduler().interrupter());
        Self { runtime, invocation, interrupts, unwinding: RefCell::default(), allocated_before: Cell::default() }
    }

    /// Starts to count what the host allocates.
    pub(super) fn renew_budget(&self) {
        self.allocated_before.set(self.runtime.heap().stats().allocated_bytes);
    }

    /// Only Harding code polls, so a host that converts many values and runs none has to collect for itself. Every word
    /// that is still needed must be held by a [`Value`].
    pub(super) fn collect_if_over_budget(&self) {
        let runtime = &*self.runtime;
        let stats = self.runtime.heap().stats();
        if stats.allocated_bytes.saturating_sub(self.allocated_before.get()) < stats.live_bytes.max(LEAST_HOST_BUDGET) {
            return;
        }
        if !self.interrupts.is_running() {
            // If there is no stack to collect on, the next script reports that.
            let _ = runtime.run(|| runtime.collect());
        } else if runtime.fibers().is_on_own_stack() {
            runtime.collect();
        }
        self.renew_budget();
    }

    /// Runs work that sends messages: as a script of its own, or from a primitive as a part of the calling process.
    pub(super) fn enter(self: &Rc<Self>, work: impl FnOnce(&Runtime) -> Answer + 'static) -> Result<Value> {
        if !self.interrupts.is_running() {
            return self.run_script(work);
        }
        if self.unwinding.borrow().is_some() {
            return Err(Error::unwinding());
        }
        if !self.runtime.fibers().is_on_own_stack() {
            return Err(Error::of(ErrorKind::Usage, "a VM that is running can be entered only by its own primitives"));
        }
        let answer = work(&self.runtime);
        self.renew_budget();
        match answer {
            Ok(value) => Ok(Value::new(self, value)),
            Err(fault) if fault.is_unwinding() => {
                self.unwinding.replace(Some(fault));
                Err(Error::unwinding())
            }
            Err(fault) => Err(Error::from_fault(fault)),
        }
    }

    fn run_script(self: &Rc<Self>, work: impl FnOnce(&Runtime) -> Answer + 'static) -> Result<Value> {
        let runtime = &*self.runtime;
        self.interrupts.begin();
        let ending = runtime.run(|| harding_corelib::run_hosted(runtime, self.invocation.clone(), work));
        let is_all_saved = harding_corelib::finish_files(runtime);
        let flushed = harding_corelib::flush_output(runtime);
        let was_interrupted = self.interrupts.end();
        self.renew_budget();
        runtime.scheduler().discard_signal();
        let unwritten = |message: String| Error::new(message).with_class("IOError");
        match ending.map_err(Error::from_fault)? {
            Ending::Answered(_) if !is_all_saved => Err(unwritten("a file that was left open has lost output".into())),
            Ending::Answered(value) => match flushed {
                Ok(()) => Ok(Value::new(self, value)),
                Err(cause) => Err(unwritten(format!("cannot write to Stdout: {cause}"))),
            },
            Ending::Exited(INTERRUPTED_STATUS) if was_interrupted => {
                Err(Error::of(ErrorKind::Interrupted, "the program has been interrupted").with_class("Interrupt"))
            }
            Ending::Exited(status) => {
                Err(Error::of(ErrorKind::Exit(status), format_args!("the program has exited with status {status}")))
            }
            Ending::Failed { class, message, report } => Err(Error::new(message).with_class(class).with_report(report)),
        }
    }
}
