//! The profiler, the compiler's log, and explanations.

use std::fs;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use crate::run::{Run, command};

/// `hot` has nearly all the work, and is small enough to be inlined. The loop ends by the clock, so that there are
/// enough samples in any tier.
const LOPSIDED: &str = "
Integer>>hot [ | x | x := self. 1 to: 3000 do: [:i | x := x * 31 + i \\\\ 1000003 ]. ^ x ]
Integer>>cold [ ^ self + 1 ]
Integer>>both [ ^ self cold hot ]
Integer>>deep: depth [ ^ depth = 0 ifTrue: [ self both ] ifFalse: [ (self deep: depth - 1) + 1 ] ]
for := [:aBlock | | end | end := System nanoseconds + 400_000_000. [ System nanoseconds < end ] whileTrue: aBlock ]
";
const AWKWARD_NAME: &str = "<a&b>;\"c\"\n";

struct Bench(TempDir);

impl Bench {
    fn with(program: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("program"), program).unwrap();
        Self(folder)
    }

    fn run(&self, arguments: &[&str]) -> Run {
        Run::of(command(arguments).arg("program").current_dir(&self.0))
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The texts in a picture, which has to be well formed.
    fn texts(&self, name: &str) -> Vec<String> {
        let picture = self.file(name);
        let document = roxmltree::Document::parse(&picture).unwrap();
        document.descendants().filter(|it| it.is_text()).map(|it| it.text().unwrap().into()).collect()
    }
}

#[test]
fn the_profiler_ranks_the_hot_method_first() {
    let direct = "for value: [ 5 both ]";
    let forked = "(Processor fork: [ for value: [ 5 both. Processor yield ] ]) join";
    let deep =
        "Integer>>under: depth do: aBlock [ depth = 0 ifTrue: aBlock ifFalse: [ self under: depth - 1 do: aBlock ] ]
        0 under: 5000 do: [ for value: [ 5 deep: 3 ] ]";
    for (mode, work) in
        [("off", direct), ("on", direct), ("eager", direct), ("on", forked), ("off", deep), ("on", deep)]
    {
        let bench = Bench::with(&format!("{LOPSIDED}{work}"));
        let report = bench.run(&["--profile=stacks", "--jit", mode]).failure(0);
        assert!(report.lines().nth(2).unwrap().ends_with(" Integer>>hot"), "{mode} {work}: {report}");
        let stacks = bench.file("stacks");
        assert!(stacks.lines().all(|line| line.rsplit_once(' ').unwrap().1.parse::<u64>().is_ok()), "{stacks}");
        match mode {
            "off" => assert!(stacks.contains(";Integer>>both;Integer>>hot ") && !stacks.contains("_[j]"), "{stacks}"),
            "eager" => assert!(stacks.contains(";Integer>>hot_[i] "), "{stacks}"),
            _ => {}
        }
    }
}

#[test]
fn time_in_a_primitive_goes_to_the_inlined_method_that_called_it() {
    let work = "String>>loud [ ^ self uppercase size ]\ntext := \"é\" repeat: 2000\nfor value: [ text loud ]";
    let report = Bench::with(&format!("{LOPSIDED}{work}")).run(&["--profile", "--jit=eager"]).failure(0);
    assert!(report.lines().nth(2).unwrap().ends_with(" String>>loud"), "{report}");
}

/// The primitive's frame holds stale return addresses into `fib`, from the turn before.
#[test]
fn time_in_a_primitive_does_not_go_to_a_method_that_has_returned() {
    let work = "Integer>>fib [ ^ self < 2 ifTrue: [ self ] ifFalse: [ (self - 1) fib + (self - 2) fib ] ]
        Integer>>lengths [ ^ (1 to: self) inject: 0 into: [:sum :each | sum + each printString size ] ]
        for value: [ 3000 perform: #lengths. 18 fib ]";
    let bench = Bench::with(&format!("{LOPSIDED}{work}"));
    bench.run(&["--profile=stacks"]).failure(0);
    let stacks = bench.file("stacks");
    let samples = |names: &[&str]| -> u64 {
        let lines = stacks.lines().filter(|line| names.iter().all(|name| line.contains(name)));
        lines.map(|line| line.rsplit_once(' ').unwrap().1.parse::<u64>().unwrap()).sum()
    };
    // A sample's callers are those of a moment later, so a rare one may straddle the two.
    assert!(samples(&[">>lengths", ">>fib"]) * 20 < samples(&[">>lengths"]), "{stacks}");
}

#[test]
fn the_profiler_sees_the_collector_and_outlasts_an_error() {
    let bench = Bench::with(&format!("{LOPSIDED}for value: [ Memory collect ]. 1 // 0"));
    assert!(bench.run(&["--profile=stacks"]).failure(1).contains("  collector\n"));
    assert!(bench.file("stacks").contains(";collector "));
}

#[test]
fn names_stay_text_in_every_format() {
    let definition = format!("Integer selector: {AWKWARD_NAME:?} put: [ self hot ]");
    let bench = Bench::with(&format!("{LOPSIDED}{definition}\nfor value: [ 5 perform: {AWKWARD_NAME:?} ]"));
    bench.run(&["--jit=eager", "--profile=flames.svg", "--jit-log=log.jsonl"]).failure(0);
    assert!(bench.texts("flames.svg").iter().any(|text| text.starts_with("Integer>><a&b>;\"c\"  (compiled): ")));
    let events: Vec<Value> = bench.file("log.jsonl").lines().map(|line| line.parse().unwrap()).collect();
    assert!(events.iter().any(|event| event["function"] == format!("Integer>>{AWKWARD_NAME}")));

    let mut child = command(&["--jit=eager", "--profile=stacks", "--perf-map", "program"]);
    let mut child = child.current_dir(&bench.0).stderr(Stdio::null()).spawn().unwrap();
    assert!(child.wait().unwrap().success());
    assert!(bench.file("stacks").contains(";Integer>><a&b>\u{FF1B}\"c\" _[j];"));
    let path = format!("/tmp/perf-{}.map", child.id());
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    assert!(map.lines().all(|line| line.split(' ').take(2).all(|number| u64::from_str_radix(number, 16).is_ok())));
    assert!(map.contains(" Integer>><a&b>;\"c\" \n"), "{map}");
}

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
