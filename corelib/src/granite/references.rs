//! Finds the sends by which one source file runs another.

use harding_frontend::ast::{Body, Expr, ExprKind, Literal};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Load,
    Require,
    Use,
}

impl Way {
    pub(super) fn selector(self) -> &'static str {
        match self {
            Self::Load => "load:",
            Self::Require => "require:",
            Self::Use => "use:",
        }
    }
}

pub(super) struct Reference {
    pub offset: u32,
    pub way: Way,
    /// Its argument, if that is a literal.
    pub name: Option<String>,
    pub is_to_harding: bool,
}

pub(super) fn references_in(body: &Body) -> Vec<Reference> {
    let mut references = Vec::new();
    for statement in &body.statements {
        find(statement, &mut references);
    }
    references
}

fn find(expr: &Expr, references: &mut Vec<Reference>) {
    let is_to_harding = matches!(&expr.kind, ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _)
        if matches!(&receiver.kind, ExprKind::Variable(name) if name.text == "Harding"));
    // Any library can load.
    let ways: &[Way] = if is_to_harding { &[Way::Load, Way::Require, Way::Use] } else { &[Way::Load] };
    for message in expr.messages() {
        let Some(&way) = ways.iter().find(|way| message.selector == way.selector()) else { continue };
        let name = match &message.arguments[0].kind {
            ExprKind::Literal(Literal::String(name)) => Some(name.clone()),
            _ => None,
        };
        references.push(Reference { offset: message.selector_span.start, way, name, is_to_harding });
    }
    expr.for_each_child(|child| find(child, references));
}
