//! How a front end waits for its user. While the program runs, one process may be waiting for input, and during a stop only the
//! process that converses takes any.

use std::os::fd::{AsRawFd, BorrowedFd};

use harding_runtime::heap::Gc;
use harding_runtime::processes::{Gate, Readiness};
use harding_runtime::{Fault, Value, Vm};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Debugger;
use crate::console::flush_output;

/// How often a program that is stopped looks whether it has been told to end.
const SIGNAL_PERIOD: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

impl Debugger {
    fn gate(&self, vm: &Vm) -> Gc<Gate> {
        let rooted = self.gate.get_or_init(|| vm.heap().root(vec![vm.heap().opaque(Gate::new(None)).value()]));
        vm.heap().downcast(rooted.to_vec()[0]).expect("the list holds the gate")
    }

    /// Whether the running process is the one that converses during a stop.
    pub fn is_speaker(&self, vm: &Vm) -> bool {
        self.stop().is_some_and(|stop| stop.speaker == vm.scheduler().running())
    }

    /// Waits for as long as another process converses.
    pub fn await_turn(&self, vm: &Vm) -> Result<(), Fault> {
        while self.stop().is_some() && !self.is_speaker(vm) {
            vm.scheduler().pass(self.gate(vm), Value::NIL)?;
        }
        Ok(())
    }

    /// Waits until a descriptor may have input for the running process, or a stop has ended. During a stop the whole program
    /// waits, and its clock stands still. The answer is false if a signal is to end the program, so that the stop has to end.
    pub fn await_input(&self, vm: &Vm, descriptor: BorrowedFd<'_>) -> Result<bool, Fault> {
        let scheduler = vm.scheduler();
        if !self.is_speaker(vm) {
            self.awaited.set(Some(descriptor.as_raw_fd()));
            let waited = scheduler.await_descriptor(descriptor.as_raw_fd(), Readiness::Read, Value::NIL);
            self.awaited.set(None);
            return waited.and_then(|_| self.await_turn(vm)).map(|()| true);
        }
        // Output that cannot be written fails again at the next write.
        let _ = flush_output(vm);
        let is_signalled = || scheduler.interrupter().pending_signal().is_some();
        scheduler.with_clock_stopped(|| {
            let is_ready = || poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], Some(&SIGNAL_PERIOD)) != Ok(0);
            while !is_signalled() && !is_ready() {}
        });
        Ok(!is_signalled())
    }

    /// Has whoever was waiting for input before a stop look again, since the stop may have left some in a buffer.
    pub(super) fn wake_readers(&self, vm: &Vm) {
        vm.scheduler().release(self.gate(vm));
        if let Some(descriptor) = self.awaited.get() {
            vm.scheduler().forget_descriptor(descriptor);
        }
    }
}
