//! Finds the message at a place, and the class of its receiver where the text makes that plain.

use harding_frontend::ast::{Expr, ExprKind, Literal, Message, Side};

use super::File;
use super::index::Index;
use super::outline::{Owner, holds, parts_of};

/// The expressions around an offset, outermost first.
pub fn path_to(file: &File, offset: u32) -> Vec<&Expr> {
    let mut path = Vec::new();
    let mut next = file.parsed.script.body.statements.iter().find(|statement| holds(statement.span, offset));
    while let Some(expr) = next.take() {
        path.push(expr);
        expr.for_each_child(|child| next = next.or(holds(child.span, offset).then_some(child)));
    }
    path
}

/// The message that has a keyword at an offset, and its receiver unless that is the result of part of a cascade.
pub fn message_at(file: &File, offset: u32) -> Option<(Option<&Expr>, &Message)> {
    path_to(file, offset).into_iter().rev().find_map(|expr| {
        let is_here = |it: &&Message| parts_of(&file.source, it).into_iter().any(|part| holds(part, offset));
        let message = expr.messages().find(is_here)?;
        let receiver = match &expr.kind {
            ExprKind::Send(receiver, _) => Some(&**receiver),
            ExprKind::Cascade(receiver, parts) if parts.iter().any(|part| std::ptr::eq(&part[0], message)) => {
                Some(&**receiver)
            }
            _ => None,
        };
        Some((receiver, message))
    })
}

/// Where a receiver looks for methods, in order.
pub fn search_order(file: &File, index: &Index<'_>, receiver: &Expr) -> Option<Vec<Owner>> {
    let owner = match &receiver.kind {
        ExprKind::Variable(name) if !index.is_class(&name.text) => assigned_class(file, index, receiver, &name.text)?,
        _ => class_of(file, index, receiver)?,
    };
    let skipped = usize::from(matches!(receiver.kind, ExprKind::Super(None)));
    let order = index.search_order(&owner).into_iter().skip(skipped);
    index.is_fully_known(&owner.class).then(|| order.map(|(class, side)| Owner { class: class.into(), side }).collect())
}

fn class_of(file: &File, index: &Index<'_>, expr: &Expr) -> Option<Owner> {
    let class = match &expr.kind {
        ExprKind::Literal(Literal::Nil) => "UndefinedObject",
        ExprKind::Literal(Literal::Boolean(true)) => "True",
        ExprKind::Literal(Literal::Boolean(false)) => "False",
        ExprKind::Literal(Literal::Integer(_) | Literal::BigInteger(_)) => "Integer",
        ExprKind::Literal(Literal::Float(_)) => "Float",
        ExprKind::Literal(Literal::String(_)) => "String",
        ExprKind::Literal(Literal::Symbol(_)) => "Symbol",
        ExprKind::Array(_) => "Array",
        ExprKind::Table(_) => "Table",
        ExprKind::Block(_) => "Block",
        ExprKind::Super(Some(parent)) => &parent.text,
        ExprKind::SelfReference | ExprKind::Super(None) => {
            return file.outline.method_at(expr.span.start)?.owner.clone();
        }
        ExprKind::Variable(name) if index.is_class(&name.text) => {
            return Some(Owner { class: name.text.clone(), side: Side::Class });
        }
        ExprKind::Send(class, message) if matches!(message.selector.as_str(), "new" | "new:" | "basicNew") => {
            let class = class_of(file, index, class).filter(|it| it.side == Side::Class)?;
            return Some(Owner { side: Side::Instance, ..class });
        }
        _ => return None,
    };
    Some(Owner { class: class.into(), side: Side::Instance })
}

/// The class of a variable, if every assignment to that name in its method or script agrees on one.
fn assigned_class(file: &File, index: &Index<'_>, variable: &Expr, name: &str) -> Option<Owner> {
    let path = path_to(file, variable.span.start);
    let is_parameter = path.iter().any(|expr| match &expr.kind {
        ExprKind::Block(block) => block.parameters.iter().any(|parameter| parameter.text == name),
        ExprKind::Define(_, _, method) => method.parameters.iter().any(|parameter| parameter.text == name),
        _ => false,
    });
    let mut pending = Vec::new();
    match path.into_iter().rfind(|expr| matches!(expr.kind, ExprKind::Define(..))) {
        Some(method) => method.for_each_child(|statement| pending.push(statement)),
        None => pending.extend(&file.parsed.script.body.statements),
    }
    let mut classes = Vec::new();
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Define(..) => continue,
            ExprKind::Assign(target, value) if target.text == name => classes.push(class_of(file, index, value)?),
            _ => {}
        }
        expr.for_each_child(|child| pending.push(child));
    }
    classes.dedup();
    classes.pop().filter(|_| classes.is_empty() && !is_parameter)
}
