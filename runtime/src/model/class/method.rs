//! Methods as programs define them. A method becomes bytecode only when it is first sent to some layout.

use std::cell::{Cell, OnceCell};
use std::fmt;
use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::ast::{self, ExprKind, Side};
use harding_frontend::source::Span;

use super::Class;
use crate::heap::{Gc, Heap, LayoutId, Native, Tracer};
use crate::model::Origin;
use crate::model::names::Library;
use crate::model::object::{Closure, Symbol};
use crate::platform::stacks::Stacks;

/// A `>>` definition, which need not be parsed until it is used.
#[derive(Clone)]
pub struct Definition {
    origin: Origin,
    span: Span,
    tree: OnceCell<Rc<ast::MethodTree>>,
}

impl Definition {
    /// A definition that has been parsed.
    pub fn parsed(tree: Rc<ast::MethodTree>, origin: Origin) -> Self {
        Self { origin, span: tree.span, tree: tree.into() }
    }

    /// A definition that is parsed on first use. `span` has to hold it and its comment alone, without a syntax error,
    /// in the default newline style.
    pub fn deferred(span: Span, origin: Origin) -> Self {
        Self { origin, span, tree: OnceCell::new() }
    }

    /// Where its text is from.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The tree. Panics if a deferred definition is not what it was said to be.
    pub fn tree(&self, stacks: &Stacks) -> &ast::MethodTree {
        self.tree.get_or_init(|| {
            let parse = || harding_frontend::parse_part(&self.origin.source, self.span, NewlineStyle::default());
            match stacks.on_large_stack(parse).script.body.statements.pop().map(|statement| statement.kind) {
                Some(ExprKind::Define(_, _, tree)) => tree,
                _ => panic!("{} has no definition at {:?}", self.origin.source.name(), self.span),
            }
        })
    }
}

/// What a method does.
#[derive(Clone)]
pub enum MethodKind {
    /// What a `>>` definition says.
    Source(Definition),
    /// What a block does, with the receiver as `self`.
    Block(Closure),
    /// Answers the slot of this name.
    Getter(Symbol),
    /// Sets the slot of this name.
    Setter(Symbol),
}

/// The statement at the top level of a script that was running when a method or a parent was added.
#[derive(Clone)]
pub struct Installer {
    /// The script's text.
    pub origin: Origin,
    /// Some place in the statement.
    pub offset: u32,
}

/// An instance of Method.
pub struct Method {
    selector: Symbol,
    kind: MethodKind,
    owner: Cell<Option<(Gc<Class>, Side)>>,
    home: Cell<Option<Gc<Library>>>,
    installer: OnceCell<Installer>,
}

impl Method {
    /// A method that belongs to no class yet. Panics if a block does not take the selector's arguments.
    pub fn new(heap: &Heap, selector: Symbol, kind: MethodKind) -> Gc<Self> {
        if let MethodKind::Block(block) = kind {
            assert_eq!(block.arity(), harding_frontend::selector::arity(selector.as_str()));
        }
        let home = match &kind {
            MethodKind::Source(definition) => definition.origin.home(),
            _ => None,
        };
        let method = Self { selector, kind, owner: Cell::new(None), home: Cell::new(home), installer: OnceCell::new() };
        heap.native(LayoutId::METHOD, method)
    }

    /// The statement that has installed it, unless that was its own `>>` definition.
    pub fn installer(&self) -> Option<&Installer> {
        self.installer.get()
    }

    /// Records the statement that is installing it, unless one has been recorded.
    pub fn take_installer(&self, installer: Installer) {
        self.installer.get_or_init(|| installer);
    }

    /// The text that it belongs to: that of its installer, or else of its definition.
    pub fn provenance(&self) -> Option<&Origin> {
        match (self.installer(), &self.kind) {
            (Some(installer), _) => Some(&installer.origin),
            (None, MethodKind::Source(definition)) => Some(&definition.origin),
            (None, _) => None,
        }
    }

    /// The library of the code that made it, unless that is the core library.
    pub fn home(&self) -> Option<Gc<Library>> {
        self.home.get()
    }

    /// Records the home of a method that is not a `>>` definition.
    pub fn set_home(&self, home: Option<Gc<Library>>) {
        self.home.set(home);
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

    /// Records where the method is or was installed, unless it has an owner already.
    pub fn take_owner(&self, class: Gc<Class>, side: Side) {
        self.owner.set(self.owner().or(Some((class, side))));
    }

    /// Lets a displaced method be installed again as itself, where one with an owner would be copied.
    pub fn forget_owner(&self) {
        self.owner.set(None);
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

// SAFETY: `trace` reports each value that the structure holds.
unsafe impl Native for Method {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.selector);
        tracer.visit(self.owner().map(|(class, _)| class));
        tracer.visit(self.home());
        tracer.visit(self.installer().map(|installer| installer.origin.library));
        match &self.kind {
            MethodKind::Source(definition) => tracer.visit(definition.origin.library),
            MethodKind::Block(closure) => tracer.visit(*closure),
            MethodKind::Getter(slot) | MethodKind::Setter(slot) => tracer.visit(*slot),
        }
    }

    fn shared_bytes(&self) -> usize {
        let own = if let MethodKind::Source(definition) = &self.kind { definition.origin.shared_bytes() } else { 0 };
        own + self.installer().map_or(0, |installer| installer.origin.shared_bytes())
    }
}
