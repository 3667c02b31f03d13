//! `{ a, b }`, which has one element, since a comma is a message that joins.

use harding_frontend::ast::{Expr, ExprKind, Literal};
use harding_frontend::source::Span;

use super::block_arrays::commas_in;
use super::subject::{Part, Site, Subject};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::edit::Edit;

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let text = subject.file.source.text();
    for site in subject.sites() {
        let ExprKind::Array(elements) = &site.expr.kind else { continue };
        let [element] = &elements[..] else { continue };
        let commas = commas_in(element);
        let Some(&first) = commas.first() else { continue };
        let written = subject.text(site.expr.span);
        // Parentheses around the element say that it is meant as one.
        let is_bare = !subject.text(Span { start: site.expr.span.start, end: element.span.start }).contains('(');
        let before = |comma: &Span| &text[..comma.start as usize];
        let is_spaced_as_list = commas.iter().all(|comma| !before(comma).ends_with(' '));
        let is_mistaken = fills_second_place(site) || (is_spaced_as_list && !joins_text(element));
        if written.starts_with('{') && is_bare && is_mistaken {
            let periods = commas.iter().map(|comma| {
                let start = before(comma).trim_end_matches(' ').len() as u32;
                let is_spaced = text[comma.end as usize..].starts_with(char::is_whitespace);
                Edit::replace(Span { start, end: comma.end }, if is_spaced { "." } else { ". " })
            });
            let finding = Finding::new(Rule::CommaInBraces, first, "this Array has one element, since `,` joins");
            let help = "periods or newlines separate the elements of a brace array";
            findings.push(finding.with_help(help).with_fixes([Fix::new("write periods for the commas", periods)]));
        }
    }
}

/// Whether it is the argument of `format:` to a template that needs two values.
fn fills_second_place(array: Site<'_>) -> bool {
    let Some(Part::Argument { receiver, keyword: "format:", .. }) = array.part() else { return false };
    matches!(&receiver.kind, ExprKind::Literal(Literal::String(template)) if template.contains("{2}"))
}

/// Whether it has literal text beside computed values, as `name, ".txt"` does.
fn joins_text(element: &Expr) -> bool {
    let mut operands = Vec::new();
    let mut first = element;
    while let ExprKind::Send(receiver, message) = &first.kind
        && message.selector == ","
    {
        operands.extend(&message.arguments);
        first = receiver;
    }
    operands.push(first);
    let is_text = |operand: &&Expr| matches!(operand.kind, ExprKind::Literal(Literal::String(_)));
    operands.iter().any(is_text) && !operands.iter().all(|operand| matches!(operand.kind, ExprKind::Literal(_)))
}
