//! Generates a helper with a loop, a caller that inlines it, and long runs of both.
//!
//! The helper is profiled on one kind of subject and then meets others, by itself and inlined in a caller that knows more
//! of them than it does. Its loop often has no turns, so what has been hoisted out of it runs where it never would have.
//! Each stage lasts long enough for the code to be compiled again.

use fastrand::Rng;

use crate::tree::Tree;

/// A rule of the bodies' grammar that calls the helper, and how many rules a call counts for.
pub const CALL: &str = "(self stepOver: (Subjects at: `I) turns: `I - 1)";
pub const COST: u32 = 8;

/// Things that all answer `value`, `size` and `at:`, or fail to, each in a way of its own.
#[rustfmt::skip]
const SUBJECTS: &[&str] = &[
    "#(1 2 3)", "#(1.5 2.5)", "#()", "Pile", "Bytes", "Words", "Doubles", "#(0 0.5 nil)", "\"😀1\"", "\"abc\"", "\"Жук\"", "#{1 -> 5, 2 -> 6}", "(1 to: 3)", "(First a: 1 b: 2)",
    "(Second a: 0.5 b: 2)", "(Third a: 3 b: 4)", "(Proxy new target: #(7 8))", "3", "0", "2.5", "nil", "#(#(1 2) #(3))",
    "Things first readingSlot", "Things last readingSlot", "(nil holding: 7)", "(nil holding: Row)", "nil counting", "[ 4 ]",
];

/// Blocks whose first capture is an object, an Integer, a Float, a cell, or absent.
const JOBS: &[&str] =
    &["Worker readingSlot", "Worker readingSlot", "(nil holding: 7)", "(nil holding: 0.5)", "nil counting", "[ 4 ]"];

/// Numbers that depend on the subject `v`, the slot `job` and the counter `i`, and are safe only after some check.
#[rustfmt::skip]
const USES: &[&str] = &[
    "job value", "job value", "job value", "v value", "v value", "v size", "(v at: 1)", "(v at: i)", "(v at: n)", "(v at: 2) size",
    "((v at: 1) at: i)", "(v at: i) codePoint", "v a", "v a abs", "v rank", "(100 // v)", "(i \\\\ v)", "(1 bitShift: v)",
    "(v at: 1 put: i)", "(o a + o b)", "(o link at: i \\\\ 3 + 1)", "(v isNil ifTrue: [ 0 ] ifFalse: [ v size ])",
    "((v isKindOf: First) ifTrue: [ v b ] ifFalse: [ 1 ])",
];

/// In these, `§` stands for a use.
#[rustfmt::skip]
const LOOPS: &[&str] = &[
    "1 to: n do: [:i | sum := sum + § ]", "1 to: n do: [:i | sum := sum + § + § ]", "n to: 1 by: -1 do: [:i | sum := sum + § ]",
    "(1 to: n) do: [:i | sum := sum + § ]", "1 to: n do: [:i | i > 1 ifTrue: [ sum := sum + § ] ]",
    "1 to: n do: [:i | sum := sum + §. o := (First a: i b: 1) link: Row ]",
    "1 to: n do: [:i | | j | j := 3. [ j := j - 1. j > 0 ] whileTrue: [ sum := sum + § ]. o := (First a: 2 b: i) link: #(1) ]",
    "1 to: n do: [:i | sum := sum + ([ § ] on: Error do: [:e | self note: e. 1 ]) ]",
];
#[rustfmt::skip]
const CALLERS: &[&str] = &[
    "^ § + (self stepOver: v turns: n)", "^ § + (self stepOver: v turns: n)", "^ (self stepOver: v turns: n) + §",
    "self note: §. ^ self stepOver: #(4 5 6) turns: n", "^ § + (self stepOver: (First a: n b: 1) turns: n)",
    "job := [ n ]. ^ § + (self stepOver: v turns: n)", "^ (self stepOver: v turns: 0) + (self stepOver: [ § ] turns: n)",
];
const TURNS: &[&str] = &["0", "0", "0", "2", "3", "k \\\\ 3", "k // 38 * 2"];

fn pick(random: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[random.usize(..choices.len())]
}

/// The two methods.
pub fn definitions(random: &mut Rng) -> Tree {
    // The caller and the helper make the same few uses, so that the compiler finds much to share.
    let uses = [pick(random, USES), pick(random, USES)];
    let mut fill = |templates: &[&'static str]| {
        let template = pick(random, templates);
        Tree::new(template, template.matches('§').map(|_| Tree::leaf(pick(random, &uses)).or("1")))
    };
    Tree::new(
        "Root>>stepOver: v turns: n [ | sum o |\nsum := 0. o := Start.\n§.\n^ sum ]\n\
         Root>>stepAround: v turns: n [ | i o |\ni := 1. o := Start.\n§ ]",
        [fill(LOOPS), fill(CALLERS)],
    )
}

/// Stages of many calls each. The first profiles the helper by itself.
pub fn stages(random: &mut Rng) -> Vec<Tree> {
    let subjects = [(); 3].map(|()| pick(random, SUBJECTS));
    let mut lines = vec![Tree::leaf(format!("Subjects := #(({}))", subjects.join(") (")))];
    for stage in 0..random.usize(3..=5) {
        let selector = if stage == 0 || random.u8(..4) == 0 { "stepOver" } else { "stepAround" };
        let turns = if stage == 0 { "3" } else { pick(random, TURNS) };
        let subject = pick(random, &["1", "1", "2", "3", "k \\\\ 3 + 1"]);
        let job = pick(random, JOBS);
        lines.push(Tree::leaf(format!(
            "Worker job: {job}. 1 to: 40 do: [:k | nil try: [ Worker {selector}: (Subjects at: {subject}) turns: {turns} ] ]"
        )));
    }
    lines
}
