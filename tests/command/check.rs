//! `harding check`.

use crate::run::{Folder, Run, command, with_script};

/// Each warning of a run that finds no error, as `rule file:line:column`.
pub fn warnings_of(run: Run) -> Vec<String> {
    assert_eq!((run.status, run.stdout.as_str()), (Some(0), ""), "{run:?}");
    let lines: Vec<_> = run.stderr.lines().collect();
    let found = lines.windows(2).filter_map(|pair| {
        let (rule, _) = pair[0].strip_prefix("warning[")?.split_once(']')?;
        Some(format!("{rule} {}", pair[1].trim().strip_prefix("--> ")?.trim_start_matches("test.hrd:")))
    });
    found.collect()
}

#[track_caller]
fn warns(script: &str, expected: &[&str]) {
    assert_eq!(warnings_of(with_script(script, &["check", "test.hrd"])), expected, "{script}");
}

#[test]
fn it_is_silent_on_the_core_library_the_examples_and_the_benchmarks() {
    let arguments = ["check", "--deny-warnings", "corelib", "examples", "benches", "tests/library"];
    assert_eq!(Run::of(command(&arguments).current_dir(env!("CARGO_MANIFEST_DIR"))).success(), "");
}

#[test]
fn nothing_runs_and_the_status_tells_errors_from_warnings() {
    let folder = Folder::with(&[("good.hrd", "1 println"), ("odd.hrd", "Arary new"), ("bad.hrd", "(1\n")]);
    assert_eq!(folder.run(&["check", "good.hrd"]).success(), "");
    let warning = folder.run(&["check", "odd.hrd"]).failure(0);
    assert!(warning.contains("unknown name `Arary`") && warning.contains("did you mean `Array`?"), "{warning}");
    assert_eq!(folder.run(&["check", "--deny-warnings", "odd.hrd"]).failure(1), warning);
    let both = folder.run(&["check", "."]).failure(1);
    assert!(both.contains("--> bad.hrd:1:1") && both.ends_with("1 error, 1 warning\n"), "{both}");
    assert!(folder.run(&["check", "absent.hrd"]).failure(2).contains("cannot read absent.hrd"));
    assert!(Folder::with(&[]).run(&["check", "."]).failure(2).contains("there is no .hrd"));
    assert!(with_script(b"\"caf\xE9\"", &["check", "test.hrd"]).failure(1).contains("test.hrd:1: byte 0xE9"));
}

#[test]
fn comments_that_look_like_literals() {
    warns("x := #[1 2]\n3", &["accidental-comment 1:6"]);
    warns("3 perform: #- with: 1\n#negated", &["accidental-comment 1:12"]);
    warns("#- A heading\n1 println #--- a rule\n2 println # [sic]", &[]);
}

#[test]
fn unknown_names() {
    warns("total := 1\ntotl println", &["unknown-name 2:1"]);
    warns("true ifTrue: [ x := 1. x ]\nx println", &["unknown-name 2:1"]);
    warns("x := 1\nA := Object derive\nA>>f [ ^ x ]", &["unknown-name 3:10"]);
    warns("A := Object derive: #(x)\nB := A derive\nB>>f [ ^ x ]\nB class>>g [ ^ x ]", &["unknown-name 4:16"]);
    warns("A := Object derive\nM := Object derive: #(x)\nA addParent: M\nA>>f [ ^ x ]", &[]);
    warns("A := Object derive: #(x)\nA extend: [ self>>f [ ^ x + y ] ]", &["unknown-name 2:29"]);
    warns("A := Object derive: #(x)\nA at: #f put: [ x ]\nA new f\nA new asSelfDo: [ x ]", &[]);
    warns("Harding at: #Limit put: 3\nLimit println", &[]);
}

#[test]
fn unknown_selectors() {
    warns("#(1) sortd\n1 to: 2 doo: [ ]; abs", &["unknown-selector 1:6", "unknown-selector 2:3"]);
    warns("A := Object deriveWithAccessors: #(wingspan)\n(A new wingspan: 1) wingspan", &[]);
    warns(
        "A := Object derive: #(wingspan) getters: #(wingspan) setters: #()\nA new wingspan: 1",
        &["unknown-selector 2:7"],
    );
    warns("A := Object derive\nA>>doesNotUnderstand: selector [ ^ 1 ]\nA new anything", &[]);
    warns("(1 respondsTo: #quack) ifTrue: [ 1 quack ]", &[]);
}

