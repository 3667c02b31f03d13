//! Both sides of each limit, and large inputs that a careless step would take quadratic time or deep recursion over.

use std::time::{Duration, Instant};

use dashu_int::IBig;
use harding_frontend::ast::{ExprKind, Literal};
use harding_frontend::{MAX_DEPTH, MAX_DIAGNOSTICS, MAX_PARAMETERS, print};

use crate::outline::{errors, parse};

/// What a spawned thread gets by default.
const STACK_SIZE: usize = 2 << 20;

const TOO_DEEP: [&str; 1] = ["this expression is more than 1000 levels deep"];

/// Ways to make a tree deeper: the text before and after an operand, and the levels that each repetition adds.
const NESTINGS: &[(&str, &str, usize)] = &[
    ("(", ")", 1),
    ("[", "]", 1),
    ("#(", ")", 1),
    ("#{1 -> ", "}", 1),
    ("(1. ", ")", 1),
    ("a := ", "", 1),
    ("C>>a [", "]", 1),
    ("<primitive a: ", " >", 1),
    ("", " a", 1),
    ("", " + 1", 1),
    ("", ">>a []", 1),
    ("", "\n.a: 1", 1),
    ("", "\n.a; b", 1),
    ("[^ ", "]", 2),
    ("[", "] a", 2),
    ("a b: [", "]", 2),
    ("a + (", ")", 2),
    ("a b; c: [", "]", 2),
    ("a b: C>>d [", "]", 2),
];

fn nested(before: &str, after: &str, times: usize) -> String {
    format!("# newlines: trailing\n{}1{}", before.repeat(times), after.repeat(times))
}

#[test]
fn the_deepest_trees_fit_a_small_stack_and_deeper_ones_are_one_error() {
    let check = || {
        for &(before, after, levels) in NESTINGS {
            let most = (MAX_DEPTH - 1) / levels;
            let parsed = parse(&nested(before, after, most));
            assert_eq!(parsed.diagnostics, [], "{before}…{after}");
            assert!(print::tree(&parsed.script).starts_with("Script\n"));
            assert_eq!(errors(&nested(before, after, most + 1)), TOO_DEEP, "{before}…{after}");
            assert_eq!(errors(&nested(before, after, 50 * MAX_DEPTH)), TOO_DEEP, "{before}…{after}");
        }
    };
    std::thread::Builder::new().stack_size(STACK_SIZE).spawn(check).unwrap().join().unwrap();
}

#[test]
fn chains_in_nested_brackets_add_up() {
    let chain = " a".repeat(400);
    assert_eq!(errors(&format!("(1{chain}){chain}")), [""; 0]);
    assert_eq!(errors(&format!("((1{chain}){chain}){chain}")), TOO_DEEP);
    assert_eq!(errors(&format!("(1 + (1{chain}{chain})){chain}")), TOO_DEEP);
}

#[test]
fn width_is_not_depth() {
    let many = 10 * MAX_DEPTH;
    for text in ["a b. ".repeat(many), format!("#({})", "(a b) ".repeat(many)), format!("a b{}", "; c d".repeat(many))]
    {
        assert_eq!(errors(&text), [""; 0]);
    }
}

fn numbered(count: usize, prefix: &str) -> String {
    (0..count).map(|number| format!("{prefix}{number} ")).collect()
}

#[test]
fn parameters_and_keywords_are_limited() {
    let texts = |count| {
        let keywords = numbered(count, "k: p");
        format!("[{}]\nC>>{keywords}[]\na {keywords}", numbered(count, ":p"))
    };
    assert_eq!(errors(&texts(MAX_PARAMETERS)), [""; 0]);
    assert_eq!(
        errors(&texts(MAX_PARAMETERS + 1)),
        [
            "a block may have at most 32 parameters",
            "a method may have at most 32 parameters",
            "a message may have at most 32 keywords"
        ]
    );
}

#[test]
fn only_the_first_errors_are_kept() {
    assert_eq!(errors(&"1 2\n".repeat(MAX_DIAGNOSTICS)).len(), MAX_DIAGNOSTICS);
    assert_eq!(
        parse(&"1 2\n".repeat(2 * MAX_DIAGNOSTICS)).diagnostics,
        parse(&"1 2\n".repeat(MAX_DIAGNOSTICS)).diagnostics
    );
}

#[test]
fn a_long_integer_keeps_every_digit() {
    let value = IBig::from(7).pow(12_345);
    for text in [value.to_string(), format!("36r{}", value.in_radix(36))] {
        assert_eq!(parse(&text).script.body.statements[0].kind, ExprKind::Literal(Literal::BigInteger(value.clone())));
    }
}

/// Each input takes a fraction of a second in linear time and minutes in quadratic time, so the bound is not fine.
#[test]
fn large_inputs_take_linear_time() {
    const TIMES: usize = 200_000;
    let pieces = [
        "(",
        ")",
        "[ ",
        "(]",
        "[\n ]\n (",
        "|",
        "| a ",
        ">",
        "'",
        "“",
        "?!",
        "\"\\u{",
        "1_",
        "1, ",
        "a ",
        "a: ",
        ":a ",
        "#\n",
        "\u{A0}",
        "<primitive a>",
        "<primitive a: ",
        "C>>a [] ",
        "# a\nC>>a []\n",
        "[:a | t | a]. ",
        "a \"b\"\n#\n",
        "+\n",
        ".a\n",
    ];
    let mut inputs: Vec<String> = pieces.iter().map(|piece| piece.repeat(TIMES)).collect();
    inputs.extend(pieces.iter().map(|piece| format!("[{}]", piece.repeat(TIMES))));
    inputs.push(format!("| {}|", numbered(TIMES, "t")));
    inputs.push(format!("[{}| | {}| ]", numbered(TIMES, ":p"), numbered(TIMES, "t")));
    inputs.push(nested("[:a | t | ", "]", 400).replace('1', &"b. ".repeat(10 * TIMES)));
    for text in inputs {
        let start = Instant::now();
        parse(&text);
        assert!(start.elapsed() < Duration::from_secs(10), "{:?}", text.chars().take(40).collect::<String>());
    }
}
