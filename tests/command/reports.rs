//! The exact text of the reports of unhandled errors.

use insta::assert_snapshot;

use crate::run::script;

/// The report, without the positions in the core library, which change whenever that is edited.
fn report(text: &str) -> String {
    let stderr = script(text).failure(1);
    stderr.lines().flat_map(|line| [line.split(" (corelib/").next().unwrap_or(line), "\n"]).collect()
}

#[test]
fn unknown_message() {
    assert_snapshot!(report("Dog := Object derive\nDog>>bark [ ]\nDog>>greet [ self brak ]\nDog new greet"));
}

#[test]
fn unknown_name() {
    assert_snapshot!(report("total := 1\ntotla println"));
}

#[test]
fn selector_alone_on_a_line() {
    assert_snapshot!(report("#(1 2)\n  size"));
}

#[test]
fn error_inside_the_library() {
    assert_snapshot!(report("#(1 2) do: [:each |\n  #() first\n]"));
}

#[test]
fn error_without_a_message() {
    assert_snapshot!(report("Overdue := Error derive\n[ Overdue signal ] on: IOError do: [ ]"));
}

#[test]
fn error_inside_a_handler() {
    assert_snapshot!(report("[ Error signal ] on: Error do: [:e |\n  self error: \"worse\"\n]"));
}

#[test]
fn error_in_evaluated_text() {
    assert_snapshot!(report("Harding eval: \"1\\n3 ifTrue: [ ]\""));
}

#[test]
fn return_from_a_finished_method() {
    assert_snapshot!(report("Object>>escapee [ ^ [ ^ 1 ] ]\nnil escapee value"));
}

#[test]
fn endless_recursion() {
    assert_snapshot!(report("Object>>start [ self spin ]\nObject>>spin [ self spin ]\nnil start"));
}
