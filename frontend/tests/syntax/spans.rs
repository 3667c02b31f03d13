//! The text that nodes and comments cover.

use harding_frontend::NewlineStyle;
use harding_frontend::ast::ExprKind;
use harding_frontend::source::{Source, Span};

use crate::outline::parse;

#[test]
fn a_statement_covers_its_text_and_no_more() {
    let statements = ["(a + b) c: (d)", "x := -1", "^ a b; c", "super<A> b", "#(1 )", "C class>>a <primitive a>", "^"];
    let text = statements.join("  # remark\n");
    let parsed = parse(&text);
    let covered: Vec<&str> = parsed.script.body.statements.iter().map(|each| &text[each.span.range()]).collect();
    assert_eq!(covered, statements);
}

#[test]
fn a_message_points_at_its_first_keyword() {
    let text = "table at: 1 put: 2";
    let ExprKind::Send(_, message) = parse(text).script.body.statements.remove(0).kind else { panic!("not a send") };
    assert_eq!(&text[message.selector_span.range()], "at:");
}

#[test]
fn comments_of_both_kinds_are_listed_in_order() {
    let text = "# one\na \"two\" # three\nb \"four\"";
    let comments: Vec<&str> = parse(text).script.comments.iter().map(|comment| &text[comment.range()]).collect();
    assert_eq!(comments, ["# one", "\"two\"", "# three", "\"four\""]);
}

#[test]
fn a_method_has_the_comment_lines_directly_above_it() {
    let cases = [
        ("# far\n\n  # one\n  # two\n  C>>a []", Some("# one\n  # two")),
        ("b # beside\n# above\nC class>>a []", Some("# above")),
        ("#!/bin/harding\n# above\nC>>a []", Some("# above")),
        ("# newlines: trailing\nC>>a []", None),
        ("# far\n\nC>>a []", None),
        ("# of b\nb. C>>a []", None),
    ];
    for (text, expected) in cases {
        let last = parse(text).script.body.statements.pop().expect("a statement");
        let ExprKind::Define(_, _, method) = last.kind else { panic!("not a definition: {text}") };
        assert_eq!(method.comment.map(|comment| &text[comment.range()]), expected);
    }
}

#[test]
fn a_part_parses_as_it_does_in_the_whole() {
    let text = "first := 1\n\n# Doubles.\nC>>twice: x [\n  ^ x * 2\n]\nlast := 2";
    let part = Span { start: text.find('#').unwrap() as u32, end: text.find("\nlast").unwrap() as u32 };
    let parsed = harding_frontend::parse_part(&Source::new("test", text), part, NewlineStyle::Harding);
    assert_eq!(parsed.diagnostics, []);
    assert_eq!(parsed.script.body.statements, parse(text).script.body.statements[1..2]);
}