#[test]
fn unused_temporaries() {
    warns("| a b c _d |\nb := c", &["unused-temporary 1:3", "unused-temporary 1:5"]);
    warns("A := Object derive: #(count)\nA>>f: unused [ cuont := 1. count := 2 ]", &["misspelled-slot 2:16"]);
    warns("A := Object derive: #(count)\nA>>f: unused [ other := 1. count := 2 ]", &["unused-temporary 2:16"]);
    warns("[ | a | [ a ] ]\nlast := 1", &[]);
}

#[test]
fn code_after_a_return() {
    warns("Object>>f [ ^ 1. 2. 3 ]", &["unreachable-code 1:18"]);
    warns("Object>>f [\n  ^\n  1\n]", &["unreachable-code 3:3"]);
    warns("Object>>f [ true ifTrue: [ ^ 1 ]. ^ 2 ]", &[]);
}

#[test]
fn strings_as_comments() {
    warns("1 println \"one\"\n", &["string-comment 1:11"]);
    warns("Object>>f [\n  \"Answers one\"\n  ^ 1\n]", &["string-comment 2:3"]);
    warns("[ \"a value\" ]\n\"the script's value\"", &[]);
}

#[test]
fn lines_that_were_meant_to_continue() {
    warns("x := #(1)\n  size\nx", &["detached-line 2:3"]);
    warns("x := #(1)\n.size println\nx", &["detached-line 2:2"]);
    warns("x := 5\n  -1\nx", &["detached-line 2:3"]);
    warns("a := 1\nx println\na", &["unknown-name 2:1"]);
    warns("a := 1 @ 2\n  x println\na", &["detached-line 2:3"]);
    warns("size := 5\nsize\n-1 abs", &[]);
    warns("# newlines: indented\nx := #(1)\n  size\nx", &[]);
}

#[test]
fn a_comment_silences_its_line() {
    warns("nil quack # check: ignore\nnil quack", &["unknown-selector 2:5"]);
}

#[test]
fn files_see_what_they_load_and_what_loads_them() {
    let folder = Folder::with(&[
        ("main.hrd", "Limit := 3\nHarding load: \"lib/a.hrd\"\nA new quack\nB new"),
        ("lib/a.hrd", "Harding load: \"../main.hrd\"\nA := Object derive\nA>>quack [ ^ Limit ]"),
        ("other.hrd", "B := A derive"),
        ("lost.hrd", "Harding load: \"lib/core/Set.hrd\"\nHarding load: \"gone.hrd\"\nGone new vanish"),
        (".hidden/x.hrd", "("),
    ]);
    assert_eq!(warnings_of(folder.run(&["check", "main.hrd"])), ["unknown-name main.hrd:4:1"]);
    let expected = ["missing-file lost.hrd:2:15", "unknown-name main.hrd:4:1", "unknown-name other.hrd:1:6"];
    assert_eq!(warnings_of(folder.run(&["check", "."])), expected);
}

#[test]
fn a_cycle_of_parents_and_the_deepest_tree_are_survived() {
    warns("A := B derive\nB := A derive\nA>>f [ ^ x ]", &["unknown-name 3:10"]);
    warns(&format!("{}1{}", "[".repeat(998), "]".repeat(998)), &[]);
}

#[test]
fn only_the_files_that_are_built_in_are_passed_over() {
    let main = "Harding load: \"lib/core/Object.hrd\"; load: \"lib/core/own.hrd\"\nOwn new";
    let folder = Folder::with(&[("main.hrd", main), ("lib/core/own.hrd", "Own := Object derive")]);
    assert_eq!(folder.run(&["check", "main.hrd"]).success(), "");
}

#[test]
fn text_that_is_computed_may_define_anything() {
    warns("Harding eval: Stdin readLine\nLater new", &[]);
    warns("Harding eval: \"1 + 1\"\nLater new", &["unknown-name 2:1"]);
}
