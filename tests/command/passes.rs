//! What each optimisation pass does to a small method, and that programs mean the same without it.

use std::path::Path;

use harding::Pass;
use insta::assert_snapshot;

use crate::run::{harding, with_script};

/// The last graph that is compiled for a method named `subject…`.
fn graph(program: &str, options: &[&str]) -> String {
    let arguments = [&["--jit=eager", "--jit-only=>>subject", "--jit-dump=ir"], options, &["test.hrd"]].concat();
    let listings = with_script(program, &arguments).failure(0);
    let mut methods = listings.split("\n\n").filter(|listing| listing.starts_with("Object>>subject"));
    methods.by_ref().last().expect("the method is compiled").into()
}

/// Shows a program's method with and without a pass, once `call` has been run often enough to compile it.
fn check(pass: Pass, definitions: &str, call: &str) {
    let program = format!("{definitions}\n1 to: 40 do: [:i | nil {call} ]");
    let (without, with) = (graph(&program, &[&format!("--jit-disable={pass}")]), graph(&program, &[]));
    assert_ne!(without, with, "{pass} has changed nothing");
    assert_snapshot!(pass.name(), format!("{program}\n\n--- without\n{without}\n\n--- with\n{with}"));
}

#[test]
fn inline() {
    check(Pass::Inline, "Integer>>double [ ^ self + self ]\nObject>>subject: n [ ^ n double ]", "subject: i");
}

#[test]
fn wide_integers() {
    check(Pass::WideIntegers, "Object>>subject: n [ ^ n * 1099511628211 bitAnd: 16rFFFF ]", "subject: i << 40");
}

#[test]
fn peel() {
    check(Pass::Peel, "Object>>subject: n [ | x | x := 0. n timesRepeat: [ x := x + 0.5 ]. ^ x ]", "subject: 3");
}

#[test]
fn simplify() {
    check(Pass::Simplify, "Object>>subject: n [ ^ (n * n) bitXor: (n * n) ]", "subject: i");
}

#[test]
fn escape() {
    let definitions = "Box := Object deriveWithAccessors: #(content)
Object>>subject: n [ | box | box := Box new content: n. ^ box content + 1 ]";
    check(Pass::Escape, definitions, "subject: i");
}

#[test]
fn loads() {
    check(Pass::Loads, "Object>>subject: pair [ pair at: 1 put: 7. ^ pair at: 1 ]", "subject: #(1 2)");
}

#[test]
fn hoist() {
    let definitions = "Object>>subject: flags upTo: n [ 1 to: n do: [:i | flags at: i put: true ] ]";
    check(Pass::Hoist, definitions, "subject: #(1 2 3) upTo: 3");
}

#[test]
fn unbox() {
    check(Pass::Unbox, "Object>>subject: n [ | x | x := 1.0. n timesRepeat: [ x := x * 1.5 ]. ^ x ]", "subject: 3");
}

#[test]
fn ranges() {
    let definitions = "Object>>subject: row [ 1 to: row size do: [:i | row at: i put: i * 3 \\\\ 7 ] ]";
    check(Pass::Ranges, definitions, "subject: #(1 2 3)");
}

#[test]
fn masks() {
    check(
        Pass::Masks,
        "Object>>subject: n [ ^ ((n >> 7 | (n << 25)) & 16rFFFFFFFF) * 31 + n & 16rFFFF ]",
        "subject: i",
    );
}

#[test]
fn select() {
    check(Pass::Select, "Object>>subject: n [ ^ (n min: 20) bitXor: 1 ]", "subject: i");
}

#[test]
fn nans() {
    check(Pass::Nans, "Object>>subject: row [ ^ (row at: 1) * (row at: 2) + (row at: 3) ]", "subject: #(0.5 1.5 2.5)");
}

/// The script named after a pass makes guards fail in the middle of what the pass has done. The script tests check what
/// it prints.
fn script_of(pass: Pass) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/scripts/jit/{pass}.hrd")).to_string_lossy().into()
}

#[test]
fn each_pass_has_a_script_that_leaves_compiled_code() {
    for pass in Pass::ALL {
        let log = harding(&["--jit=eager", "--loglevel=info", &script_of(pass)]).failure(0);
        let is_wrong_guess = |line: &&str| line.contains(" left at ") && !line.ends_with("Unreached");
        assert!(log.lines().filter(is_wrong_guess).count() >= 2, "{pass}:\n{log}");
    }
}

#[test]
fn no_script_depends_on_any_pass() {
    for script in Pass::ALL.map(script_of) {
        let expected = harding(&["--jit=off", &script]).success();
        for pass in Pass::ALL {
            let output = harding(&["--jit=eager", &format!("--jit-disable={pass}"), &script]).success();
            assert_eq!(output, expected, "{script} without {pass}");
        }
    }
}
