//! The expressions that name a class or a module, whose value is known without running anything.

use std::fmt;

use harding_frontend::ast::{Expr, ExprKind, Message, Name};

use super::{literal_name, variable};

/// Nobody reaches through more modules than this, and the limit keeps a long chain of sends linear.
const MAX_MEMBERS: usize = 4;

#[derive(Debug, Clone)]
pub enum Designator {
    /// `Store`.
    Name(Name),
    /// `Harding require: "store.hrd"`, by its path.
    Module(Name),
    /// `Storage Store`, or `Storage at: #Store`.
    Member(Box<Designator>, Name),
}

impl Designator {
    pub fn of(expr: &Expr) -> Option<Self> {
        Self::within(expr, MAX_MEMBERS)
    }

    fn within(expr: &Expr, members: usize) -> Option<Self> {
        let ExprKind::Send(receiver, message) = &expr.kind else { return variable(expr).cloned().map(Self::Name) };
        match (message.selector.as_str(), &message.arguments[..]) {
            ("require:" | "use:", [path]) if is_harding(receiver) => literal_name(path).map(Self::Module),
            ("at:", [_]) | (_, []) => {
                let name = member_name(message)?;
                Some(Self::Member(Box::new(Self::within(receiver, members.checked_sub(1)?)?), name))
            }
            _ => None,
        }
    }

    /// The name or path that it ends in.
    pub fn name(&self) -> &Name {
        let (Self::Name(name) | Self::Module(name) | Self::Member(_, name)) = self;
        name
    }
}

impl fmt::Display for Designator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name().text)
    }
}

pub(super) fn is_harding(expr: &Expr) -> bool {
    variable(expr).is_some_and(|name| name.text == "Harding")
}

/// The capitalised name that a library would look up for a message.
pub(super) fn member_name(message: &Message) -> Option<Name> {
    let name = match (message.selector.as_str(), &message.arguments[..]) {
        (selector, []) if selector.starts_with(char::is_uppercase) => {
            Name { text: message.selector.clone(), span: message.selector_span }
        }
        (
            "at:" | "at:put:" | "at:ifAbsent:" | "at:ifAbsentPut:" | "at:ifPresent:" | "includesKey:" | "removeKey:",
            [key, ..],
        ) => literal_name(key)?,
        _ => return None,
    };
    name.is_capitalised().then_some(name)
}
