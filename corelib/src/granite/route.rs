//! How the collector came to each object, so that an error can show the way to it.

use harding_runtime::model::object::Symbol;
use harding_runtime::{Value, Vm};

use super::image::Id;
use crate::contract;
use crate::primitives::collections::key_of_word;

/// How many steps are shown at each end of a long route.
const SHOWN: usize = 8;

/// How one object refers to the next.
#[derive(Clone, Copy)]
pub(super) enum Link {
    /// What is being saved, as errors call it.
    Root(&'static str),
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
    /// One of a run that a worker of the pool is given or answers: what errors call it, and its index in the whole collection.
    Item(&'static str, i64),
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

/// The object and those that it was reached through, in that order.
pub(super) fn route(found: &[ReachedObject], id: Id) -> impl Iterator<Item = ReachedObject> {
    std::iter::successors(Some(found[id]), |last| last.from.map(|from| found[from]))
}

/// Whether the step leads to the entries of a Table or a Set.
pub(super) fn is_store(step: Link) -> bool {
    matches!(step, Link::Slot(name) if name.as_str() == contract::HASHED_STORE.name)
}

/// The steps to an object, for an error.
pub(super) fn way_to(vm: &Vm, found: &[ReachedObject], id: Id) -> String {
    let mut steps: Vec<_> = route(found, id).filter_map(|reached| describe(vm, found, reached)).collect();
    steps.reverse();
    if steps.len() > 2 * SHOWN + 1 {
        let count = steps.len() - 2 * SHOWN;
        steps.splice(SHOWN..SHOWN + count, [format!("{count} more steps")]);
    }
    steps.join(" -> ")
}

fn describe(vm: &Vm, found: &[ReachedObject], ReachedObject { value, from, step }: ReachedObject) -> Option<String> {
    let store = from.map(|from| found[from]).filter(|holder| is_store(holder.step));
    Some(match step {
        Link::Root(name) => name.into(),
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
        Link::Item(name, index) => format!("{name} {index}"),
        Link::Receiver => "a block's self".into(),
        Link::Variable(name) => format!("a block's variable {name}"),
        Link::Slot(_) | Link::Home | Link::Inner => return None,
    })
}
