//! Finds the statement that a line of a source stands for.

use harding_frontend::NewlineStyle;
use harding_frontend::ast::{Expr, ExprKind, MethodBody};
use harding_frontend::source::{Source, Span};

/// Every statement that can be stopped at, in order of position. An empty method counts as one.
fn statements(top_level: &[Expr]) -> Vec<Span> {
    let mut spans = Vec::new();
    let mut add = |statements: &[Expr]| {
        spans.extend(statements.iter().filter(|it| !matches!(it.kind, ExprKind::Define(..))).map(|it| it.span));
    };
    add(top_level);
    let mut empty_methods = Vec::new();
    let mut pending: Vec<&Expr> = top_level.iter().collect();
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Block(block) => add(&block.body.statements),
            ExprKind::Sequence(statements) => add(statements),
            ExprKind::Define(_, _, method) if let MethodBody::Statements(body) = &method.body => {
                add(&body.statements);
                empty_methods.extend(body.statements.is_empty().then_some(body.span));
            }
            _ => {}
        }
        expr.for_each_child(|child| pending.push(child));
    }
    spans.extend(empty_methods);
    spans.sort_by_key(|span| span.start);
    spans
}

/// The line itself if a statement starts on it. Otherwise that of the statement which it continues, or else of the next.
pub(super) fn statement_line(source: &Source, newlines: NewlineStyle, line: u32) -> Result<u32, String> {
    let statements = statements(&harding_frontend::parse(source, newlines).script.body.statements);
    let text = source.line(line);
    let (earlier, later) = statements.split_at(statements.partition_point(|it| it.start < text.start));
    let around = earlier.iter().rfind(|statement| statement.end > text.start);
    let next = later.first().filter(|next| next.start <= text.end || around.is_none_or(|it| next.start < it.end));
    let chosen = next.or(around).filter(|_| line > 0);
    let chosen = chosen.ok_or_else(|| format!("{} has no statement at or after line {line}", source.name()))?;
    Ok(source.position(chosen.start).line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_without_a_statement_stands_for_the_nearest_that_runs() {
        let text = "# comment\nA>>b [ | t |\n  t at: 1\n    put: 2\n  t do: [:x |\n\n    x\n  ]\n]\nA>>c [ ]\n";
        let source = Source::new("a.hrd", text);
        let lines: Vec<_> = (0..=11).map(|line| statement_line(&source, NewlineStyle::Harding, line).ok()).collect();
        let found = [3, 3, 3, 3, 5, 7, 7, 5, 10, 10].map(Some);
        assert_eq!(lines, [&[None], &found[..], &[None]].concat());
    }
}
