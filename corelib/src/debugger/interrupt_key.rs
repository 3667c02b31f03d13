//! Ctrl-C under the debugger: it pauses the program, or during a stop interrupts the expression that is running.

use harding_runtime::{Fault, Vm};
use rustix::process::Signal;

use super::Debugger;
use crate::isolation::{fork_daemon, interrupt_isolated};

impl Debugger {
    /// Takes SIGINT away from the program. Answers false if the debugger had it already.
    pub fn take_interrupt_key(&self, vm: &Vm) -> Result<bool, Fault> {
        if self.key_listener.get().is_some() {
            return Ok(false);
        }
        let listener = fork_daemon(vm, |vm| {
            while vm.scheduler().await_signal()? {
                Self::of(vm).interrupt(vm)?;
            }
            Ok(())
        })?;
        self.key_listener.set(Some(listener));
        vm.scheduler().listen(Signal::INT.as_raw(), listener).map(|()| true)
    }

    /// Gives SIGINT back to the program.
    pub fn stop_taking_interrupt_key(&self, vm: &Vm) {
        if let Some(listener) = self.key_listener.take() {
            vm.scheduler().stop_listening(listener);
            vm.scheduler().request_kill(listener);
        }
    }

    /// Does what Ctrl-C does. A new daemon converses, so that the running process can go on listening.
    pub fn interrupt(&self, vm: &Vm) -> Result<(), Fault> {
        if let Some(stop) = self.stop() {
            interrupt_isolated(vm, stop.speaker);
            return Ok(());
        }
        let speaker = fork_daemon(vm, |vm| {
            let debugger = Self::of(vm);
            debugger.pause(vm, debugger.process_of_interest(vm))
        })?;
        vm.scheduler().resume_first(speaker);
        Ok(())
    }
}
