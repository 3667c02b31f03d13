//! Which signal, if any, is ending the program.

use std::cell::Cell;
use std::num::NonZeroU8;

use harding_runtime::Vm;

/// The signal of an `Interrupt` that nothing has handled in the present script.
#[derive(Default)]
pub(crate) struct Unhandled(pub(crate) Cell<Option<NonZeroU8>>);

pub(crate) fn unhandled_signal(vm: &Vm) -> Option<NonZeroU8> {
    vm.extension::<Unhandled>().0.get()
}

/// Lets signals interrupt a script that is about to begin.
pub(crate) fn accept_signals(vm: &Vm) {
    vm.extension::<Unhandled>().0.set(None);
    vm.scheduler().accept_signals(true);
}

/// Whether a signal has gone unhandled, or has yet to reach the script.
pub(crate) fn is_stopping(vm: &Vm) -> bool {
    unhandled_signal(vm).is_some() || vm.scheduler().interrupter().pending_signal().is_some()
}

/// The signal that has ended a script with this status, or that came too late for the script to get it.
pub fn fatal_signal(vm: &Vm, status: u8) -> Option<NonZeroU8> {
    let unhandled = unhandled_signal(vm).filter(|signal| status.checked_sub(128) == Some(signal.get()));
    unhandled.or_else(|| vm.scheduler().interrupter().pending_signal())
}
