//! Methods as programs define them. A method becomes bytecode only when it is first sent to some layout.

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use harding_frontend::ast::{self, Side};

use super::{Class, LayoutId};
use crate::bytecode::Origin;
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::object::{Closure, Symbol};

/// What a method does.
#[derive(Clone)]
pub enum MethodKind {
    /// What a `>>` definition says.
    Source(Rc<ast::Method>, Origin),
    /// What a block does, with the receiver as `self`.
    Block(Closure),
    /// Answers the slot of this name.
    Getter(Symbol),
    /// Sets the slot of this name.
    Setter(Symbol),
}

/// An instance of Method.
pub struct Method {
    selector: Symbol,
    kind: MethodKind,
    pub(super) owner: Cell<Option<(Gc<Class>, Side)>>,
}

impl Method {
    /// A method that belongs to no class yet.
    pub fn new(heap: &Heap, selector: Symbol, kind: MethodKind) -> Gc<Self> {
        heap.native(LayoutId::METHOD, Self { selector, kind, owner: Cell::new(None) })
    }

    /// The selector that it answers.
    pub fn selector(&self) -> Symbol {
        self.selector
    }

    /// What it does.
    pub fn kind(&self) -> &MethodKind {
        &self.kind
    }

    /// Where it was installed.
    pub fn owner(&self) -> Option<(Gc<Class>, Side)> {
        self.owner.get()
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.owner() {
            Some((class, Side::Instance)) => write!(out, "{class}>>{}", self.selector),
            Some((class, Side::Class)) => write!(out, "{class} class>>{}", self.selector),
            None => write!(out, ">>{}", self.selector),
        }
    }
}

impl Native for Method {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.selector);
        tracer.visit(self.owner().map(|(class, _)| class));
        match &self.kind {
            MethodKind::Source(_, origin) => tracer.visit(origin.library),
            MethodKind::Block(closure) => tracer.visit(*closure),
            MethodKind::Getter(slot) | MethodKind::Setter(slot) => tracer.visit(*slot),
        }
    }
}
