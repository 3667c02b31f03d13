//! Rewrites the assignments of globals, so that a class which a file makes again is merged into the one that it made before.
//! `Name := value` becomes `Name := <primitive primitiveRedefine: #Name as: value>`. Methods are left as they are.

use std::mem;
use std::rc::Rc;

use harding_frontend::ast::{Expr, ExprKind, Literal, Message, Name};

use super::definitions::{is_defining, is_deriving};

pub(super) const REDEFINE: &str = "primitiveRedefine:as:";
pub(super) const HIDDEN_BY: &str = "primitiveHiddenBy:";

pub(super) fn rewrite(expr: &mut Expr) {
    for child in children(expr) {
        rewrite(child);
    }
    let ExprKind::Assign(name, value) = &mut expr.kind else { return };
    if !name.is_capitalised() {
        return;
    }
    match &value.kind {
        // The variable may go on to be given methods, so it has to hold the class that stays.
        ExprKind::Variable(variable) if !variable.is_capitalised() => {
            let variable = variable.clone();
            wrap(value, |inner| ExprKind::Assign(variable, Box::new(redefinition(name, inner))));
        }
        ExprKind::Send(..) | ExprKind::Cascade(..) | ExprKind::Sequence(_) | ExprKind::Assign(..) => {
            let is_rewritten = redefine_when_derived(name, value);
            if !is_rewritten {
                wrap(value, |inner| redefinition(name, inner).kind);
            }
        }
        _ => {}
    }
}

/// Merges the class as soon as it is made, so that `extend:` and its like are sent to the one that stays. Answers whether the
/// expression has that form.
fn redefine_when_derived(name: &Name, expr: &mut Expr) -> bool {
    let is_only_defining = expr.messages().all(is_defining);
    match &mut expr.kind {
        ExprKind::Send(parent, message) if is_deriving(message) => {
            // `Point := Point derive` has come to hide the parent that it names.
            if matches!(&parent.kind, ExprKind::Variable(parent) if parent.text == name.text) {
                wrap(parent, |inner| primitive(HIDDEN_BY, name, vec![inner]));
            }
            let extension = (message.selector == "derive:methods:").then(|| {
                message.selector = "derive:".into();
                let arguments = message.arguments.split_off(1);
                Message { selector: "extend:".into(), selector_span: message.selector_span, arguments }
            });
            wrap(expr, |inner| redefinition(name, inner).kind);
            if let Some(extension) = extension {
                wrap(expr, |inner| ExprKind::Send(Box::new(inner), extension));
            }
            true
        }
        ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
            is_only_defining && redefine_when_derived(name, receiver)
        }
        _ => false,
    }
}

fn redefinition(name: &Name, value: Expr) -> Expr {
    let symbol = Expr { kind: ExprKind::Literal(Literal::Symbol(name.text.clone())), span: name.span };
    Expr { span: value.span, kind: primitive(REDEFINE, name, vec![symbol, value]) }
}

/// Its errors point at the name.
fn primitive(selector: &str, name: &Name, arguments: Vec<Expr>) -> ExprKind {
    ExprKind::Primitive(Message { selector: selector.into(), selector_span: name.span, arguments })
}

fn wrap(expr: &mut Expr, outer: impl FnOnce(Expr) -> ExprKind) {
    let inner = Expr { kind: mem::replace(&mut expr.kind, ExprKind::Invalid), span: expr.span };
    expr.kind = outer(inner);
}

fn children(expr: &mut Expr) -> Vec<&mut Expr> {
    match &mut expr.kind {
        ExprKind::Assign(_, value) | ExprKind::Return(Some(value)) | ExprKind::Define(value, ..) => vec![value],
        ExprKind::Send(receiver, message) => [&mut **receiver].into_iter().chain(&mut message.arguments).collect(),
        ExprKind::Cascade(receiver, parts) => {
            let arguments = parts.iter_mut().flatten().flat_map(|message| &mut message.arguments);
            [&mut **receiver].into_iter().chain(arguments).collect()
        }
        ExprKind::Array(children) | ExprKind::Sequence(children) => children.iter_mut().collect(),
        ExprKind::Table(entries) => entries.iter_mut().flat_map(|(key, value)| [key, value]).collect(),
        ExprKind::Block(block) => Rc::make_mut(block).body.statements.iter_mut().collect(),
        _ => Vec::new(),
    }
}
