//! How a diagnostic is shown, for awkward spans and lines.

use harding_frontend::diagnostic::Diagnostic;
use harding_frontend::source::{Source, Span};
use insta::assert_snapshot;

/// Renders an error at the text between `«` and `»`.
fn render(marked: &str) -> String {
    let start = marked.find('«').expect("a start");
    let end = marked.find('»').expect("an end") - '«'.len_utf8();
    let source = Source::new("test.hrd", marked.replace(['«', '»'], ""));
    let rendered = Diagnostic::new(Span { start: start as u32, end: end as u32 }, "wrong").render(&source);
    assert!(!rendered.ends_with('\n'));
    rendered
}

#[test]
fn a_title_replaces_the_word_error() {
    let diagnostic = Diagnostic::new(Span { start: 2, end: 6 }, "3 does not understand #szie").with_help("try `size`");
    assert_snapshot!(diagnostic.render_titled("MessageNotUnderstood", &Source::new("-e", "3 szie")));
}

#[test]
fn a_message_may_have_several_lines() {
    let diagnostic = Diagnostic::new(Span { start: 0, end: 1 }, "first\nsecond");
    assert_snapshot!(diagnostic.render_titled("Error", &Source::new("-e", "a")));
}

#[test]
fn a_span_over_several_lines_shows_its_first() {
    assert_snapshot!(render("a\nb «[ c\nd\n]» e"));
}

#[test]
fn an_empty_span_gets_one_caret() {
    assert_snapshot!([render("a +«»\nb"), render("a +«»"), render("a\n«»"), render("«»")].join("\n"));
}

#[test]
fn carets_line_up_after_tabs_and_wide_characters() {
    assert_snapshot!(render("\t\"é変数\"\t«größe» a"));
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let rendered = render("\"\u{1B}[2J\u{7}\u{9B}\u{202E}\" «\0» a");
    assert!(!rendered.contains(|character: char| character.is_control() && character != '\n'), "{rendered:?}");
    assert_snapshot!(rendered);
}

#[test]
fn control_characters_that_a_message_quotes_do_not_reach_the_terminal() {
    let source = Source::new("test.hrd", "x");
    let quoted = "\u{1B}[2J\u{85}\u{9B}";
    let rendered = Diagnostic::new(Span::default(), quoted).with_help(quoted).render(&source);
    assert!(!rendered.contains(|character: char| character.is_control() && character != '\n'), "{rendered:?}");
}

#[test]
fn a_long_line_is_cut_and_keeps_its_column() {
    let filler = "é ".repeat(50_000);
    assert_snapshot!(render(&format!("{filler}«here» {filler}")));
    assert!(render(&format!("{filler}«{filler}» {filler}")).len() < 1_000);
}

#[test]
fn a_span_outside_the_source_points_at_its_end() {
    let rendered = Diagnostic::new(Span { start: 90, end: 80 }, "wrong").render(&Source::new("test.hrd", "abc"));
    assert!(rendered.contains("test.hrd:1:4"), "{rendered}");
}
