//! Makes a primitive's error name the selector that was sent.
//!
//! A primitive opens its error with its usual selector, as in `#raisedTo: needs a number`, and cannot know that several
//! methods declare it. The send that reached it is still on the stack when the error is signalled, and says which.
//! Likewise a bad index that arises inside the library, as in `#() first`, is blamed on the method that the program
//! called. That costs nothing until there is an error, where a check in each such method would cost every call.

use harding_frontend::selector;
use harding_runtime::bytecode::{Callee, Code, Instruction};
use harding_runtime::heap::Gc;
use harding_runtime::object::Symbol;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

use super::operands::GIVEN_INDEX;

pub(super) static PRIMITIVES: &[Primitive] = &[Primitive::general("primitiveMessageAsSent:", message_as_sent)];

/// How the selectors start that are no name for the primitive that failed: a program signalling for itself, a send by
/// name, and the private steps of the core library.
const NOT_ALIASES: [&str; 3] = ["signal:", "perform:", "_"];

/// How many activations of the library are searched for the one that the program called.
const LIBRARY_DEPTH: usize = 24;

fn message_as_sent(vm: &Vm, operands: &[Value]) -> Answer {
    match operands[1].as_text().and_then(|message| reworded(vm, &message.to_str())) {
        Some(message) => Ok(vm.string(&message)?.into()),
        None => Ok(operands[1]),
    }
}

fn reworded(vm: &Vm, message: &str) -> Option<String> {
    let (usual, complaint) = message.strip_prefix('#')?.split_once(' ')?;
    if let Some(detail) = complaint.strip_prefix(GIVEN_INDEX)
        && let Some(called) = library_entry(vm)
    {
        return Some(match detail.rsplit_once(", but ")? {
            _ if called.as_str() == usual => message.into(),
            (_, reason @ "the size is 0") if selector::arity(called.as_str()) == 0 => {
                format!("#{called} needs an element, but {reason}")
            }
            _ => format!("#{called} needs the element at index{detail}"),
        });
    }
    let caller = callers(vm, 1).next()?;
    if matches!(caller.pending_callee()?, Callee::Counting(..)) {
        // The program never wrote the comparison that a loop compiled in place makes.
        return complaint.starts_with("needs a number").then(|| format!("a counting loop {complaint}"));
    }
    let sent = caller.pending_selector()?;
    let is_alias = selector::arity(sent.as_str()) == selector::arity(usual)
        && !NOT_ALIASES.iter().any(|start| sent.as_str().starts_with(start));
    is_alias.then(|| format!("#{sent} {complaint}"))
}

/// The selector of the library's method that the program has called, unless that is the primitive itself.
fn library_entry(vm: &Vm) -> Option<Symbol> {
    let sends_by_name =
        |caller: &Caller| caller.pending_selector().is_some_and(|it| it.as_str().starts_with("perform:"));
    let inside = callers(vm, LIBRARY_DEPTH).take_while(|caller| caller.is_core() && !sends_by_name(caller));
    let selectors = inside.filter_map(|caller| caller.code.bytecode().context().method.map(|method| method.selector()));
    selectors.filter(|selector| !selector.as_str().starts_with('_')).last()
}

/// An activation that is waiting for the running method.
struct Caller {
    code: Gc<Code>,
    pc: usize,
}

/// At most so many callers, innermost first.
fn callers(vm: &Vm, depth: usize) -> impl Iterator<Item = Caller> {
    let activations = vm.backtrace(depth).to_value(vm).ok().and_then(|value| value.as_array(&vm.heap));
    (1..=depth).map_while(move |index| {
        let (code, pc) = (activations?.get(&vm.heap, 2 * index)?, activations?.get(&vm.heap, 2 * index + 1)?);
        Some(Caller { code: vm.heap.downcast(code)?, pc: pc.as_integer()?.try_into().ok()? })
    })
}

impl Caller {
    fn is_core(&self) -> bool {
        self.code.bytecode().context().origin.as_ref().is_some_and(|origin| origin.is_core)
    }

    /// What it is in the middle of calling.
    fn pending_callee(&self) -> Option<Callee> {
        let bytecode = self.code.bytecode();
        let &Instruction::Send { site, .. } = bytecode.instructions.get(self.pc)? else { return None };
        Some(bytecode.calls[site as usize].callee)
    }

    fn pending_selector(&self) -> Option<Symbol> {
        match self.pending_callee()? {
            Callee::Method(selector) | Callee::Super(selector, _) => Some(selector),
            Callee::Counting(..) | Callee::Primitive(_) => None,
        }
    }
}
