//! Generates a method that moves references about in a long-lived structure, and runs of it.
//!
//! Each token is in one place at a time, and a move erases the place that it came from. A token that the collector
//! misses is therefore lost, and shows in the verifier or in the audit. Every turn allocates, so that slices of marking
//! and evacuations come between the moves.

use fastrand::Rng;

use crate::tree::Tree;

/// `Line` is long enough to be marked in batches. The keys of `Notes` are nodes, which stay alive.
const PRELUDE: &str = r#"Token := Object deriveWithAccessors: #(id drawn)
Node := Object deriveWithAccessors: #(left right label box)
Token class>>next [ ^ self new id: (Tokens := Tokens + 1) ]
Token>>digest [ ^ (drawn isNil or: [ drawn = self identityHash ]) ifTrue: [ id ] ifFalse: [ -1 ] ]
Root>>stepBox: held [ | kept | kept := held. ^ [:new | | old | old := kept. kept := new. old ] ]
Root>>audit [
  Nodes do: [:n |
    self note: n left; note: n right; note: n label; note: (n box value: Token next); note: (n at: #extra)
    self note: (Notes at: n)
  ]
  #((Line) (Pool) (Index)) do: [:all | self note: (all inject: 0 into: [:sum :each | sum + each digest ]) ]
  self note: Hand; note: Notes size
]
Tokens := 0
Hand := Token next
Index := Table new
Notes := WeakKeyTable new
Nodes := (1 to: 12) collect: [:i | | n |
  n := Node new left: Token next; right: Token next; box: (Worker stepBox: Token next)
  n at: #extra put: Token next
  Index at: i put: Token next; at: i printString asSymbol put: Token next
  Notes at: n put: Token next
  n
]
Line := (1 to: 270) collect: [:i | Token next ]
Pool := Line first: 8
Page := "abcdefghij" repeat: 30
"#;

/// Most of these put the token `it` in a place, and take the one that was there. `n` is a node and `j` its index.
#[rustfmt::skip]
const MOVES: &[&str] = &[
    "was := n left. n left: it. it := was", "was := n right. n right: it. it := was",
    "was := n left. n left: Nodes first right. Nodes first right: was",
    "was := Line at: j * 20. Line at: j * 20 put: n left. n left: was",
    "was := Line at: k \\\\ 250 + 1. Line at: k \\\\ 250 + 1 put: it. it := was",
    "it := n box value: it", "n right: (n box value: n right)", "was := Hand. Hand := it. it := was",
    "was := Index at: j. Index at: j put: it. it := was", "was := Index removeKey: j. Index at: j put: it. it := was",
    "key := j printString asSymbol. was := Index at: key. Index at: key put: it. it := was",
    "was := n at: #extra. n at: #extra put: it. it := was", "was := n removeProperty: #extra. n at: #extra put: it. it := was",
    "was := Notes at: n. Notes at: n put: it. it := was", "was := Notes removeKey: n. Notes at: n put: it. it := was",
    "Line addFirst: it. it := Line removeLast", "Line add: it. it := Line removeFirst",
    "Line add: it beforeIndex: j * 9. it := Line removeAt: 260 - j",
    "Line addFirst: it. it := Token next", "Line addFirst: it. it := Token next", "Line add: it beforeIndex: j. it := Token next",
    "n label: #onlyInThisMethod", "n label: \"only in this method\"", "n label: (Page from: j to: j + 150)",
    "n label: (Page from: j to: j + 99). Page := Page reversed", "it drawn ifNil: [ it drawn: it identityHash ]",
    "1 to: Pool size do: [:i | sum := sum + (Pool at: i) id. Litter := Link new ]",
    "was := Pool at: j \\\\ 8 + 1. Pool at: j \\\\ 8 + 1 put: it. it := was",
];

/// Ways to fill `Pool` and drain it, after which a major collection gives it a smaller buffer.
const DRAINS: &[&str] = &[
    "Pool addAll: Line; addAll: Line; removeLast: Pool size - 8",
    "Pool addAll: Line; addAll: Line; removeFirst: Pool size - 8",
];

/// In these, `§` stands for a run. A process that is parked has references on its stack while cells move.
const RUNS: &[&str] = &["§", "§", "other := Processor fork: [ § ]. Processor yield. other join"];

fn pick(random: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[random.usize(..choices.len())]
}

/// Statements that build the structure, move its parts, and note where each has ended up.
pub fn churn(random: &mut Rng) -> Tree {
    let moves = (0..random.usize(2..=4)).map(|_| Tree::leaf(pick(random, MOVES))).collect();
    // The litter sets how many turns a slice of marking lasts, and in which of them a major collection begins.
    let litter = random.usize(150..450);
    let method = Tree::new(
        format!(
            "Root>>stepChurn: turns [ | it sum |\nit := Token next. sum := 0.\n\
             1 to: turns do: [:k | | j n was key |\nj := k * 5 \\\\ 12 + 1. n := Nodes at: j.\n\
             §Litter := Array new: {litter} ].\n^ sum + it id ]"
        ),
        [Tree::lines(moves)],
    );
    let run = Tree::leaf("1 to: 5 do: [:round | nil note: (Worker stepChurn: 50) ]");
    let lines = vec![
        Tree::leaf(pick(random, DRAINS)),
        Tree::new(pick(random, RUNS), [run]),
        // The constants that the method has stored outlive its code.
        Tree::leaf("Root removeSelector: #stepChurn:"),
    ];
    Tree::new(format!("{PRELUDE}§\n§"), [method, Tree::lines(lines)])
}

/// A statement that notes all that the structure holds.
pub fn audit() -> Tree {
    Tree::leaf("Worker audit. Trace println")
}
