//! Recognises the control messages that are compiled in place. Scope resolution and the bytecode compiler both ask
//! here, so they cannot disagree about which blocks become closures.

use crate::ast::{Block, Expr, ExprKind, Literal, Message};

/// A send whose literal blocks become jumps. The fields are in order of evaluation.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs, reason = "the fields are named after the parts of each message")]
pub enum Control<'a> {
    /// `ifTrue:ifFalse:` and its variants. `first` runs when the condition equals `first_on`.
    Conditional { condition: &'a Expr, first_on: bool, first: &'a Block, second: Option<&'a Block> },
    /// `ifNil:ifNotNil:` and its variants. `first` runs when "the subject is nil" equals `first_on`.
    NilTest { subject: &'a Expr, first_on: bool, first: &'a Block, second: Option<&'a Block> },
    /// `and:` (true) or `or:` (false). `right` runs when `left` equals `continues_on`.
    ShortCircuit { left: &'a Expr, continues_on: bool, right: &'a Block },
    /// `whileTrue:`, `whileFalse:` and their unary forms.
    While { condition: &'a Block, continues_on: bool, body: Option<&'a Block> },
    /// `repeat`.
    Repeat { body: &'a Block },
    /// `timesRepeat:`.
    Times { count: &'a Expr, body: &'a Block },
    /// `to:do:`, and `to:by:do:` with a literal step other than zero.
    Count { first: &'a Expr, last: &'a Expr, step: i32, body: &'a Block },
}

impl<'a> Control<'a> {
    /// Answers the control structure that this send spells, if any.
    pub fn of(receiver: &'a Expr, message: &'a Message) -> Option<Self> {
        if matches!(receiver.kind, ExprKind::Super(_)) {
            return None;
        }
        let selector = message.selector.as_str();
        let argument = |index: usize, parameters: usize| literal_block(&message.arguments[index], parameters);
        let nil_branch =
            |index: usize, is_nil: bool| argument(index, 0).or_else(|| argument(index, 1).filter(|_| !is_nil));
        let paired = message.arguments.len() == 2;
        Some(match selector {
            "ifTrue:" | "ifFalse:" | "ifTrue:ifFalse:" | "ifFalse:ifTrue:" => Self::Conditional {
                condition: receiver,
                first_on: selector.starts_with("ifTrue:"),
                first: argument(0, 0)?,
                second: if paired { Some(argument(1, 0)?) } else { None },
            },
            "ifNil:" | "ifNotNil:" | "ifNil:ifNotNil:" | "ifNotNil:ifNil:" => {
                let first_on = selector.starts_with("ifNil:");
                let second = if paired { Some(nil_branch(1, !first_on)?) } else { None };
                Self::NilTest { subject: receiver, first_on, first: nil_branch(0, first_on)?, second }
            }
            "and:" | "or:" => {
                Self::ShortCircuit { left: receiver, continues_on: selector == "and:", right: argument(0, 0)? }
            }
            "whileTrue:" | "whileFalse:" | "whileTrue" | "whileFalse" => Self::While {
                condition: literal_block(receiver, 0)?,
                continues_on: selector.starts_with("whileTrue"),
                body: if message.arguments.is_empty() { None } else { Some(argument(0, 0)?) },
            },
            "repeat" => Self::Repeat { body: literal_block(receiver, 0)? },
            "timesRepeat:" => Self::Times { count: receiver, body: argument(0, 0)? },
            "to:do:" => Self::Count { first: receiver, last: &message.arguments[0], step: 1, body: argument(1, 1)? },
            "to:by:do:" => Self::Count {
                first: receiver,
                last: &message.arguments[0],
                step: literal_step(&message.arguments[1])?,
                body: argument(2, 1)?,
            },
            _ => return None,
        })
    }
}

/// `<primitive primitiveRun: [ … ] ifUnwound: [ … ]>`, on which `ensure:` and `on:do:` are built.
///
/// If the stack unwinds through `body`, `handler` runs, and then the unwinding goes on.
#[derive(Debug, Clone, Copy)]
pub struct Protected<'a> {
    /// What runs first, and gives the value.
    pub body: &'a Block,
    /// What runs if `body` is left by unwinding.
    pub handler: &'a Block,
}

impl<'a> Protected<'a> {
    /// Answers the two blocks if `message` is this primitive.
    pub fn of(message: &'a Message) -> Option<Self> {
        let ("primitiveRun:ifUnwound:", [body, handler]) = (message.selector.as_str(), &message.arguments[..]) else {
            return None;
        };
        Some(Self { body: literal_block(body, 0)?, handler: literal_block(handler, 0)? })
    }
}

fn literal_block(expr: &Expr, parameters: usize) -> Option<&Block> {
    match &expr.kind {
        ExprKind::Block(block) if block.parameters.len() == parameters => Some(block),
        _ => None,
    }
}

fn literal_step(expr: &Expr) -> Option<i32> {
    match expr.kind {
        ExprKind::Literal(Literal::Integer(step)) if step != 0 => i32::try_from(step).ok(),
        _ => None,
    }
}
