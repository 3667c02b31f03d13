//! What exceptions need from the runtime: the running process, backtraces, and the wording of reports.

mod advice;

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::execution::backtrace::Backtrace;
use harding_runtime::{Answer, Value, Vm};

use super::expect;

/// How many activations an ordinary signal records, which bounds its cost however deep the stack is.
const BACKTRACE_REACH: usize = 60;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveCurrentProcess", |vm, _| Ok(vm.scheduler().process())),
    Primitive::pure("primitiveContext", |vm, _| Ok(vm.scheduler().context())).intrinsic(Intrinsic::Context),
    Primitive::general("primitiveBacktrace", |vm, _| vm.backtraces().backtrace(BACKTRACE_REACH).to_value(vm.heap())),
    Primitive::general("primitiveWholeBacktrace", |vm, _| vm.backtraces().backtrace(usize::MAX).to_value(vm.heap())),
    Primitive::general("primitiveBacktraceText:", |vm, operands| {
        Ok(vm.string(&Backtrace::from_value(vm.heap(), operands[1]).lines().join("\n"))?.into())
    }),
    Primitive::general("primitiveSendersSelector", |vm, _| Ok(vm.backtraces().backtrace(2).selector_at(1).into())),
    Primitive::general("primitiveReport:backtrace:", report),
    Primitive::general("primitiveExplain:sentTo:", advice::explain_unknown_message),
    Primitive::general("primitiveNearest:among:", advice::nearest),
];

fn report(vm: &Vm, operands: &[Value]) -> Answer {
    let class = vm.classes().class_of(operands[0]).to_string();
    let message = expect::string(vm, operands[1])?;
    Ok(vm.string(&vm.backtraces().report(&class, &message, &Backtrace::from_value(vm.heap(), operands[2])))?.into())
}
