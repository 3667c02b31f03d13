//! A `^` in a stored or forked block, which was meant to leave just that block.

use harding_frontend::ast::{Expr, ExprKind, Message, Side};
use harding_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::fixes::with_parentheses;
use super::forks::is_forked;
use super::queries::tree_of;
use super::subject::{Part, Site, Subject, contains, statements_of};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::edit::Edit;
use crate::tools::analysis::outline::variable;
use crate::tools::analysis::receiver::behavior_of;

/// The core library keeps the last argument of these for later.
const STORING: [&str; 14] = [
    "add:",
    "addFirst:",
    "addLast:",
    "push:",
    "nextPut:",
    "->",
    "with:",
    "with:with:",
    "with:with:with:",
    "sortBlock:",
    "onSignal:do:",
    "get:do:",
    "post:do:",
    "on:",
];

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let mut stores = Stores { subject, is_class: FxHashMap::default() };
    for site in subject.sites().filter(|site| matches!(site.expr.kind, ExprKind::Return(_))) {
        let in_method = site.method().is_some();
        let mut stored = None;
        for block in site.ancestors().filter(|it| matches!(it.expr.kind, ExprKind::Block(_))) {
            if is_forked(block) {
                let message = "`^` in a forked block signals BlockCannotReturn, since it would leave its process";
                findings.push(stray_return(subject, site, block, message));
                stored = None;
                break;
            }
            if !in_method && (block.assigned_to().is_some() || block.is_returned() || stores.may_install(block)) {
                stored = None;
                break;
            }
            stored = stored.or_else(|| (!in_method && stores.keeps(block)).then_some(block));
        }
        if let Some(block) = stored {
            findings.push(stray_return(subject, site, block, "`^` in this stored block ends the whole script"));
        }
    }
}

/// Knows what becomes of the blocks that are passed in messages.
struct Stores<'s, 'a> {
    subject: &'s Subject<'a>,
    /// Whether each receiver of `at:put:` may be a class, by its text.
    is_class: FxHashMap<&'a str, bool>,
}

impl Stores<'_, '_> {
    /// Whether a block may become a method, which its `^` then leaves.
    fn may_install(&mut self, block: Site<'_>) -> bool {
        let Subject { file, index, .. } = *self.subject;
        let Some(Part::Argument { receiver, message, keyword: "put:" }) = block.part() else { return false };
        if message.selector != "at:put:" {
            return true;
        }
        *self.is_class.entry(self.subject.text(receiver.span)).or_insert_with(|| {
            behavior_of(file, index, receiver).is_none_or(|it| it.side == Side::Class || it.class.name == "Class")
                || receiver.kind == ExprKind::SelfReference
        })
    }

    /// Whether a block is put somewhere, to be run later.
    fn keeps(&self, block: Site<'_>) -> bool {
        match (block.part(), block.parent().map(|parent| &parent.expr.kind)) {
            (Some(Part::Argument { message, .. }), _) => {
                let position = message.arguments.iter().position(|argument| std::ptr::eq(argument, block.expr));
                position.is_some_and(|position| {
                    is_kept_by_core(message, position) || self.is_kept_by_own(message, position)
                })
            }
            (_, Some(ExprKind::Array(_) | ExprKind::Table(_))) => true,
            _ => block.ends_block(),
        }
    }

    /// Whether each of the program's methods for a message assigns or stores that argument.
    fn is_kept_by_own(&self, message: &Message, position: usize) -> bool {
        let implementors = self.subject.index.implementors(&message.selector);
        let mut own = implementors.iter().filter(|(file, _)| !file.is_core()).peekable();
        own.peek().is_some()
            && own.all(|&(file, method)| {
                let is_parameter =
                    |expr: &Expr| variable(expr).is_some_and(|it| method.parameters.get(position) == Some(&it.text));
                let mut stores = |expr: &Expr| match &expr.kind {
                    ExprKind::Assign(_, value) => is_parameter(value),
                    _ => expr.messages().any(|inner| {
                        inner.arguments.iter().position(is_parameter).is_some_and(|at| is_kept_by_core(inner, at))
                    }),
                };
                let statements = tree_of(file, method).map_or(&[][..], statements_of);
                method.is_accessor || statements.iter().any(|statement| contains(statement, &mut stores))
            })
    }
}

fn is_kept_by_core(message: &Message, position: usize) -> bool {
    let selector = message.selector.as_str();
    selector.starts_with("with:with:") && selector.ends_with("with:")
        || position + 1 == message.arguments.len() && (selector == "at:put:" || STORING.contains(&selector))
}

fn stray_return(subject: &Subject<'_>, site: Site<'_>, block: Site<'_>, message: &str) -> Finding {
    let span = site.expr.span;
    let caret = Span { start: span.start, end: span.start + 1 };
    let finding =
        Finding::new(Rule::StrayReturn, caret, message).with_help("a block answers the value of its last statement");
    let value = match &site.expr.kind {
        ExprKind::Return(Some(value)) => Some(value),
        _ => None,
    };
    let value_start = value.map_or(span.end, |value| with_parentheses(&subject.file.source, value.span).start);
    let mark = Span { start: span.start, end: value_start.max(caret.end) };
    let whole = block.expr.span;
    let fix = if is_last_in(site, block) {
        Fix::new("remove the `^`", [Edit::replace(mark, if value.is_some() { "" } else { "nil" })])
    } else if site.method().is_none() {
        let name = subject.fresh_name("_action");
        let edits = [Edit::insert(whole.start, format!("({name} := ")), Edit::insert(whole.end, ")")];
        Fix::new("assign the block, which makes it a function that `^` leaves", edits)
    } else {
        let exit = subject.fresh_name("exit");
        let is_idle = |value: &Expr| matches!(value.kind, ExprKind::Literal(_) | ExprKind::SelfReference);
        let mut edits = match value.filter(|value| !is_idle(value)) {
            Some(_) => vec![Edit::delete(mark), Edit::insert(span.end, format!(". {exit} value"))],
            None => vec![Edit::replace(span, format!("{exit} value"))],
        };
        if !matches!(&block.expr.kind, ExprKind::Block(block) if block.parameters.is_empty()) {
            return finding;
        }
        edits.push(Edit::insert(whole.start + 1, format!(" [:{exit} | ")));
        edits.push(Edit::insert(whole.end, " valueWithExit ]"));
        Fix::new("leave the block with `valueWithExit`", edits)
    };
    finding.with_fixes([fix])
}

/// Whether the value of a statement is that of a block, through any conditionals between them.
fn is_last_in(statement: Site<'_>, block: Site<'_>) -> bool {
    let Some(inner) = statement.parent().filter(|_| statement.ends_block()) else { return false };
    std::ptr::eq(inner.expr, block.expr)
        || (inner.is_branch() && inner.parent().is_some_and(|it| is_last_in(it, block)))
}
