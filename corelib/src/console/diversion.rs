//! Sends what one process prints somewhere else, such as to the terminal of someone who has attached.

use std::cell::RefCell;
use std::rc::Rc;

use harding_runtime::processes::ProcessId;
use harding_runtime::{Fault, Vm};

use super::{Console, Stream};

/// Takes a process's output in place of the standard streams.
pub trait Diversion {
    /// Takes some output without waiting. Answers false if the writer has to call [`Self::await_reader`].
    fn write(&self, stream: Stream, bytes: &[u8]) -> bool;

    /// Has the running process wait until the output has been taken.
    fn await_reader(&self, vm: &Vm) -> Result<(), Fault>;
}

#[derive(Default)]
pub(super) struct Diversions(RefCell<Vec<(ProcessId, Rc<dyn Diversion>)>>);

/// Ends a diversion when it is dropped.
pub struct Diverted(Rc<Console>, ProcessId);

impl Drop for Diverted {
    fn drop(&mut self) {
        let all = &mut *self.0.diversions.0.borrow_mut();
        let index = all.iter().rposition(|&(process, _)| process == self.1).expect("only this removes it");
        all.remove(index);
    }
}

/// Diverts all that the running process prints.
pub fn divert_output(vm: &Vm, diversion: Rc<dyn Diversion>) -> Diverted {
    let console = vm.extension::<Console>();
    let process = vm.scheduler().running();
    console.diversions.0.borrow_mut().push((process, diversion));
    Diverted(console, process)
}

impl Console {
    /// Where the running process's output goes, unless that is to the standard streams.
    #[inline]
    pub(crate) fn diversion(&self, vm: &Vm) -> Option<Rc<dyn Diversion>> {
        let all = self.diversions.0.borrow();
        all.iter().rfind(|&&(process, _)| process == vm.scheduler().running()).map(|(_, it)| it.clone())
    }
}
