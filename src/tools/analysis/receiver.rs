//! Finds the message at a place, and the class of its receiver where the text makes that plain.

use harding_frontend::ast::{Expr, ExprKind, Literal, Message, Side};

use super::File;
use super::index::{Behavior, Global, Index, Library, Value};
use super::outline::{Designator, holds, parts_of};

/// The expressions around an offset, outermost first.
pub fn path_to(file: &File, offset: u32) -> Vec<&Expr> {
    let mut path = Vec::new();
    let statements = &file.parsed.script.body.statements;
    let first = statements.partition_point(|statement| statement.span.end < offset);
    let mut next = statements.get(first).filter(|statement| holds(statement.span, offset));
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
pub fn search_order<'a>(file: &'a File, index: &Index<'a>, receiver: &Expr) -> Option<Vec<Behavior<'a>>> {
    let owner = behavior_of(file, index, receiver).filter(|owner| index.is_fully_known(owner.class))?;
    let skipped = usize::from(matches!(receiver.kind, ExprKind::Super(None)));
    Some(index.search_order(owner).split_off(skipped))
}

/// The class of a receiver, or the class that it is.
pub fn behavior_of<'a>(file: &'a File, index: &Index<'a>, receiver: &Expr) -> Option<Behavior<'a>> {
    class_of(file, index, receiver).or_else(|| match &receiver.kind {
        ExprKind::Variable(name) => assigned_class(file, index, receiver, &name.text),
        _ => None,
    })
}

/// The library that an expression stands for.
pub fn library_of(file: &File, index: &Index<'_>, expr: &Expr) -> Option<Library> {
    index.library(file, &Designator::of(expr)?)
}

/// The class that a designator stands for. The answer does not borrow the designator.
fn class_named<'a>(file: &'a File, index: &Index<'a>, designator: &Designator) -> Option<Behavior<'a>> {
    let class = match index.evaluate(file, designator)? {
        Value::Global(class) => class,
        Value::Library(_) => return Some(Behavior::instances_of(Global::standard("Library"))),
        Value::Unavailable => return None,
    };
    let kept = index.member(class.library, class.name).or_else(|| index.classes().find(|it| *it == class))?;
    index.is_class(kept).then_some(Behavior { class: kept, side: Side::Class })
}

fn class_of<'a>(file: &'a File, index: &Index<'a>, expr: &Expr) -> Option<Behavior<'a>> {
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
        ExprKind::Super(Some(parent)) => {
            return Some(Behavior::instances_of(class_named(file, index, &Designator::Name(parent.clone()))?.class));
        }
        ExprKind::SelfReference | ExprKind::Super(None) => {
            return index.owner_of((file, file.outline.method_at(expr.span.start)?));
        }
        ExprKind::Send(class, message) if matches!(message.selector.as_str(), "new" | "new:" | "basicNew") => {
            let class = class_of(file, index, class).filter(|it| it.side == Side::Class)?;
            return Some(Behavior::instances_of(class.class));
        }
        ExprKind::Cascade(receiver, _) if expr.messages().last().is_some_and(|it| it.selector == "yourself") => {
            return class_of(file, index, receiver);
        }
        _ => return class_named(file, index, &Designator::of(expr)?),
    };
    Some(Behavior::instances_of(Global::standard(class)))
}

/// The class of a variable, if every assignment to that name in its method or script agrees on one.
fn assigned_class<'a>(file: &'a File, index: &Index<'a>, variable: &Expr, name: &str) -> Option<Behavior<'a>> {
    let path = path_to(file, variable.span.start);
    let is_parameter = path.iter().any(|expr| match &expr.kind {
        ExprKind::Block(block) => block.parameters.iter().any(|parameter| parameter.text == name),
        ExprKind::Define(_, _, method) => method.parameters.iter().any(|parameter| parameter.text == name),
        _ => false,
    });
    let method = path.into_iter().rfind(|expr| matches!(expr.kind, ExprKind::Define(..)));
    let mut classes = Vec::new();
    for &assignment in file.assignments(method.map(|method| method.span.start), name) {
        let value = path_to(file, assignment.start + 1).into_iter().find_map(|expr| match &expr.kind {
            ExprKind::Assign(_, value) if expr.span == assignment => Some(value),
            _ => None,
        });
        classes.push(class_of(file, index, value?)?);
    }
    classes.dedup();
    classes.pop().filter(|_| classes.is_empty() && !is_parameter)
}
