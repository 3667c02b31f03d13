//! The debugger in the plain REPL.

use super::check_command;

#[track_caller]
fn converse(transcript: &str) -> Option<i32> {
    check_command(&[], &[], &[], transcript)
}

#[test]
fn halt_stops_an_input_and_quit_ends_only_that() {
    let transcript = "
        harding> x := 1
        1
        harding> x halt. x + 1
        Halted in script (input-2:1:3)
        debug> x := 4
        4
        debug> :continue
        5
        harding> [ x halt. #on println ] ensure: [ #cleanup println ]
        Halted in [] in script (input-4:1:5)
        debug> :quit
        cleanup
        harding> x
        4";
    assert_eq!(converse(transcript), Some(0));
}

#[test]
fn halt_stops_a_process_in_the_background() {
    let transcript = "
        harding> [ nil halt. #on println ] fork pid
        2
        Halted in [] in script (input-1:1:7), in process 2
        debug> :continue
        on
        harding> 7
        7";
    assert_eq!(converse(transcript), Some(0));
}

#[test]
fn an_error_stops_only_after_debug_on() {
    let transcript = "
        harding> :debug on
        An unhandled error stops in the debugger.
        harding> 3 zork + 1
        MessageNotUnderstood: 3 does not understand #zork…
        Stopped in script (input-1:1:3)
        debug> Integer>>zork [ ^ 8 ]
        #zork
        debug> :continue
        9
        harding> :debug off
        An unhandled error does not stop in the debugger.
        harding> 1 / 0
        DivisionByZero: #/ cannot divide 1 by zero
        harding> :next
        error: no process is stopped; one stops at `halt` or a :break, and :process PID pauses one
        harding> :wait
        error: there is no other process to wait for";
    assert_eq!(converse(transcript), Some(1));
}
