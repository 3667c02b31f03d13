//! The newline styles. Each test is a row of `docs/newlines.md`, and compares a text with the same program written
//! on one line, where the style has no say.

use harding_frontend::NewlineStyle::{self, Harding, Indented, Trailing};
use harding_frontend::source::Source;
use harding_frontend::{parse, print};

use crate::outline;

/// The tree of a text, or `None` if it has an error.
fn tree(style: NewlineStyle, text: &str) -> Option<String> {
    let parsed = parse(&Source::new("test.hrd", text), style);
    parsed.diagnostics.is_empty().then(|| print::tree(&parsed.script))
}

#[track_caller]
fn reads(styles: &[NewlineStyle], text: &str, one_line: &str) {
    let expected = tree(Harding, one_line).expect("the one-line form parses");
    for &style in styles {
        assert_eq!(tree(style, text).as_ref(), Some(&expected), "{text:?} in the {style} style");
    }
}

#[track_caller]
fn fails(styles: &[NewlineStyle], text: &str) {
    for &style in styles {
        assert_eq!(tree(style, text), None, "{text:?} in the {style} style");
    }
}

const ALL: &[NewlineStyle] = &NewlineStyle::ALL;

#[test]
fn a_newline_ends_a_statement() {
    reads(ALL, "x := 5\nx := x + 1\nx println", "x := 5. x := x + 1. x println");
}

#[test]
fn periods_separate_statements_on_one_line_and_are_optional_at_its_end() {
    reads(ALL, "x := 1. y := 2.\nz := 3\n", "x := 1. y := 2. z := 3");
}

#[test]
fn a_period_ends_a_statement_whatever_follows() {
    reads(ALL, "a.\n  b", "a. b");
    fails(ALL, "a.\n  b: 1");
    fails(ALL, "a.\n  + 1");
}

#[test]
fn a_newline_directly_in_parentheses_or_an_array_is_a_space() {
    reads(ALL, "(1 +\n2\n+ 3\nnegated\n)", "1 + 2 + 3 negated");
    reads(ALL, "(a\n-1)", "a - 1");
    reads(ALL, "#(1\n-2\na)", "#(1 -2 a)");
}

#[test]
fn a_block_holds_statements_even_in_parentheses() {
    reads(ALL, "([\na\nb\n] value)", "[a. b] value");
}

#[test]
fn the_brackets_of_a_block_need_no_separators() {
    reads(ALL, "x := [ a ]\ny := [\nb.\n]", "x := [a]. y := [b]");
}

#[test]
fn a_line_that_ends_in_a_keyword_assignment_or_semicolon_continues() {
    reads(ALL, "x :=\na at:\n1;\nb", "x := a at: 1; b");
}

#[test]
fn a_line_that_starts_with_a_keyword_or_semicolon_continues() {
    reads(ALL, "a\nb: 1\n; c", "a b: 1; c");
}

#[test]
fn the_second_branch_may_start_a_line() {
    reads(ALL, "a ifTrue: [\n  b\n]\nifFalse: [\n  c\n]", "a ifTrue: [b] ifFalse: [c]");
}

#[test]
fn blank_and_comment_lines_are_skipped() {
    reads(ALL, "a \"remark\"\n\n# remark\n  b: 1", "a b: 1");
    reads(&[Trailing], "1 + # remark\n\n2", "1 + 2");
    reads(&[Indented], "a\n      # remark\n\n  b", "a b");
}

#[test]
fn a_bare_return_ends_at_its_line() {
    reads(ALL, "^\n  5", "^. 5");
    reads(ALL, "(^\n  5)", "(^. 5)");
}

#[test]
fn parentheses_carry_a_returned_value_to_the_next_line() {
    reads(ALL, "^ (\n  1 + 2\n)", "^ 1 + 2");
}

#[test]
fn a_negative_number_starts_a_statement() {
    reads(ALL, "a\n-1 abs", "a. -1 abs");
    reads(&[Indented], "a\n  -1", "a - 1");
}

#[test]
fn a_trailing_operator_continues_in_the_trailing_style() {
    reads(&[Trailing], "n := 1 +\n2 ,\n3", "n := 1 + 2 , 3");
    reads(&[Trailing], "#{1 ->\n2\n3 -> 4,\n5 -> 6}", "#{1 -> 2, 3 -> 4, 5 -> 6}");
    fails(&[Harding, Indented], "n := 1 +\n2");
}

#[test]
fn bars_and_primitives_are_not_operators() {
    let one_line = "| a | C>>b <primitive b>. [:c | | d | <primitive e: c>. d]. <primitive f>";
    reads(ALL, "| a |\nC>>b <primitive b>\n[:c |\n| d |\n<primitive e: c>\nd]\n<primitive f>", one_line);
}

