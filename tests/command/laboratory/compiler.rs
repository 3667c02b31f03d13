//! The compiler's log, and the explanation of one method.

use super::Bench;

#[test]
fn the_log_gives_each_event_a_place_and_a_reason() {
    let bench = Bench::with(
        "Object>>one [ ^ 1 ]\nObject>>add: n [\n  ^ n + self one\n]\n\
         5 timesRepeat: [ nil add: 1 ]. nil add: 1.5. 5 timesRepeat: [ nil add: 1 ]\nObject>>one [ ^ 2 ]",
    );
    let log = bench.run(&["--jit=eager", "--jit-only=Obj*>>add:", "--jit-log"]).failure(0);
    for line in [
        "compiled     Object>>add: at program:",
        "exited       Object>>add: at program:3:7: a value was of a class not seen before",
        "invalidated  Object>>add: at program:",
    ] {
        assert!(log.contains(line), "{line}: {log}");
    }
    assert!(log.lines().all(|line| line.contains("Object>>add:")), "{log}");
    assert_eq!(bench.run(&["--jit=off", "--jit-log"]).success(), "");
}

#[test]
fn slots_that_widen_one_by_one_soon_cease_to_invalidate_their_reader() {
    let bench = Bench::with(
        "Wide := Object deriveWithAccessors: #(a b c d e f g h)
         Wide>>sum [ ^ a size + b size + c size + d size + e size + f size + g size + h size ]
         wide := Wide new
         Wide slotNames do: [:name | wide at: name put: \"text\" ]
         Wide slotNames do: [:name | 5000 timesRepeat: [ wide sum ]. Wide new at: name put: #symbol ]",
    );
    let log = bench.run(&["--jit=eager", "--jit-only=Wide>>sum", "--jit-log"]).failure(0);
    assert_eq!(log.matches("has been given a value of another class").count(), 3, "{log}");
}

#[test]
fn no_option_overwrites_a_program_or_fails_late() {
    let bench = Bench::with("1 println");
    let cases: [(&[&str], &str); 5] = [
        (&["--profile=./program"], "is the program"),
        (&["--jit-log=other.hrd"], "names a program"),
        (&["--profile=absent/flames.svg"], "cannot write absent/flames.svg"),
        (&["--jit-log=out", "--profile=./out"], "two options"),
        (&["--profile", "flames.svg"], "say --profile=flames.svg"),
    ];
    for (arguments, cause) in cases {
        let run = bench.run(arguments);
        assert!(run.stdout.is_empty() && run.stderr.contains(cause) && run.status == Some(2), "{run:?}");
    }
    assert_eq!(bench.file("program"), "1 println");
}

#[test]
fn an_explanation_tells_what_was_seen_and_decided() {
    let program = "Pair := Object deriveWithAccessors: #(left)
Integer>>down [ self < 0 ifTrue: [ self println ]. ^ self < 1 ifTrue: [ 0 ] ifFalse: [ (self - 1) down ] ]
Object>>work: n [ | pair |
  pair := Pair new left: n
  n < 0 ifTrue: [ n println ]
  ^ #((pair left * 2) (3 down))
]
Pair new left: #anything
20 timesRepeat: [ Last := nil work: 1 ]. 20 timesRepeat: [ Last := nil work: 1.5 ]
(Jit explain: \"Object>>work:\") println. (Jit explain: (Integer methodNamed: #down)) println";
    let compiled = Bench::with(program).run(&["--jit=eager"]).success();
    let interpreted = Bench::with(program).run(&["--jit=off"]).success();
    for part in [
        "Object>>work: runs as machine code",
        "the allocation of a Pair is removed",
        "allocates an Array",
        "inlined Pair>>left",
        "deoptimised because a value was of a class not seen before",
        "Integer>>down is called, not inlined, since it is recursive",
        "left to the interpreter",
    ] {
        assert!(compiled.contains(part), "{part}: {compiled}");
    }
    assert!(interpreted.starts_with("Object>>work: is interpreted, after 40 calls: the JIT is off."), "{interpreted}");
    assert!(
        interpreted.contains("6 |   ^ #((pair left * 2) (3 down))\n  |             ^ left  saw Pair\n"),
        "{interpreted}"
    );
    assert!(interpreted.contains("^ *  saw Float, Integer"), "{interpreted}");
}

#[test]
fn subclasses_share_an_inherited_method_until_one_is_hot_enough_for_its_own() {
    let program = "Base := Object derive
Base>>twice [ ^ self once + self once ]
all := (1 to: 100) collect: [:number | (Base derive selector: #once put: [ number ]; yourself) new ]
run := [:objects :turns | objects do: [:each | turns timesRepeat: [ each perform: #twice ] ]. (Jit stats at: \"compiled\") println ]
run value: all value: 10. run value: (all last: 3) value: 100_000. all last twice println";
    let printed = Bench::with(program).run(&["--jit=eager", "--jit-only=twice"]).success();
    assert_eq!(printed, "17\n20\n200\n");
}
