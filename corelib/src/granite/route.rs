//! How the collector came to each object, and the error that shows the way to one that cannot be saved.

use harding_runtime::model::object::Symbol;
use harding_runtime::{Fault, Value, Vm};

use super::image::Id;
use crate::contract;
use crate::primitives::collections::key_of_word;

/// How many steps are shown at each end of a long route.
const SHOWN: usize = 8;

/// How one object refers to the next.
#[derive(Clone, Copy)]
pub(super) enum Link {
    Application,
    /// An element of the application's `libraries`.
    Kept,
    /// A part of the core library that the program has changed.
    Core,
    Class,
    Parent,
    Method,
    /// The library that code was loaded into or finds a name in, which unlike one that is held is not kept whole.
    Home,
    Name(Symbol),
    Slot(Symbol),
    Element(usize),
    Receiver,
    Variable(Symbol),
    /// A link that programs do not see.
    Inner,
}

/// An object, with the first reference to it that was found.
#[derive(Clone, Copy)]
pub(super) struct ReachedObject {
    pub(super) value: Value,
    pub(super) from: Option<Id>,
    pub(super) step: Link,
}

/// The error for an object that cannot be saved.
pub(super) fn refusal(vm: &Vm, found: &[ReachedObject], id: Id) -> Fault {
    let route = std::iter::successors(Some(found[id]), |last| last.from.map(|from| found[from]));
    let mut steps: Vec<_> = route.filter_map(|reached| describe(vm, found, reached)).collect();
    steps.reverse();
    if steps.len() > 2 * SHOWN + 1 {
        let count = steps.len() - 2 * SHOWN;
        steps.splice(SHOWN..SHOWN + count, [format!("{count} more steps")]);
    }
    let subject = vm.objects().describe(found[id].value);
    let steps = steps.join(" -> ");
    Fault::error(format_args!("Granite cannot save {subject}; make it in main: instead. The way to it is: {steps}"))
}

fn describe(vm: &Vm, found: &[ReachedObject], ReachedObject { value, from, step }: ReachedObject) -> Option<String> {
    let is_store = |step| matches!(step, Link::Slot(name) if name.as_str() == contract::HASHED_STORE.name);
    let store = from.map(|from| found[from]).filter(|holder| is_store(holder.step));
    Some(match step {
        Link::Application => "the application".into(),
        Link::Kept => "the application's libraries".into(),
        Link::Core => vm.objects().describe(value),
        Link::Class => format!("class {}", vm.objects().describe(value)),
        Link::Parent => format!("parent {}", vm.objects().describe(value)),
        Link::Method => vm.heap().downcast::<harding_runtime::model::class::Method>(value)?.to_string(),
        Link::Name(name) => format!("name {name}"),
        Link::Slot(name) if !is_store(step) => format!("slot {name}"),
        Link::Element(index) => match store.map(|store| key_of_word(store.value, index)) {
            Some(Some(key)) => format!("at: {}", vm.objects().describe(key)),
            Some(None) => "a key".into(),
            None => format!("element {}", index + 1),
        },
        Link::Receiver => "a block's self".into(),
        Link::Variable(name) => format!("a block's variable {name}"),
        Link::Slot(_) | Link::Home | Link::Inner => return None,
    })
}
