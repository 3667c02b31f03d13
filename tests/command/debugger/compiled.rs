//! The JIT stays on under the debugger, and its frames can be read and changed.

use super::debug;
use crate::run::Folder;
use crate::talk::{Talk, unindented};

/// By the halt, `run` is a compiled loop in which `point` is a virtual object and `half` an unboxed Float.
const HOT: &str = "
    Pair := Object deriveWithAccessors: #(x y)
    Object>>check: i [ i = 30000 ifTrue: [ self halt ] ]
    Object>>work: i [ | point half unused |
      point := Pair new x: i; y: 2
      half := i * 0.5
      unused := i + 1
      self check: i
      ^ point x + point y + half
    ]
    Object>>run [ | last count |
      count := 0
      1 to: 30000 do: [:i | #(1) do: [:k | count := count + k. last := self work: i ] ]
      ^ { last. count }
    ]
    0 run println";

#[test]
fn the_variables_of_hot_callers_are_read_and_assigned() {
    debug(
        HOT,
        "
        Halted in Object>>check: (a.hrd:2:45)
        debug> :up
        Frame 1: Object>>work: (a.hrd:7:8)
        debug> { i. point x. half. unused }
        #(30000 30000 15000.0 30001)
        debug> point x: 0. half := 0.25
        0.25
        debug> :up
        Frame 2: [] in Object>>run (a.hrd:12:73)
        debug> count := count negated
        -30000
        #(2.25 -30000)",
    );
}

#[test]
fn a_hot_caller_restarts_and_returns() {
    debug(
        HOT,
        "
        Halted in Object>>check: (a.hrd:2:45)
        debug> :up
        Frame 1: Object>>work: (a.hrd:7:8)
        debug> i := 8
        8
        debug> :restart
        In Object>>work: (a.hrd:4:3)
        #(14.0 30000)",
    );
    debug(
        HOT,
        "
        Halted in Object>>check: (a.hrd:2:45)
        debug> :up 3
        Frame 3: Object>>run (a.hrd:12:30)
        debug> :return count
        Returned 30000 to script (a.hrd:15:3)
        30000",
    );
}

#[test]
fn only_code_with_a_breakpoint_is_interpreted() {
    let script = "
        Integer>>free [ ^ self + 1 ]
        Integer>>watched [ ^ self + 2 ]
        run := [ 1 to: 200 do: [:i | i free. i watched ] ]
        run value
        nil halt
        run value
        nil halt";
    let folder = Folder::with(&[("a.hrd", &unindented(script))]);
    let mut talk = Talk::start(folder.command(&["debug", "--jit=eager", "-b", "Integer>>watched if false", "a.hrd"]));
    let is_compiled = |talk: &mut Talk, method: &str| {
        talk.say(&format!(":explain {method}\n#done")).until("#done").contains("runs as machine code")
    };
    assert!(is_compiled(&mut talk, "Integer>>free"));
    assert!(!is_compiled(&mut talk, "Integer>>watched"));
    talk.say("(Jit stats at: \"compiled\") > 0").until("true");
    talk.say(":delete\n:continue").until("Halted");
    assert!(is_compiled(&mut talk, "Integer>>watched"));
}
