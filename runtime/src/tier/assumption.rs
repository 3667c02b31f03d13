//! What compiled code takes for granted, and the one registry that notices when it stops being so.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::Compiled;
use crate::bytecode::Code;
use crate::class::{Layout, Search};
use crate::heap::{Gc, Heap, Tracer};
use crate::names::{Binding, Library};
use crate::object::{Record, Symbol};
use crate::value::Value;
use crate::vm::Vm;

/// Something that compiled code relies on without checking it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Assumption {
    /// Sending `selector` to the layout of `found` reaches `found`.
    Lookup { search: Search, selector: Symbol, found: Gc<Code> },
    /// Sending `selector` to anything but nil reaches the method of `found`.
    Universal { selector: Symbol, found: Gc<Code> },
    /// In `library`, `name` means `binding`, which if `constant` has not been reassigned.
    Name { library: Gc<Library>, name: Symbol, binding: Gc<Binding>, constant: bool },
    /// `owner` keeps its property `name` in `cell`.
    Property { owner: Value, name: Symbol, cell: Record },
    /// Just these slots of `layout` are raw.
    RawSlots { layout: Gc<Layout>, slots: u64 },
    /// No parent is added to any class.
    Hierarchy { generation: u64 },
}

/// What has changed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Selector(Symbol),
    /// Which classes have a method of their own for a selector.
    Implementors(Symbol),
    Name(Symbol),
    Layout(Gc<Layout>),
    /// The parents of a class, which bear on everything.
    Hierarchy,
}

impl Assumption {
    /// The assumption that every class keeps its present parents.
    pub fn hierarchy(vm: &Vm) -> Self {
        Self::Hierarchy { generation: vm.tier.registry.hierarchy_generation.get() }
    }

    fn subject(self) -> Subject {
        match self {
            Self::Lookup { selector, .. } => Subject::Selector(selector),
            Self::Universal { selector, .. } => Subject::Implementors(selector),
            Self::Name { name, .. } | Self::Property { name, .. } => Subject::Name(name),
            Self::RawSlots { layout, .. } => Subject::Layout(layout),
            Self::Hierarchy { .. } => Subject::Hierarchy,
        }
    }

    /// Whether it is true now.
    pub fn holds(self, vm: &Vm) -> bool {
        match self {
            Self::Lookup { search, selector, found } => vm.lookup(found.layout(), search, selector) == found,
            Self::Universal { selector, found } => {
                found.bytecode().context().method.is_some_and(|method| vm.is_universal(selector, method))
            }
            Self::Name { library, name, binding, constant } => {
                vm.names.resolve(library, name) == Some(binding) && (binding.is_constant() || !constant)
            }
            Self::Property { owner, name, cell } => vm.property_cell(owner, name) == Some(cell),
            Self::RawSlots { layout, slots } => layout.raw_slots() == slots,
            Self::Hierarchy { .. } => self == Self::hierarchy(vm),
        }
    }

    pub(super) fn trace(self, tracer: &mut Tracer<'_>) {
        match self {
            Self::Lookup { search, selector, found } => {
                tracer.visit_all([selector.value(), found.value()]);
                if let Search::Above(class) | Search::From(class) = search {
                    tracer.visit(class);
                }
            }
            Self::Universal { selector, found } => tracer.visit_all([selector.value(), found.value()]),
            Self::Name { library, name, binding, .. } => {
                tracer.visit_all([library.value(), name.value(), binding.value()])
            }
            Self::Property { owner, name, cell } => tracer.visit_all([owner, name.value(), cell.into()]),
            Self::RawSlots { layout, .. } => tracer.visit(layout),
            Self::Hierarchy { .. } => {}
        }
    }
}

/// Says how the assumption has broken.
impl std::fmt::Display for Assumption {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Lookup { selector, found, .. } => {
                write!(out, "#{selector} has a new method for {}", found.layout().class())
            }
            Self::Universal { selector, .. } => write!(out, "#{selector} has a new method"),
            Self::Name { name, .. } => write!(out, "the global {name} has been assigned"),
            Self::Property { name, .. } => write!(out, "the property {name} has been removed"),
            Self::RawSlots { layout, .. } => {
                write!(out, "a slot of {} has begun or ceased to hold only Floats", layout.class())
            }
            Self::Hierarchy { .. } => out.write_str("a class has been given another parent"),
        }
    }
}

/// The valid compilations that depend on each subject, held weakly.
#[derive(Default)]
pub(super) struct Registry {
    dependents: RefCell<FxHashMap<Subject, Vec<Gc<Compiled>>>>,
    hierarchy_generation: std::cell::Cell<u64>,
}

impl Registry {
    pub(super) fn register(&self, compiled: Gc<Compiled>) {
        for assumption in compiled.assumptions.borrow().iter() {
            let mut dependents = self.dependents.borrow_mut();
            let list = dependents.entry(assumption.subject()).or_default();
            if list.last() != Some(&compiled) {
                list.push(compiled);
            }
        }
    }

    pub(super) fn prune(&self, heap: &Heap) {
        self.dependents.borrow_mut().retain(|_, list| {
            list.retain(|compiled| heap.is_marked(compiled.value()) && compiled.is_valid.get());
            !list.is_empty()
        });
    }
}

impl Vm {
    /// Invalidates the compiled code whose assumptions about `subject` no longer hold.
    pub(crate) fn changed(&self, subject: Subject) {
        let registry = &self.tier.registry;
        let dependents: Vec<_> = if subject == Subject::Hierarchy {
            registry.hierarchy_generation.set(registry.hierarchy_generation.get() + 1);
            self.tier.installed.borrow().values().copied().collect()
        } else {
            registry.dependents.borrow().get(&subject).cloned().unwrap_or_default()
        };
        for compiled in dependents.into_iter().filter(|compiled| compiled.is_valid.get()) {
            let is_broken =
                |it: &Assumption| (subject == Subject::Hierarchy || it.subject() == subject) && !it.holds(self);
            let broken = compiled.assumptions.borrow().iter().copied().find(is_broken);
            if let Some(broken) = broken {
                self.invalidate(compiled, broken);
            }
        }
    }
}
