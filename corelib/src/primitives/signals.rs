//! `System onSignal:do:`.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Fault, Value, Vm};
use rustix::process::Signal;

use super::expect;
use super::processes::process;

/// The signals that a program can listen for. The rest report a fault, cannot be caught, or serve the VM.
const SIGNALS: [(&str, Signal); 10] = [
    ("HUP", Signal::HUP),
    ("INT", Signal::INT),
    ("TERM", Signal::TERM),
    ("QUIT", Signal::QUIT),
    ("USR1", Signal::USR1),
    ("USR2", Signal::USR2),
    ("ALRM", Signal::ALARM),
    ("WINCH", Signal::WINCH),
    ("CONT", Signal::CONT),
    ("TSTP", Signal::TSTP),
];

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveSignalName:", |vm, it| Ok(vm.symbol(signal(vm, it[1])?.0).value())),
    Primitive::general("primitiveListenFor:in:", |vm, it| {
        vm.scheduler().listen(signal(vm, it[1])?.1.as_raw(), process(vm, it[2])?).map(|()| Value::NIL)
    }),
    Primitive::general("primitiveStopListening:", |vm, it| {
        vm.scheduler().stop_listening(process(vm, it[1])?);
        Ok(Value::NIL)
    }),
    Primitive::general("primitiveAwaitSignal", |vm, _| Ok(vm.scheduler().await_signal()?.into())),
];

fn signal(vm: &Vm, name: Value) -> Result<(&'static str, Signal), Fault> {
    let given = expect::name(vm, name)?;
    let wanted = given.as_str().strip_prefix("SIG").unwrap_or(given.as_str());
    SIGNALS.into_iter().find(|&(known, _)| known == wanted).ok_or_else(|| {
        let known = SIGNALS.map(|(known, _)| format!("#{known}")).join(" ");
        Fault::error(format_args!("a program cannot handle the signal {given}, but only {known}"))
    })
}