#[test]
fn a_leading_operator_or_assignment_continues_in_the_indented_style() {
    reads(&[Indented], "n\n:= 5\n+ 10", "n := 5 + 10");
    fails(&[Harding, Trailing], "5\n+ 10");
    fails(&[Harding, Trailing], "n\n:= 5");
}

#[test]
fn a_line_further_in_continues_in_the_indented_style() {
    reads(&[Indented], "n :=\n  5 +\n    10", "n := 5 + 10");
    reads(&[Indented], "a\n  b\n    c\nd", "a b c. d");
    reads(&[Harding, Trailing], "a\n  b", "a. b");
}

#[test]
fn indentation_is_compared_with_the_line_before() {
    reads(&[Indented], "a\n  b\n  c", "a b. c");
}

#[test]
fn a_tab_reaches_the_next_multiple_of_eight() {
    reads(&[Indented], "       a\n\tb", "a b");
    reads(&[Indented], "        a\n  \tb", "a. b");
}

#[test]
fn the_first_statement_of_a_block_may_be_indented() {
    reads(ALL, "[\n  a\n  b\n]", "[a. b]");
    reads(ALL, "[:a | | t |\n  a\n  t\n]", "[:a | | t | a. t]");
    reads(ALL, "C>>m [ |\n  a\n  b\n]", "C>>m [a. b]");
}

#[test]
fn entries_of_a_table_may_be_indented() {
    reads(ALL, "#{1 -> 2\n  3 -> 4}", "#{1 -> 2, 3 -> 4}");
    reads(&[Trailing, Indented], "#{1 ->\n  2}", "#{1 -> 2}");
}

#[test]
fn a_chain_line_sends_to_the_value_so_far() {
    let styles = &[Trailing, Indented];
    reads(styles, "v := a b: 1\n.c: 2\n.d e\n.+ 3", "v := ((a b: 1) c: 2) d e + 3");
    reads(styles, "^ a + b\n  .c", "^ (a + b) c");
    reads(styles, "a\n  .inject: 0\n  into: b\n  .c", "(a inject: 0 into: b) c");
    reads(styles, "a\n  .b; c\n  .d", "(a b; c) d");
    reads(styles, "(a b: 1\n  .c) d", "(a b: 1) c d");
}

#[test]
fn a_period_is_a_chain_only_first_on_its_line_and_joined_to_a_selector() {
    reads(ALL, "a.b", "a. b");
    reads(ALL, "a\n. b", "a. b");
    reads(ALL, "a.\nb", "a. b");
}

#[test]
fn the_default_style_has_no_chain_lines() {
    reads(&[Harding], "a\n.b", "a. b");
    fails(&[Harding], "a\n.b: 1");
}

#[test]
fn an_error_suggests_how_to_continue_the_line() {
    for (text, style) in [("1 +\n2", "trailing"), ("1\n+ 2", "indented")] {
        let help = outline::parse(text).diagnostics.remove(0).help.expect("help");
        assert!(help.contains("join the lines") && help.contains("parentheses") && help.contains(style), "{help}");
    }
}

#[test]
fn a_comment_before_the_first_statement_chooses_the_style() {
    reads(ALL, "#!/bin/harding\n# newlines: indented\na\n  b", "a b");
    reads(ALL, "| t |\n#  newlines:indented \na\n  b", "| t | a b");
    reads(ALL, "# newlines: harding\na\n  b", "a. b");
    reads(&[Harding], "z\n# newlines: indented\na\n  b", "z. a. b");
}

#[test]
fn styles_print_and_parse_by_name() {
    assert_eq!(NewlineStyle::ALL.map(|style| style.to_string()), ["harding", "trailing", "indented"]);
    assert_eq!(NewlineStyle::ALL.map(|style| style.name().parse()), NewlineStyle::ALL.map(Ok));
    assert!("Trailing".parse::<NewlineStyle>().is_err());
}

#[test]
fn the_examples_in_the_manual_page_parse() {
    let examples: Vec<&str> = include_str!("../../../docs/newlines.md").split("```harding\n").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let (code, _) = example.split_once("```").expect("a closing fence");
        assert_eq!(outline::errors(code), [""; 0], "{code}");
    }
}

#[test]
fn a_brace_array_separates_its_elements_as_statements() {
    reads(ALL, "x := {\n  a\n  b max:\n    c\n}\ny", "x := { a. b max: c }. y");
    reads(ALL, "(x with: { a\n           b })", "x with: { a. b }");
    reads(ALL, "#{1 -> {a , b\nc -> d}}", "#{1 -> {(a , b). (c -> d)}}");
    reads(&[Trailing], "{ a +\n  b\n  .c }", "{ (a + b) c }");
    reads(&[Indented], "{\n  a\n    size\n  b\n  + c\n}", "{ a size. b + c }");
    fails(&[Harding], "{ a +\n  b }");
}
