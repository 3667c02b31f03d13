//! Puts a chain of references into the program's terms: slots, keys, indices and captured variables.

use std::fmt::Write;

use harding_runtime::bytecode::Captured;
use harding_runtime::model::class::Method;
use harding_runtime::model::names::Library;
use harding_runtime::model::object::{Closure, Record};
use harding_runtime::{Value, Vm};

use crate::primitives::collections::StoreFinder;

/// How many of a long path's first and last lines are shown.
const SHOWN: usize = 20;

fn describe(vm: &Vm, stores: &StoreFinder<'_>, value: Value) -> String {
    let mut text = vm.objects().describe(value);
    if let Some(size) = stores.size_of(value).or_else(|| value.as_array(vm.heap()).map(|array| array.size())) {
        let _ = write!(text, " of {size}");
    }
    if let Some(code) = value.as_closure().map(Closure::code)
        && let Some((origin, block)) = code.bytecode().context().origin.as_ref().zip(code.bytecode().block.as_ref())
    {
        let _ =
            write!(text, " at {}:{}", origin.source.name(), origin.source.position(block.tree.body.span.start).line);
    }
    text
}

fn in_closure(closure: Closure, held: Value) -> Option<String> {
    let code = closure.code();
    let holds = |index| Some(closure.capture(index)).map(|it| it.as_cell().map_or(it, Record::get)) == Some(held);
    let (_, captured) = code.bytecode().block.as_ref()?.captures.iter().enumerate().find(|&(index, _)| holds(index))?;
    Some(if let Captured::Variable(variable) = captured {
        format!("its variable {}", variable.name)
    } else {
        "its self".into()
    })
}

/// How one object refers to the next that a program can see.
fn link(vm: &Vm, stores: &StoreFinder<'_>, holder: Value, held: Value) -> Option<String> {
    let heap = vm.heap();
    let entry = || {
        let (key, _) = stores.entries_of(holder).find(|&(key, value)| key == held || value == held)?;
        Some(if key == held { "a key or member".into() } else { format!("at: {}", vm.objects().describe(key)) })
    };
    let element = || Some(format!("at: {}", holder.as_array(heap)?.iter(heap).position(|it| it == held)? + 1));
    let slot = || {
        let slots = vm.classes().class_of(holder).layout();
        let name = slots.slots().iter().find(|&&name| vm.objects().get_named(holder, name) == Some(held))?;
        Some(format!("the slot {name}"))
    };
    let property = || {
        let (name, _) = vm.objects().properties(holder).into_iter().find(|&(_, value)| value == held)?;
        Some(format!("the property {name}"))
    };
    let binding = || {
        let library = heap.downcast::<Library>(holder)?;
        Some(format!("the name {}", library.names().into_iter().find(|&name| library.get(name) == Some(held))?))
    };
    let method = || Some(format!("the method {}", heap.downcast::<Method>(held)?.selector()));
    let captured = || in_closure(holder.as_closure()?, held);
    entry().or_else(element).or_else(slot).or_else(property).or_else(binding).or_else(method).or_else(captured)
}

/// A line for the root, and one for each link after it. Links that repeat, as along a list, are folded.
pub(super) fn describe_path(vm: &Vm, root: &str, path: &[Value]) -> String {
    let stores = StoreFinder::of(vm);
    let mut holder = path[0];
    let mut lines = vec![(format!("{root}: {}", describe(vm, &stores, holder)), 1)];
    for (position, &held) in path.iter().enumerate().skip(1) {
        let is_hidden = held.layout_id().is_internal() || stores.arrays_of(holder).any(|part| part == held);
        if is_hidden && position + 1 < path.len() {
            continue;
        }
        let link = link(vm, &stores, holder, held).unwrap_or_else(|| "inside it".into());
        let line = format!("  {link}: {}", describe(vm, &stores, held));
        match lines.last_mut() {
            Some((last, count)) if *last == line => *count += 1,
            _ => lines.push((line, 1)),
        }
        holder = held;
    }
    if lines.len() > 2 * SHOWN + 1 {
        let left_out: usize = lines[SHOWN..lines.len() - SHOWN].iter().map(|&(_, count)| count).sum();
        lines.splice(SHOWN..lines.len() - SHOWN, [(format!("  ... {left_out} more links"), 1)]);
    }
    let folded =
        lines.into_iter().map(|(line, count)| if count == 1 { line } else { format!("{line}, {count} times") });
    folded.collect::<Vec<_>>().join("\n")
}
