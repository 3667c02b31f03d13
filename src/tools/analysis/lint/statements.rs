//! Statements that never run, and lines that were meant to continue the statement before.

use harding_frontend::ast::{Expr, ExprKind};
use harding_frontend::source::Span;

use super::fixes::{delete_statements, with_parentheses};
use super::subject::Subject;
use super::{Finding, Fix, Rule};
use crate::tools::analysis::edit::Edit;
use crate::tools::analysis::usage::Referent;

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    for (statements, _) in subject.statement_lists() {
        findings.extend(unreachable_code(subject, statements));
        for [before, statement] in statements.array_windows() {
            findings.extend(detached_line(subject, before, statement));
        }
    }
}

fn unreachable_code(subject: &Subject<'_>, statements: &[Expr]) -> Option<Finding> {
    let source = &subject.file.source;
    let at = statements.iter().position(|statement| matches!(statement.kind, ExprKind::Return(_)))?;
    let (first, last) = (statements.get(at + 1)?, statements.last()?);
    let finding =
        Finding::new(Rule::UnreachableCode, first.span.to(last.span), "this code never runs, since it follows `^`");
    let whole = with_parentheses(source, first.span).to(with_parentheses(source, last.span));
    let removal = Fix::new("remove it", [delete_statements(source, whole)]);
    if !matches!(statements[at].kind, ExprKind::Return(None)) {
        return Some(finding.with_fixes([removal]));
    }
    let is_value = std::ptr::eq(first, last) && !matches!(first.kind, ExprKind::Return(_));
    let joining = join(subject, Span { start: statements[at].span.end, end: whole.start }).filter(|_| is_value);
    let finding = finding.with_help("a bare `^` ends at its line; start the value on that line");
    Some(finding.with_fixes(joining).with_fixes([removal]))
}

/// Puts a space for the line break in a gap, unless a comment is there too.
fn join(subject: &Subject<'_>, gap: Span) -> Option<Fix> {
    let is_empty = subject.text(gap).chars().all(|it| it.is_whitespace() || it == '.');
    is_empty.then(|| Fix::new("join the lines", [Edit::replace(gap, " ")]))
}

/// Finds a statement that starts with what reads better as a unary selector or a minus.
fn detached_line(subject: &Subject<'_>, before: &Expr, statement: &Expr) -> Option<Finding> {
    let source = &subject.file.source;
    let between = source.slice(Span { start: before.span.end, end: statement.span.start });
    if !between.contains('\n') || between.starts_with('.') {
        return None;
    }
    let mut first = statement;
    while let ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) = &first.kind {
        first = receiver;
    }
    let is_further_in = || source.position(statement.span.start).column > source.position(before.span.start).column;
    let is_detached = match &first.kind {
        _ if first.span.start != statement.span.start => false,
        ExprKind::Variable(name) if subject.index.methods.contains_key(name.text.as_str()) => {
            let is_unknown = subject.usage(name).is_some_and(|usage| {
                usage.referent == Referent::Global
                    && subject.index.resolve(subject.file, name).is_none()
                    && !subject.may_be_slot(usage)
                    && !subject.has_variable(&name.text)
            });
            // Points understand `x`, `y` and `r`, but a single letter is far more often a variable.
            let reads_as_message = name.text.len() > 1 || is_further_in();
            (is_unknown && reads_as_message) || (std::ptr::eq(first, statement) && is_further_in())
        }
        ExprKind::Literal(_) => source.slice(first.span).starts_with('-') && is_further_in(),
        _ => false,
    };
    let message = "this line is a statement of its own, but was probably meant to continue the one before";
    is_detached.then(|| {
        let gap = Span { start: with_parentheses(source, before.span).end, end: statement.span.start };
        let joining = join(subject, gap).filter(|_| !matches!(before.kind, ExprKind::Define(..)));
        let help = "join the lines, or put the whole expression in parentheses";
        Finding::new(Rule::DetachedLine, first.span, message).with_help(help).with_fixes(joining)
    })
}
