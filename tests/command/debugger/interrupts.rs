//! SIGINT, which pauses a program under the debugger, and SIGTERM, which still ends it.

use std::os::unix::process::ExitStatusExt;

use libc::{SIGINT, SIGTERM};

use super::{debug, debug_with};
use crate::run::{TIERS, command};
use crate::talk::Talk;

#[test]
fn a_busy_loop_is_paused_restarted_and_left() {
    let script = "
        Object>>spin: word [ [ Stderr writeline: word. [ ] repeat ] ensure: [ #cleanup println ] ]
        (nil spin: #first) println";
    debug(
        script,
        "
        first
        ^C
        Paused in [] in Object>>spin: (a.hrd:1:…), where process 1 …
        debug> :up
        Frame 1: Object>>spin: (a.hrd:1:61)
        debug> word := #second
        #second
        debug> :restart
        cleanup
        In Object>>spin: (a.hrd:1:22)
        debug> :continue
        second
        ^C
        Paused in …
        debug> :up
        Frame 1: Object>>spin: (a.hrd:1:61)
        debug> :return 4
        cleanup
        Returned 4 to script (a.hrd:2:6)
        4",
    );
}

#[test]
fn a_wait_and_a_cleanup_are_paused() {
    debug(
        "Stderr writeline: #asleep. Processor sleep: 1000000\n#awake println",
        "
        asleep
        ^C
        Paused in script (a.hrd:1:38), where process 1 (\"main\") sleeps
        debug> :return
        In script (a.hrd:2:1)
        awake",
    );
    debug(
        "isBusy := true\n[ ] ensure: [ Stderr writeline: #cleaning. [ isBusy ] whileTrue. #clean println ]",
        "
        cleaning
        ^C
        Paused in [] in script …
        debug> isBusy := false
        false
        clean",
    );
}

#[test]
fn an_endless_expression_at_the_prompt_is_interrupted() {
    debug(
        "nil halt. #on println",
        "
        Halted in script (a.hrd:1:5)
        debug> Stderr writeline: #busy. [ ] repeat
        busy
        ^C
        Interrupt: stopped by Ctrl-C
        debug> :continue
        on",
    );
}

#[test]
fn a_process_that_is_in_a_condition_is_paused_at_the_breakpoint() {
    let transcript = "
        testing
        ^C
        Paused in script (a.hrd:1:1), where process 1 (\"main\") is stopped
        debug> :continue
        on";
    assert_eq!(debug_with(&["-b", "1 if Stderr writeline: #testing. [ ] repeat"], "#on println", transcript), Some(0));
}

#[test]
fn sigterm_ends_a_program_that_is_stopped_after_its_cleanups() {
    let code = "[ Stderr writeline: #running. [ ] repeat ] ensure: [ #cleanup println ]";
    for tier in TIERS {
        for is_paused in [false, true] {
            for input in ["Stderr writeline: #ready", "Stderr writeline: #ready. [ ] repeat"] {
                let code = if is_paused { code.into() } else { code.replace("[ ] repeat", "nil halt. [ ] repeat") };
                let mut talk = Talk::start(command(&["debug", tier, "-e", &code]));
                talk.until("running");
                if is_paused {
                    talk.send(SIGINT);
                }
                talk.say(input).until("\nready\n");
                talk.send(SIGTERM);
                talk.until("cleanup\n");
                assert_eq!(talk.finish().0.signal(), Some(SIGTERM), "{code}: {input}");
            }
        }
    }
}
