//! Strings that stand where a comment would, and comments that look like literals.

use harding_frontend::ast::{Expr, ExprKind, Literal};
use harding_frontend::source::Span;

use super::subject::Subject;
use super::{Finding, Fix, Rule};
use crate::tools::analysis::edit::Edit;

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    for &comment in &subject.file.parsed.script.comments {
        match subject.text(comment).strip_prefix('#') {
            Some(text) => findings.extend(accidental_comment(subject, comment, text)),
            None => findings.push(string_comment(subject, comment)),
        }
    }
    let is_string = |statement: &&Expr| matches!(statement.kind, ExprKind::Literal(Literal::String(_)));
    for (statements, has_value) in subject.statement_lists() {
        let dropped = &statements[..statements.len().saturating_sub(usize::from(has_value))];
        findings.extend(dropped.iter().filter(is_string).map(|string| string_comment(subject, string.span)));
    }
}

/// After `x := #[1 2]` or `perform: #-`, the next line silently becomes the missing operand.
fn accidental_comment(subject: &Subject<'_>, span: Span, text: &str) -> Option<Finding> {
    let line_so_far = subject.file.source.text()[..span.start as usize].rsplit('\n').next().unwrap_or_default();
    let operator = &text[..text.len() - text.trim_start_matches(['=', '-', '*', '/']).len()];
    let first = |length: usize| Span { start: span.start, end: span.start + 1 + length as u32 };
    let (help, literal) = match operator.len() {
        _ if line_so_far.trim().is_empty() => return None,
        0 => {
            let elements = text.strip_prefix('[')?.split_once(']').map(|(elements, _)| elements);
            let is_plain = |elements: &&str| elements.chars().all(|it| it.is_alphanumeric() || " ,_".contains(it));
            let array = elements.filter(is_plain).map(|it| Fix::write(first(it.len() + 2), format!("#({it})")));
            ("an Array is written `#( )`".into(), array)
        }
        1 | 2 => {
            let symbol = format!("#\"{operator}\"");
            (format!("the symbol is written `{symbol}`"), Some(Fix::write(first(operator.len()), symbol)))
        }
        _ => return None,
    };
    let comment = Fix::new("keep the comment, with a space after its `#`", [Edit::insert(span.start + 1, " ")]);
    let finding = Finding::new(Rule::AccidentalComment, span, "this starts a comment, not a literal");
    Some(finding.with_help(help).with_fixes(literal).with_fixes([comment]))
}

fn string_comment(subject: &Subject<'_>, span: Span) -> Finding {
    let source = &subject.file.source;
    let finding = Finding::new(Rule::StringComment, span, "this string is used as a comment");
    let after = &source.text()[span.end as usize..];
    let after = after.strip_prefix('.').unwrap_or(after);
    let end = (source.text().len() - after.len()) as u32;
    let before = source.slice(Span { end: span.start, ..source.line(subject.line_of(span)) });
    let indentation = &before[..before.len() - before.trim_start().len()];
    let lines = subject.text(span).trim_matches('"').trim().lines().map(|line| format!("# {}", line.trim()));
    let mut comment = lines.collect::<Vec<_>>().join(&format!("\n{indentation}"));
    if !after.split('\n').next().unwrap_or_default().trim().is_empty() {
        comment += &format!("\n{indentation}");
    }
    let fix = Fix::new("make it a comment", [Edit::replace(Span { end, ..span }, comment)]);
    finding.with_help("a comment starts with `# `").with_fixes([fix])
}
