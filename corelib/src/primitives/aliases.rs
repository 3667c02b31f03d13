//! Makes a primitive's error name the selector that was sent.
//!
//! A primitive opens its error with its usual selector, as in `#raisedTo: needs a number`, and cannot know that several
//! methods declare it. The send that reached it is still on the stack when the error is signalled, and says which.

use harding_frontend::selector;
use harding_runtime::bytecode::{Callee, Code, Instruction};
use harding_runtime::object::Symbol;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

pub(super) static PRIMITIVES: &[Primitive] = &[Primitive::general("primitiveMessageAsSent:", message_as_sent)];

/// How the selectors start that are no name for the primitive that failed: a program signalling for itself, a send by
/// name, and the private steps of the core library.
const NOT_ALIASES: [&str; 3] = ["signal:", "perform:", "_"];

fn message_as_sent(vm: &Vm, operands: &[Value]) -> Answer {
    match operands[1].as_text().and_then(|message| reworded(vm, &message.to_str())) {
        Some(message) => Ok(vm.string(&message)?.into()),
        None => Ok(operands[1]),
    }
}

fn reworded(vm: &Vm, message: &str) -> Option<String> {
    let (usual, complaint) = message.strip_prefix('#')?.split_once(' ')?;
    let sent = pending_selector(vm)?;
    let is_alias = selector::arity(sent.as_str()) == selector::arity(usual)
        && !NOT_ALIASES.iter().any(|start| sent.as_str().starts_with(start));
    is_alias.then(|| format!("#{sent} {complaint}"))
}

/// What the caller of the running method is in the middle of sending.
fn pending_selector(vm: &Vm) -> Option<Symbol> {
    let activations = vm.backtrace(1).to_value(vm).ok()?.as_array(&vm.heap)?;
    let (code, pc) = (activations.get(&vm.heap, 2)?, activations.get(&vm.heap, 3)?.as_integer()?);
    let code = vm.heap.downcast::<Code>(code)?;
    let bytecode = code.bytecode();
    let &Instruction::Send { site, .. } = bytecode.instructions.get(usize::try_from(pc).ok()?)? else { return None };
    match bytecode.calls[site as usize].callee {
        Callee::Method(selector) | Callee::Super(selector, _) => Some(selector),
        Callee::Counting(..) | Callee::Primitive(_) => None,
    }
}
