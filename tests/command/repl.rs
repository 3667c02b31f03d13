//! The REPL's statements and commands, fed through a pipe.

use std::fs;
use std::io::Write;

use crate::live::Live;
use crate::run::{Run, command};

const MODES: [&[&str]; 4] = [&["--jit=off"], &["--jit=eager"], &["--jit=eager", "--stress=deopt"], &["--stress=gc"]];

pub fn converse(options: &[&str], input: impl AsRef<[u8]>) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("two words.hrd"), "loaded := 7\nLoaded := Object derive").unwrap();
    fs::write(folder.path().join("input"), input).unwrap();
    Run::of(command(options).current_dir(&folder).stdin(fs::File::open(folder.path().join("input")).unwrap()))
}

#[track_caller]
pub fn check(input: &str, expected: &str) {
    for mode in MODES {
        assert_eq!(converse(mode, input).success(), expected, "{mode:?}");
    }
}

#[test]
fn variables_last_and_blocks_share_them() {
    check(
        "n := 1\nbump := [ n := n + 1 ]. nil println\nn := 10\n5 timesRepeat: [ bump value ]. n\n| n |\nn",
        "1\nnil\n10\n15\nnil\n",
    );
    check("1 to: 3 do: [:i | inner := i ]. [ inner ] on: Error do: [ #unknown ]", "#unknown\n");
}

#[test]
fn statements_end_where_they_would_in_a_file() {
    check("\u{FEFF}3 > 2\r\n\r\n  # why\r\n  ifTrue: [ 1 ]\r\n  ifFalse: [ 2 ]\r\n[\n:a | a ] value: 5", "1\n5\n");
    assert_eq!(converse(&["--newlines=trailing"], "1 +\n2\n  .negated\n4").success(), "-3\n4\n");
    assert_eq!(converse(&["--newlines=indented"], "1\n  + 2\n4").success(), "3\n4\n");
    check("# newlines: trailing\n1 +\n2\n3 +\n4", "3\n7\n");
    check("#(\"(\n(\"\n1) size\n2", "2\n2\n");
    check("", "");
}

#[test]
fn no_part_of_a_statement_runs_if_one_of_its_lines_is_malformed() {
    let run = converse(&[], b"false ifTrue: [\n# caf\xE9\n1 println\n]\n2");
    assert_eq!(run.stdout, "2\n");
    assert!(run.failure(1).contains("line 2 is not UTF-8"));
    assert_eq!(converse(&[], b"# caf\xE9\n5").stdout, "5\n");
    assert!(converse(&[], b"\xFF\xFE1\0\n\0\0\xD8\n\0").failure(1).contains("line 2 is not UTF-16LE"));
}

#[test]
fn the_input_may_be_saved_in_any_way_that_a_script_may() {
    for line_end in ["\n", "\r\n", "\r"] {
        let text = "\u{FEFF}1\n# why\n\"é\n\" size\n3".replace('\n', line_end);
        let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
        for bytes in [text.as_bytes(), &utf16(u16::to_le_bytes), &utf16(u16::to_be_bytes)] {
            assert_eq!(converse(&[], bytes).success(), "1\n2\n3\n");
        }
    }
}

#[test]
fn no_part_of_a_block_runs_after_a_wrong_closer_in_it() {
    for mistake in ["(1 + 2))", "(1 + 2]", "1 + 2)\n  #(1) do: [\n    :each | each ]\n  3"] {
        let input = format!("false ifTrue: [\n  {mistake} println\n  \"inside\" println\n]\n7");
        assert_eq!(converse(&[], input).stdout, "7\n");
    }
}

#[test]
fn a_wrong_closer_ends_its_statement() {
    assert_eq!(converse(&[], "x := #(1 2 [ 3)\n  at: 2\n2\n3").stdout, "2\n3\n");
}

#[test]
fn values_print_as_literals_and_huge_ones_are_cut() {
    check("\"a\\n\"\n#b\n#(1 \"c\")\n2 println", "\"a\\n\"\n#b\n#(1 \"c\")\n2\n");
    check("Array new: 5000 withAll: 0", &format!("#({}... 4900 more)\n", "0 ".repeat(100)));
    check("\"x\" repeat: 3000", &format!("\"{}... (1002 more characters)\n", "x".repeat(1999)));
}

#[test]
fn a_value_is_cut_at_every_depth() {
    // In full, the first would never finish printing.
    let doubled = "a := #(1). 200 timesRepeat: [ a := #((a) (a)) ]. a";
    for input in [doubled, "#{1 -> (Array new: 100_000)}", "a := 1. 100_000 timesRepeat: [ a := a -> 1 ]. a"] {
        let output = converse(&[], input).success();
        assert!(output.len() < 12_000 && output.contains("..."), "{output}");
    }
    check("a := #(1). a add: a", "#(1 ...)\n");
    check("#((Array new: 5000 withAll: 0) 7)", &format!("#(#({}... 4900 more) 7)\n", "0 ".repeat(100)));
}

#[test]
fn a_faulty_print_string_spoils_no_list() {
    let input = "P := Object derive. P>>printString [ 1 // 0 ]. p := P new. q := 2\n:globals";
    check(input, "2\nP  P\np  a P (its printString fails)\nq  2\n");
}

