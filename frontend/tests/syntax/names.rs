//! Selectors and suggestions.

use harding_frontend::ast::{ExprKind, Literal};
use harding_frontend::selector::{arity, is_identifier, is_plain_symbol};
use harding_frontend::suggest::nearest;

use crate::outline::parse;

#[test]
fn arity_counts_colons_or_is_one_for_an_operator() {
    assert_eq!(["", "size", "_", "é", "+", "->", ",", "at:", "at:put:"].map(arity), [0, 0, 0, 0, 1, 1, 1, 1, 2]);
}

#[test]
fn identifiers_are_letters_digits_and_underscores() {
    assert_eq!(["a", "_", "a1", "Größe", "e\u{301}"].map(is_identifier), [true; 5]);
    assert_eq!(["", "1a", "a:", "a b", "+", "a→"].map(is_identifier), [false; 6]);
}

#[test]
fn a_plain_symbol_is_one_that_reads_back() {
    let plain = ["a", "at:put:", "a:b", "été", "+", "<=", ",", "->", "\\\\"];
    let quoted = ["", "-", "=", "==", "*", "//", "1", "a b", "a+", "+a", "+-1", ":", "(", "\"a\""];
    for (texts, expected) in [(&plain[..], true), (&quoted[..], false)] {
        for &text in texts {
            let statements = parse(&format!("#{text}")).script.body.statements;
            let reads_back =
                statements.iter().any(|first| first.kind == ExprKind::Literal(Literal::Symbol(text.into())));
            assert_eq!((is_plain_symbol(text), reads_back), (expected, expected), "{text}");
        }
    }
}

const SELECTORS: [&str; 10] = ["size", "sign", "at:", "at:put:", "do:", "println", "print", "printString", "x", "+"];

#[test]
fn slips_find_the_name_that_was_meant() {
    for (slip, meant) in [("szie", "size"), ("SIZE", "size"), ("at", "at:"), ("atput:", "at:put:"), ("X", "x")] {
        assert_eq!(nearest(slip, SELECTORS), [meant]);
    }
    assert_eq!(nearest("printLn", SELECTORS), ["println", "print"]);
}

#[test]
fn far_names_and_the_name_itself_are_not_suggested() {
    for name in ["banana", "y", "-", "", "size"] {
        assert_eq!(nearest(name, SELECTORS), [""; 0], "{name}");
    }
}

#[test]
fn the_best_three_do_not_depend_on_the_order_of_the_candidates() {
    let candidates = ["cot", "bat", "Cat", "cab", "bat", "cut"];
    assert_eq!(nearest("cat", candidates), ["Cat", "bat", "cab"]);
    assert_eq!(nearest("cat", candidates.into_iter().rev()), ["Cat", "bat", "cab"]);
}

#[test]
fn a_name_from_another_language_finds_its_counterpart_if_that_is_on_offer() {
    assert_eq!(nearest("length", SELECTORS), ["size"]);
    assert_eq!(nearest("printNl", SELECTORS), ["println"]);
    assert_eq!(nearest("null", SELECTORS), ["nil"]);
    assert_eq!(nearest("length", ["lengths"]), ["lengths"]);
}
