//! Stops at errors that nothing handles, and the ways to leave the prompt.

use super::{debug, debug_with};
use crate::run::{Folder, TIERS};
use crate::talk::check_briefly;

const FAILING: &str = "[ 1 / 0 ] on: Error do: [ #handled println ]\n[ 2 / 0 ] ensure: [ #cleanup println ]";

#[test]
fn an_error_takes_its_course_after_continue() {
    let transcript = "
        handled
        DivisionByZero: #/ cannot divide 2 by zero
        Stopped in [] in script (a.hrd:2:5)
        debug> :continue
        DivisionByZero: #/ cannot divide 2 by zero
        cleanup";
    assert_eq!(debug_with(&[], FAILING, transcript), Some(1));
}

#[test]
fn quit_ends_the_program_after_its_cleanups() {
    let transcript = "
        handled
        DivisionByZero: #/ cannot divide 2 by zero
        Stopped in [] in script (a.hrd:2:5)
        debug> :quit
        cleanup";
    assert_eq!(debug_with(&[], FAILING, transcript), Some(1));
    debug("[ nil halt. #on println ] ensure: [ #cleanup println ]", "Halted in …\ndebug> :quit\ncleanup");
}

#[test]
fn the_end_of_the_input_lets_the_program_run_without_the_debugger() {
    let transcript = "Breakpoint 1 in script (a.hrd:1:1)\n1\n2";
    assert_eq!(debug_with(&["-b", "1", "-b", "2"], "1 println\n2 println", transcript), Some(0));
}

#[test]
fn a_stack_overflow_and_a_deadlock_can_be_looked_into() {
    let transcript = r#"
        StackOverflow: …
        Stopped in Integer>>down (a.hrd:1:30)
        debug> self > 100
        true
        debug> :where
        …
          ...
        …script (a.hrd:2:3)
        debug> :up 1000000
        Frame …: script (a.hrd:2:3)
        debug> :return 3
        3
        In script (a.hrd:3:1)
        debug> :continue
        Deadlock: the script is blocked, and nothing can wake it
          process 1 ("main") waits on a Semaphore, at script (a.hrd:3:15)
        Stopped in script (a.hrd:3:15)
        debug> :return"#;
    let script = "Integer>>down [ ^ (self + 1) down + 1 ]\n1 down println\nSemaphore new wait";
    assert_eq!(debug_with(&["--stack-depth=500"], script, transcript), Some(0));
}

#[test]
fn a_full_heap_can_be_looked_into() {
    let transcript = "
        OutOfMemory: …
        Stopped in script (-e:1:…)
        debug> hoard size > 10
        true
        debug> hoard := nil
        debug> :quit";
    let code = "hoard := Array new. [ hoard add: (Array new: 10000) ] repeat";
    let folder = Folder::with(&[]);
    for tier in TIERS {
        assert_eq!(check_briefly(folder.command(&["debug", tier, "--max-heap=20M", "-e", code]), transcript), Some(1));
    }
}

#[test]
fn a_full_stack_says_which_frame_can_restart() {
    let transcript = "
        StackOverflow: …
        Stopped in Integer>>down (a.hrd:1:30)
        debug> Integer>>down [ ^ 7 ]
        #down
        debug> :restart
        error: the stack is full here; :up … reaches the first call of Integer>>down
        debug> :up 1000000
        Frame …: script (a.hrd:2:3)
        debug> :down
        Frame …
        debug> :restart
        In Integer>>down …
        debug> :continue
        7";
    let script = "Integer>>down [ ^ (self + 1) down + 1 ]\n1 down println";
    assert_eq!(debug_with(&["--stack-depth=500"], script, transcript), Some(0));
}

#[test]
fn a_full_heap_can_be_searched_for_the_leak() {
    let transcript = "
        OutOfMemory: …
        Stopped in …
        debug> ((Memory census at: Row) at: \"count\") > 1000
        true
        debug> :quit";
    let script = "Row := Object deriveWithAccessors: #(cells)\nRows := Array new\n[ Rows add: (Row new cells: (Array new: 400)) ] repeat";
    let folder = crate::run::Folder::with(&[("a.hrd", script)]);
    for tier in ["--jit=off", "--jit=eager"] {
        crate::talk::check_briefly(folder.command(&["debug", "--max-heap=16M", tier, "a.hrd"]), transcript);
    }
}