#[test]
fn an_error_ends_only_its_own_input() {
    let input = b"a := 1\n[ a := 2. 1 // 0 ] ensure: [ a := a + 1 ]\n3 +\n\xff\nf := [ f value ]. f value\na\n(a";
    for mode in &MODES[..2] {
        let run = converse(mode, input);
        assert_eq!(run.stdout, "1\n3\n");
        let report = run.failure(1);
        for part in
            ["DivisionByZero", "input-2:1:", "input-3:1:", "line 4 is not UTF-8", "StackOverflow", "never closed"]
        {
            assert!(report.contains(part), "{part}: {report}");
        }
        assert!(!report.contains("repl:"), "{report}");
    }
}

#[test]
fn it_ends_as_a_script_does_unless_told_to_quit() {
    let fork = "Processor fork: [ Processor sleep: 5. 1 println ]. Stdout write: \"\"\n";
    check(fork, "1\n");
    check(&format!("{}:quit\n2", fork.replace('5', "600000")), "");
    assert_eq!(converse(&[], "System exit: 7\n1 // 0").failure(7), "");
}

#[test]
fn it_answers_a_writer_that_waits() {
    let mut live = Live::start(&mut command(&[]));
    let mut input = live.child.stdin.take().unwrap();
    writeln!(input, "Stderr writeline: 6 * 7").unwrap();
    live.expect("42");
    drop(input);
    assert_eq!(live.exit(), (0, String::new()));
}

#[test]
fn commands_browse_classes_and_values() {
    let input = "P := Object derive: #(x)\n# Sets it.\nP>>x: a [ x := a ]. p := P new x: #(1)\n\
        :source P>>x:\n:inspect p\n:inspect p at:\n#x\n:load two words.hrd\n:globals";
    let expected = "P\na P\n# Sets it.\nP>>x: a [ x := a ]\n\
        a P\n  class: P\n  x: #(1)\n\
        #(1)\n  class: Array\n  size: 1\n  1: 1\nP       P\nLoaded  Loaded\nloaded  7\np       a P\n";
    check(input, expected);
}

#[test]
fn commands_measure_and_list() {
    let input = "Integer>>twice [ ^ self + self ]. 2 twice\n:time n := 21 twice\n:bench n twice\n:jit\n:stats\n:help\n\
        :dump Integer>>twice\n:dump ir Integer>>twice\n:dump clif Integer>>twice\n:dump asm Integer>>twice";
    let output = converse(&["--jit=off"], input).success();
    let parts = ["\n42\n", " allocated, 0 collections", "\ninterpreted ", "\ncompiled ", "×", "The JIT is off."];
    for part in parts.into_iter().chain(["minor collections", ":explain Class>>selector", "block0", "ret"]) {
        assert!(output.contains(part), "{part}: {output}");
    }
}

#[test]
fn bench_calls_the_block_in_a_variable() {
    let output = converse(&[], "n := 0. f := [ n := n + 1 ]\n:bench f\nn > 0").success();
    assert!(output.ends_with("×\ntrue\n"), "{output}");
}

#[test]
fn a_bad_command_says_what_is_accepted() {
    let cases = [
        (":exlpain", "did you mean :explain"),
        (":", "The commands are :jit :time"),
        (":s", ":s could be :stats or :source"),
        (":explain Array>>", "as in Array>>do:"),
        (":jit fast", "on, off, eager"),
        (":time", ":time EXPR"),
        (":quit now", "is written :quit"),
        (":bench [:a | a ]", "no arguments"),
        (":explain Array", "as in Array>>do:"),
        (":explain Aray>>do:", "did you mean Array"),
        (":source Array>>colect:", "did you mean collect:"),
        (":dump hex Array>>do:", "bytecode, ir, clif, asm"),
        (":instances Stdout", "is not a class"),
        (":load absent.hrd", "cannot read absent.hrd"),
    ];
    for (input, cause) in cases {
        let complaint = converse(&[], input).failure(1);
        assert!(complaint.contains(cause), "{input}: {complaint}");
    }
}

/// In a `repl` block, a line after a prompt is typed, and the others are what is printed. `…` stands for any text.
#[test]
fn the_conversations_in_the_docs_are_true() {
    for page in [
        include_str!("../../docs/repl.md"),
        include_str!("../../docs/experiments.md"),
        include_str!("../../docs/tutorial.md"),
    ] {
        let blocks = page.split("```repl\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
        let (mut typed, mut printed) = (String::new(), Vec::new());
        for line in blocks.flat_map(str::lines) {
            match line.strip_prefix("harding> ") {
                Some(input) => typed += &format!("{input}\n"),
                None => printed.push(line),
            }
        }
        let typed = typed.replace(":load ", concat!(":load ", env!("CARGO_MANIFEST_DIR"), "/"));
        let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let output = squeezed(&converse(&["--jit=eager"], typed).success());
        assert!(!printed.is_empty());
        printed.iter().flat_map(|line| line.split('…')).fold(output.as_str(), |rest, part| {
            rest.split_once(&squeezed(part)).unwrap_or_else(|| panic!("{part:?} is not in what is left: {rest}")).1
        });
    }
}
