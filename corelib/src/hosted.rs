//! Runs work for a program that embeds the VM, which wants to be told how that ended and not to have it printed.

use std::cell::RefCell;
use std::rc::Rc;

use harding_runtime::execution::unwind::Abandonment;
use harding_runtime::{Answer, Value, Vm};

use crate::invocation::Invocation;
use crate::{contract, top_level};

/// How hosted work has ended.
pub enum Ending {
    /// With a value, which is nil if the process was terminated. Nothing roots it.
    Answered(Value),
    /// With `System exit:`, or a signal that nothing handled.
    Exited(u8),
    /// With an exception that nothing handled.
    Failed {
        /// The name of its class.
        class: String,
        /// Its message.
        message: String,
        /// What the `harding` command would have printed.
        report: String,
    },
}

/// Runs `work` as a script, inside [`Vm::run`] and after [`boot`](crate::boot). It has to root the values that it holds.
pub fn run_hosted(vm: &Vm, invocation: Invocation, work: impl FnOnce(&Vm) -> Answer + 'static) -> Ending {
    let answer = Rc::new(RefCell::new(None));
    let kept = answer.clone();
    invocation.install(vm);
    let outcome = top_level::run_task(vm, move |vm| {
        vm.objects().set_named(vm.scheduler().process(), vm.strings().member(contract::HOSTED), Value::TRUE)?;
        kept.replace(Some(vm.heap().root(vec![work(vm)?])));
        Ok(Value::NIL)
    });
    let field = |slot| {
        vm.objects().get_named(vm.scheduler().script(), vm.strings().member(slot)).filter(|value| !value.is_nil())
    };
    let complaint = field(contract::PROCESS_FAILURE).and_then(|_| field(contract::HOSTED)?.as_array(vm.heap()));
    let complaint = complaint.map(|parts| parts.iter(vm.heap()).collect::<Vec<_>>());
    let text = |value: Value| value.as_text().map(|text| text.to_string()).unwrap_or_default();
    match (outcome, complaint.as_deref()) {
        (Err(Abandonment { kind, message, report }), _) => {
            Ending::Failed { class: kind.class_name().into(), message, report }
        }
        (_, Some(&[exception, message, report])) => Ending::Failed {
            class: vm.classes().class_of(exception).to_string(),
            message: text(message),
            report: text(report),
        },
        (Ok(status), _) if field(contract::EXIT_STATUS).is_some() => Ending::Exited(status),
        _ => Ending::Answered(answer.take().map(|rooted| rooted.to_vec()[0]).into()),
    }
}
