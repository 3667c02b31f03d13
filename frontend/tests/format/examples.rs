//! The layout that the formatter gives.

use harding_frontend::NewlineStyle::{self, Harding, Indented, Trailing};
use harding_frontend::format::{WIDTH, format};
use harding_frontend::source::Source;

#[track_caller]
fn converts(wanted: Option<NewlineStyle>, text: &str, expected: &str) {
    for text in [text, expected] {
        assert_eq!(format(&Source::new("test", text), Harding, wanted).unwrap(), expected);
    }
}

#[track_caller]
fn formats(text: &str, expected: &str) {
    converts(None, text, expected);
}

#[test]
fn a_break_that_is_added_inside_a_literal_opens_it_at_once() {
    let long = "x".repeat(WIDTH - 15);
    formats(
        &format!("#((a.\n{long} y: 1) (b c) (d e))"),
        &format!("#(\n  (a.\n    {long} y: 1)\n  (b c)\n  (d e)\n)\n"),
    );
}

#[test]
fn spaces() {
    formats("|a b|a:=b+1*(c-1)", "| a b |\na := b + 1 * (c - 1)\n");
    formats("a at:1   put:[:x:y|x];foo", "a at: 1 put: [:x :y | x ]; foo\n");
    formats("P class >>+other[|t|^t]", "P class>> + other [ | t | ^ t ]\n");
    formats("P>>a:x b:y<primitive a:x b:y >", "P>>a: x b: y <primitive a: x b: y>\n");
    formats(
        "#( 1,2 , #+ , at:put: ) , #{ 1->2,3->4 } , [1,-2]",
        "#(1, 2, #+ , at:put:) , #{1 -> 2, 3 -> 4} , [1, -2]\n",
    );
    formats("[:a| t u |\nt]. [:a||a]. []. [:a]", "[:a | | t u |\n  t\n]\n[:a | a ]\n[ ]\n[:a | ]\n");
    formats("[:a||| x | y. x := 1]", "[:a | | | x | y. x := 1 ]\n");
    formats("super < A > b", "super<A> b\n");
}

#[test]
fn literals_keep_their_spelling() {
    formats("#(16rFF   1_000 1e3 \"\\u{41}\n  x\" #\"a\")", "#(16rFF 1_000 1e3 \"\\u{41}\n  x\" #\"a\")\n");
}

#[test]
fn newlines_replace_periods_except_in_a_block_of_one_line() {
    formats("a. b.\nc do: [d. e.].\nf do: [g. h\ni]", "a\nb\nc do: [ d. e ]\nf do: [\n  g\n  h\n  i\n]\n");
}

#[test]
fn blank_lines_are_single_and_not_beside_brackets() {
    formats("\n\na\n\n\n\n[\n\nb\n\n\nc\n\n]\n\n", "a\n\n[\n  b\n\n  c\n]\n");
    formats(" \n", "");
}

#[test]
fn line_breaks_are_kept_and_indented() {
    formats("a\n\tifTrue: [\nb\n]\n      ifFalse: [c]", "a\n  ifTrue: [\n    b\n  ]\n  ifFalse: [ c ]\n");
    formats("a b: 1\n; c\n; d", "a b: 1;\n  c;\n  d\n");
    formats("#{1 -> 2,\n3 -> 4,}", "#{\n  1 -> 2\n  3 -> 4\n}\n");
}

#[test]
fn comments_stay_in_place() {
    formats(
        "#!/bin/h\n  # one  \n\n\na. # two\n[ # three\nb\n# four\n]\n# five",
        "#!/bin/h\n# one\n\na # two\n[ # three\n  b\n  # four\n]\n# five\n",
    );
    formats("a:=1      # aligned\nbb := 22  # too\n", "a := 1    # aligned\nbb := 22  # too\n");
    formats("a:=100000 # one\n          # two\n  # three\nb", "a := 100000 # one\n            # two\n# three\nb\n");
    formats(&format!("a{}# far", " ".repeat(WIDTH)), "a  # far\n");
    formats("total \"Returns 15\"\n", "total \"Returns 15\"\n");
    formats("a b \"why\"\n; c", "a b; # \"why\"\n  c\n");
}

#[test]
fn long_lines_wrap_from_the_outside_in() {
    let long = "x".repeat(55);
    formats(&format!("a at: {long} put: {long}y"), &format!("a\n  at: {long}\n  put: {long}y\n"));
    formats(&format!("1 to: 9 do: [:i | {long}. {long} ]"), &format!("1 to: 9 do: [:i |\n  {long}\n  {long}\n]\n"));
    formats(&format!("a add: {long}; add: {long}"), &format!("a\n  add: {long};\n  add: {long}\n"));
    formats(
        &format!("C>>f [ ^ a ifTrue: [ {long} ] ifFalse: [ {long} ] ]"),
        &format!("C>>f [\n  ^ a\n    ifTrue: [ {long} ]\n    ifFalse: [ {long} ]\n]\n"),
    );
    formats(&format!("#({long} {long} {long})"), &format!("#(\n  {long} {long}\n  {long}\n)\n"));
}

#[test]
fn the_width_counts_columns() {
    let line = |text: &str, count| format!("a b: \"{}\" c: 1\n", text.repeat(count));
    formats(&line("é", WIDTH - 12), &line("é", WIDTH - 12));
    formats(&line("é", WIDTH - 11), &line("é", WIDTH - 11).replace(" b:", "\n  b:").replace(" c:", "\n  c:"));
    formats(&line("語", WIDTH / 2 - 5), &line("語", WIDTH / 2 - 5).replace(" b:", "\n  b:").replace(" c:", "\n  c:"));
}

#[test]
fn a_line_that_no_break_would_help_is_left() {
    let line = format!("self error: \"{}\"\n", "x".repeat(WIDTH));
    formats(&line, &line);
}

#[test]
fn styles_convert() {
    let trailing = "# newlines: trailing\nn := 1 + # one\n  2\nm := a\n  .select: b\n  .collect: c\n";
    let indented = "# newlines: indented\nn := 1 # one\n  + 2\nm := a\n  .select: b\n  .collect: c\n";
    converts(Some(Indented), trailing, indented);
    converts(Some(Trailing), indented, trailing);
    converts(
        Some(Harding),
        indented,
        "# newlines: harding\nn := (1 # one\n  + 2)\nm := (a\n  select: b)\n  collect: c\n",
    );
    converts(Some(Harding), "# newlines: indented\na\n  size\n.b", "# newlines: harding\na size b\n");
    converts(Some(Indented), "#!/bin/h\na\n  b", "#!/bin/h\n# newlines: indented\n\na\nb\n");
    converts(Some(Harding), "a", "a\n");
}

#[test]
fn a_syntax_error_is_refused_and_so_is_a_change_of_meaning() {
    let refusal = |text| format(&Source::new("test", text), Harding, None).unwrap_err().remove(0).message;
    assert!(refusal("a := (1").contains("never closed"));
    // Without its period, this block would be an Array.
    assert!(refusal("[1, 2.]").contains("would change what this program means"));
}

#[test]
fn a_brace_array_is_laid_out_as_a_block() {
    formats("{a.b+1.}size. { }. {#+ . {1}}", "{ a. b + 1 } size\n{}\n{ #+. { 1 } }\n");
    formats("x := {a. b # one\nc}", "x := {\n  a\n  b # one\n  c\n}\n");
    let long = "x".repeat(WIDTH - 8);
    formats(&format!("y := {{ a. {long} }}"), &format!("y := {{\n  a\n  {long}\n}}\n"));
}
