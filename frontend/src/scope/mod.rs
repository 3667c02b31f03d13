//! Scope resolution: what each name refers to, what each closure captures, and where each `^` goes.
//!
//! The answer depends on the slots of the class, which only the runtime knows, and a block can be given another class
//! later. So resolution is a function of a tree and its [`Surroundings`], and its results live beside the tree.

mod resolver;

use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use crate::ast::{Block, Body, Expr, Name};

/// What a script, method or block sees beyond its own text.
#[derive(Debug, Clone, Copy, Default)]
pub struct Surroundings<'a> {
    /// The slots of the receiver.
    pub slots: &'a [SmolStr],
    /// Variables of scopes that have already been compiled.
    pub outer: &'a [OuterVariable],
    /// Whether the text stands in a `>>` method, where no block is a function.
    pub in_method: bool,
    /// Whether `^` leaves an enclosing activation, and not the text being resolved.
    pub returns_outward: bool,
    /// Whether every variable that a closure captures is shared, so that a debugger can assign it.
    pub shares_all: bool,
}

/// A variable that is declared outside the text being resolved.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OuterVariable {
    /// Its name.
    pub name: SmolStr,
    /// Whether it lives in a cell.
    pub shared: bool,
}

/// Identifies a variable within one [`Scopes`]. The outer variables come first, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct VariableId(pub u32);

/// A parameter, temporary or implicitly declared local.
#[derive(Debug, Clone)]
pub struct Variable {
    /// Its name.
    pub name: SmolStr,
    /// Whether it can change after a closure has captured it, so that it needs a cell. Other variables are copied.
    pub shared: bool,
    /// Whether any statement assigns it.
    pub assigned: bool,
    /// Whether any closure captures it.
    pub captured: bool,
    /// The offset in the source at which it is declared, or zero for an outer variable.
    pub offset: u32,
}

/// What a name refers to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reference {
    /// A variable of this function or an enclosing one.
    Variable(VariableId),
    /// The receiver's slot of that name.
    Slot,
    /// A name that is looked up when it is reached.
    Global,
}

/// Something that a closure takes from the function that makes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Capture {
    /// `self`.
    Receiver,
    /// The token of the activation that `^` leaves.
    Home,
    /// A variable's value, or its cell.
    Variable(VariableId),
}

/// A script, a method, or a block that is not compiled in place.
#[derive(Debug, Clone, Default)]
pub struct FunctionScope {
    /// What it takes from outside.
    pub captures: Vec<Capture>,
    /// Whether a `^` in its own statements leaves just this function.
    pub returns_locally: bool,
    /// Whether a `^` in one of its closures leaves this function.
    pub is_home: bool,
}

/// The result of resolution.
#[derive(Debug, Default)]
pub struct Scopes {
    variables: Vec<Variable>,
    references: FxHashMap<u32, Reference>,
    locals: FxHashMap<*const Body, Vec<VariableId>>,
    functions: FxHashMap<*const Body, FunctionScope>,
}

impl Scopes {
    /// Resolves a script, a method or a block, given as its parameters and body. Method definitions inside it are
    /// resolved on their own, when their class is known.
    pub fn resolve(parameters: &[Name], body: &Body, surroundings: Surroundings<'_>) -> Self {
        resolver::resolve(parameters, body, surroundings)
    }

    /// What a name refers to, where it is declared, read or assigned.
    pub fn reference(&self, name: &Name) -> Reference {
        self.references.get(&name.span.start).copied().unwrap_or(Reference::Global)
    }

    /// The facts about one variable.
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.0 as usize]
    }

    /// The name of every variable.
    pub fn names(&self) -> impl Iterator<Item = &SmolStr> {
        self.variables.iter().map(|variable| &variable.name)
    }

    /// The temporaries and implicit locals of a body, which start as nil each time it is entered.
    pub fn locals(&self, body: &Body) -> &[VariableId] {
        self.locals.get(&std::ptr::from_ref(body)).map_or(&[], Vec::as_slice)
    }

    /// The function with this body, which is the resolved one or that of a block that is not compiled in place.
    pub fn function(&self, body: &Body) -> &FunctionScope {
        &self.functions[&std::ptr::from_ref(body)]
    }
}

/// The block that `value` is, which becomes a function when it is assigned or returned outside a method.
fn as_block(value: &Expr) -> Option<&Block> {
    match &value.kind {
        crate::ast::ExprKind::Block(block) => Some(block),
        _ => None,
    }
}
