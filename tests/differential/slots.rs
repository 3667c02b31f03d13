//! Generates a loop over linked objects whose slots have each held one kind of value, and changes that widen those kinds
//! while the loop is running.

use fastrand::Rng;

use crate::tree::Tree;

/// `pause:` runs the block in `Changing` in the second turn.
const PRELUDE: &str = r#"Node := Object deriveWithAccessors: #(next flag items text count owner)
Node>>initialize [ flag := true. items := #(1 2 3). text := "ab". count := 1. owner := Worker ]
Twig := Node derive: #(extra)
Node>>stepToEnd [ next isNil ifTrue: [ ^ count ]. ^ next stepToEnd + 1 ]
Object>>stepDown: n [ n < 2 ifTrue: [ ^ n ]. ^ (self stepDown: n - 1) + (self stepDown: n - 2) ]
Object>>pause: turn [ turn = 2 ifTrue: [ Changing first call: #value apart: #() ] ]
Head := Node new next: (Node new next: Node new)
Changing := #((Idle))"#;

/// Numbers that depend on the slots of the node `v`, and on the counter `i`.
#[rustfmt::skip]
const USES: &[&str] = &[
    "v next count", "v next next count", "(v flag ifTrue: [ 1 ] ifFalse: [ 2 ])", "(v next flag not ifTrue: [ 3 ] ifFalse: [ i ])",
    "(v items at: i)", "v next items size", "v text size", "(v text at: 1) codePoint", "v owner a", "v owner rank", "v stepToEnd",
    "(self stepDown: v count \\\\ 3 + 2)", "(v next ifNil: [ 0 ] ifNotNil: [:it | it count ])", "(v owner == Worker) digest",
    "(i odd ifTrue: [ v ] ifFalse: [ v next ]) count", "(i odd ifTrue: [ Node new count: i ] ifFalse: [ Node new ]) count",
    "(Array new: i * v items size withAll: v count) last", "((v items at: 1) * (v items at: 2) + (v items at: 3))",
    "(v owner: w; owner) rank", "(v flag: i odd; flag) digest", "(v next owner: v owner; owner) b", "(Node new owner: w) owner a",
];

#[rustfmt::skip]
const CHANGES: &[&str] = &[
    "§ next: Twig new", "§ next: nil", "§ next: (Proxy new target: Node new)", "§ at: #next put: 5", "§ flag: nil", "§ flag: 1",
    "§ at: #flag put: \"no\"", "§ items: Bytes", "§ items: #(0.5 1.5 2.5)", "§ items: Pile", "§ items: nil", "§ items at: 2 put: 0.5",
    "§ items: #(0.5 1.5 2.5). § items at: 2 put: nil", "§ text: #symbol", "§ text: \"Жук\"", "§ text: Row", "§ count: 0.5",
    "§ count: nil", "§ count: 1 << 62", "§ count: \"1\"", "§ owner: (Second a: 7 b: 8)", "§ owner: (Third a: 7 b: 8)", "§ owner: 0.5",
    "First addParent: Extra. § owner: (First a: 3 b: 4)", "Node addParent: Extra. § next: Node new", "Node>>stepToEnd [ ^ 40 ]",
];
const NODES: &[&str] = &["Head", "Head", "Head", "Head next", "Node new"];
const OWNERS: &[&str] = &["Worker", "Worker", "Worker", "(Third a: 1 b: 2)", "nil"];

fn pick(random: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[random.usize(..choices.len())]
}

/// The classes and the loop, and then stages that each make the loop hot and change something under it.
pub fn stages(random: &mut Rng) -> Vec<Tree> {
    let mut lines = vec![
        Tree::leaf(PRELUDE),
        Tree::new(
            "Root>>stepAlong: v with: w [ | sum |\nsum := 0.\n\
             1 to: 3 do: [:i | sum := sum + § + §. self pause: i. sum := sum + § + § + § ].\n^ sum ]",
            [(); 5].map(|()| Tree::leaf(pick(random, USES)).or("1")),
        ),
    ];
    for _ in 0..3 {
        let change = pick(random, CHANGES).replace('§', pick(random, NODES));
        let owner = pick(random, OWNERS);
        lines.push(Tree::leaf(format!(
            "1 to: 24 do: [:k | Changing at: 1 put: (k = 22 ifTrue: [ [ {change} ] ] ifFalse: [ Idle ]). \
             nil try: [ Worker stepAlong: Head with: (k = 23 ifTrue: [ {owner} ] ifFalse: [ Worker ]) ] ]"
        )));
    }
    lines
}
