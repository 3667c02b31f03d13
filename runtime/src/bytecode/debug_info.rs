//! What ties a function of the program to its text for a debugger: where its statements start, and where its variables are.
//! The core library has none.

use std::cell::Cell;
use std::ops::Range;

use harding_frontend::source::Span;
use smol_str::SmolStr;

use super::Register;
use crate::heap::value::Value;

/// Where a function finds a variable's value, or its cell if it is shared.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Storage {
    Register(Register),
    Capture(u16),
    Constant(Value),
}

/// A statement, and the instructions that it has been compiled to. A method definition does not count as one.
#[derive(Debug, Clone)]
pub struct Statement {
    /// Its text.
    pub span: Span,
    /// Its instructions, with those of the statements inside it.
    pub pcs: Range<u32>,
}

/// A variable that a function declares or captures.
#[derive(Debug, Clone)]
pub struct VariableInfo {
    /// Its name.
    pub name: SmolStr,
    /// The offset in the source at which it is declared.
    pub offset: u32,
    /// The instructions during which it exists.
    pub pcs: Range<u32>,
    pub(crate) storage: Storage,
    pub(crate) is_shared: bool,
    /// Whether closures have copies of it, so that assigning it in one place would not be enough.
    pub(crate) is_copied: bool,
}

/// The tables of one function.
#[derive(Clone, Default)]
pub struct DebugInfo {
    /// The function's body.
    pub span: Span,
    /// Its statements, each ahead of those inside it.
    pub statements: Vec<Statement>,
    /// Its variables, each ahead of those that hide it.
    pub variables: Vec<VariableInfo>,
    /// Whether its variables, `self` and its arguments stay live for as long as they are in scope.
    pub(super) keeps_variables: Cell<bool>,
    /// Whether there has been a time when they did not.
    pub(super) has_dropped_variables: Cell<bool>,
}

impl DebugInfo {
    pub(super) fn set_keeps_variables(&self, keeps: bool) {
        self.keeps_variables.set(keeps);
        self.has_dropped_variables.update(|has_dropped| has_dropped || !keeps);
    }

    /// The innermost statement that starts at an instruction.
    pub fn statement_at(&self, pc: u32) -> Option<&Statement> {
        self.statements.iter().rfind(|statement| statement.pcs.start == pc)
    }

    /// The innermost statement that an instruction is part of.
    pub fn statement_around(&self, pc: u32) -> Option<&Statement> {
        self.statements.iter().rfind(|statement| statement.pcs.contains(&pc))
    }

    /// The registers of the variables that exist at an instruction.
    pub(super) fn registers_at(&self, pc: u32) -> impl Iterator<Item = Register> {
        self.variables.iter().filter_map(move |variable| match variable.storage {
            Storage::Register(register) if variable.pcs.contains(&pc) => Some(register),
            _ => None,
        })
    }

    pub(super) fn constants(&self) -> impl Iterator<Item = Value> {
        self.variables.iter().filter_map(|variable| match variable.storage {
            Storage::Constant(value) => Some(value),
            _ => None,
        })
    }
}
