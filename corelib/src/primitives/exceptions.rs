//! What exceptions need from the runtime: the running process, backtraces, and the wording of reports.

use harding_frontend::suggest;
use harding_runtime::backtrace::Backtrace;
use harding_runtime::class::{Search, Side};
use harding_runtime::describe::did_you_mean;
use harding_runtime::object::Symbol;
use harding_runtime::primitive::{Intrinsic, Primitive};
use harding_runtime::{Answer, Value, Vm};

use super::expect;

/// How many activations an ordinary signal records, which bounds its cost however deep the stack is.
const BACKTRACE_REACH: usize = 60;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveCurrentProcess", |vm, _| Ok(vm.process.get())).intrinsic(Intrinsic::CurrentProcess),
    Primitive::general("primitiveBacktrace", |vm, _| vm.backtrace(BACKTRACE_REACH).to_value(vm)),
    Primitive::general("primitiveWholeBacktrace", |vm, _| vm.backtrace(usize::MAX).to_value(vm)),
    Primitive::general("primitiveBacktraceText:", |vm, operands| {
        Ok(vm.string(&Backtrace::from_value(vm, operands[1]).lines().join("\n"))?.into())
    }),
    Primitive::general("primitiveSendersSelector", |vm, _| Ok(vm.backtrace(2).selector_at(1).into())),
    Primitive::general("primitiveReport:backtrace:", report),
    Primitive::general("primitiveExplain:sentTo:", explain_unknown_message),
];

fn report(vm: &Vm, operands: &[Value]) -> Answer {
    let (class, message) = (vm.class_of(operands[0]).to_string(), expect::text(vm, operands[1])?.to_string());
    Ok(vm.string(&vm.report(&class, &message, &Backtrace::from_value(vm, operands[2])))?.into())
}

fn explain_unknown_message(vm: &Vm, operands: &[Value]) -> Answer {
    let (selector, receiver) = (expect::name(vm, operands[1])?, operands[2]);
    let advice = missing_accessor(vm, receiver, selector)
        .or_else(|| wrong_side(vm, receiver, selector))
        .unwrap_or_else(|| vm.on_large_stack(|| near_selectors(vm, receiver, selector)));
    Ok(vm.string(&format!("{} does not understand #{selector}{advice}", vm.describe(receiver)))?.into())
}

fn missing_accessor(vm: &Vm, receiver: Value, selector: Symbol) -> Option<String> {
    let slot = selector.as_str().strip_suffix(':').unwrap_or(selector.as_str());
    vm.class_of(receiver).layout().slot_index(vm.symbol(slot))?;
    let accessor = if slot == selector.as_str() { "getter" } else { "setter" };
    Some(format!("; the slot {slot} has no {accessor}, so define one, or make the class with deriveWithAccessors:"))
}

fn wrong_side(vm: &Vm, receiver: Value, selector: Symbol) -> Option<String> {
    let (other, advice) = match vm.as_class(receiver) {
        Some(class) => (class.layout(), format!("; its instances do, and {class} new makes one")),
        None => (vm.layout_of(vm.class_of(receiver).value()), "; its class does".into()),
    };
    let (_, side) = vm.find_method(other, Search::Receiver, selector)?.owner()?;
    (side == Side::Class || other.side() == Side::Instance).then_some(advice)
}

fn near_selectors(vm: &Vm, receiver: Value, selector: Symbol) -> String {
    let order = vm.search_order(vm.layout_of(receiver), Search::Receiver);
    let methods = order.into_iter().flat_map(|(class, side)| class.own_methods(side));
    let known: Vec<Symbol> = methods.map(|method| method.selector()).collect();
    let is_offered = |name: &&str| !name.starts_with('_') || selector.as_str().starts_with('_');
    did_you_mean(&suggest::nearest(selector.as_str(), known.iter().map(|name| name.as_str()).filter(is_offered)))
}
