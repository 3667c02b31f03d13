//! The assumptions that compiled code makes, and the invalidation of that code when one breaks.

use super::{Compiled, Tier};
use crate::bytecode::{Code, Linker};
use crate::heap::value::Value;
use crate::heap::{Gc, Tracer};
use crate::model::assumptions::Subject;
use crate::model::class::{Layout, Search, SlotKind};
use crate::model::names::{Binding, Library};
use crate::model::object::{Record, Symbol};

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
    /// This slot of `layout` goes on holding only what `kind` admits.
    Slot { layout: Gc<Layout>, slot: u16, kind: SlotKind },
    /// No parent is added to any class.
    Hierarchy { generation: u64 },
}

impl Assumption {
    /// The assumption that every class keeps its present parents.
    pub fn hierarchy(linker: &Linker) -> Self {
        Self::Hierarchy { generation: linker.model().assumptions.ancestry_changes() }
    }

    fn subject(self) -> Option<Subject> {
        match self {
            Self::Lookup { selector, .. } => Some(Subject::Selector(selector)),
            Self::Universal { selector, .. } => Some(Subject::Implementors(selector)),
            Self::Name { name, .. } | Self::Property { name, .. } => Some(Subject::Name(name)),
            Self::RawSlots { layout, .. } | Self::Slot { layout, .. } => Some(Subject::Layout(layout.id())),
            Self::Hierarchy { .. } => None,
        }
    }

    /// Whether the assumption is true now.
    pub fn holds(self, linker: &Linker) -> bool {
        match self {
            Self::Lookup { search, selector, found } => linker.lookup(found.layout(), search, selector) == found,
            Self::Universal { selector, found } => {
                found.bytecode().context().method.is_some_and(|method| linker.classes().is_universal(selector, method))
            }
            Self::Name { library, name, binding, constant } => {
                linker.names().resolve(library, name) == Some(binding) && (binding.is_constant() || !constant)
            }
            Self::Property { owner, name, cell } => linker.objects().property_cell(owner, name) == Some(cell),
            Self::RawSlots { layout, slots } => layout.raw_slots() == slots && !layout.is_converting(),
            Self::Slot { layout, slot, kind } => layout.kind(slot.into()) == kind,
            Self::Hierarchy { .. } => self == Self::hierarchy(linker),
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
            Self::RawSlots { layout, .. } | Self::Slot { layout, .. } => tracer.visit(layout),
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
                write!(out, "a slot of {} has begun or ceased to be stored as a Float", layout.class())
            }
            Self::Slot { layout, slot, .. } => {
                let name = layout.slots()[usize::from(*slot)];
                write!(out, "the slot {name} of {} has been given a value of another class", layout.class())
            }
            Self::Hierarchy { .. } => out.write_str("a class has been given another parent"),
        }
    }
}

impl Compiled {
    /// The compilation that the registry of assumptions, or a layout, holds as this value.
    pub(super) fn of_dependent(dependent: Value) -> Gc<Self> {
        // SAFETY: only `register` adds dependents, and only `borrow_code` adds loans.
        unsafe { Gc::assume_value(dependent) }
    }
}

impl Tier<'_> {
    /// Registers `compiled` to be checked whenever the subject of one of its assumptions changes.
    pub(super) fn register(self, compiled: Gc<Compiled>) {
        for subject in compiled.assumptions.borrow().iter().filter_map(|assumption| assumption.subject()) {
            self.executor.model().assumptions.add_dependent(subject, compiled.value());
        }
    }

    /// Invalidates the compiled code whose assumptions about `subject` no longer hold. A change of ancestry can break
    /// any assumption.
    pub(crate) fn check_assumptions(self, subject: Subject) {
        let bears_on_all = matches!(subject, Subject::Ancestry(_));
        let dependents: Vec<Gc<Compiled>> = if bears_on_all {
            let with_loans = |&compiled: &Gc<Compiled>| [vec![compiled], compiled.loans.borrow().clone()].concat();
            self.state().installed.borrow().values().flat_map(with_loans).collect()
        } else {
            self.executor.model().assumptions.dependents(subject).into_iter().map(Compiled::of_dependent).collect()
        };
        let is_broken =
            |it: &Assumption| (bears_on_all || it.subject() == Some(subject)) && !it.holds(self.executor.linker());
        for compiled in dependents.into_iter().filter(|compiled| compiled.is_valid.get()) {
            let broken = compiled.assumptions.borrow().iter().copied().find(is_broken);
            if let Some(broken) = broken {
                self.invalidate(compiled, broken);
            }
        }
    }
}
