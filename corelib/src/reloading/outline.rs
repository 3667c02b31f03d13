//! What is remembered of a file's text: enough to tell which statements of a later text are new.

use std::hash::BuildHasher;

use harding_frontend::ast::{Body, Expr, ExprKind};
use harding_frontend::source::Source;
use rustc_hash::{FxBuildHasher, FxHashSet};

#[derive(Default)]
pub(super) struct Outline {
    text: u64,
    /// A hash of each statement at the top level, other than methods.
    statements: FxHashSet<u64>,
    /// A hash of each global that the top level assigns, or that an earlier text did.
    globals: FxHashSet<u64>,
}

impl Outline {
    pub(super) fn of(source: &Source, body: &Body) -> Self {
        let mut outline = Self { text: FxBuildHasher.hash_one(source.text()), ..Self::default() };
        for statement in body.statements.iter().filter(|it| !matches!(it.kind, ExprKind::Define(..))) {
            outline.statements.insert(hash_of(source, statement));
            if let ExprKind::Assign(name, _) = &statement.kind
                && name.is_capitalised()
            {
                outline.globals.insert(FxBuildHasher.hash_one(name.text.as_str()));
            }
        }
        outline
    }

    pub(super) fn following(mut self, earlier: &Self) -> Self {
        self.globals.extend(&earlier.globals);
        self
    }

    pub(super) fn is_of(&self, source: &Source) -> bool {
        self.text == FxBuildHasher.hash_one(source.text())
    }

    pub(super) fn has_statement(&self, source: &Source, statement: &Expr) -> bool {
        self.statements.contains(&hash_of(source, statement))
    }

    pub(super) fn assigns(&self, global: &str) -> bool {
        self.globals.contains(&FxBuildHasher.hash_one(global))
    }
}

/// Aligning the `:=` of an assignment does not make it another.
fn hash_of(source: &Source, statement: &Expr) -> u64 {
    match &statement.kind {
        ExprKind::Assign(name, value) => FxBuildHasher.hash_one((name.text.as_str(), source.slice(value.span))),
        _ => FxBuildHasher.hash_one(source.slice(statement.span)),
    }
}
