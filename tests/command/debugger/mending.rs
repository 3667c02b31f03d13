//! Fix and continue: new definitions, `:restart` and `:return`.

use super::debug;

#[test]
fn a_missing_method_or_global_is_defined_and_the_program_goes_on() {
    debug(
        "Object>>run [ ^ self twice + Base ]\n4 run println",
        "
        MessageNotUnderstood: 4 does not understand #twice…
        Stopped in Object>>run (a.hrd:1:22)
        debug> :next
        error: the error is in the way of a step; restart a frame, or have one return a value
        debug> Integer>>twice [ ^ self * 2 ]
        #twice
        debug> :continue
        Error: unknown name Base…
        Stopped in Object>>run (a.hrd:1:30)
        debug> Base := 100
        100
        debug> :continue
        108",
    );
}

const OVERRIDE: &str = "
    Base := Object derive
    Derived := Base derive
    Base>>share: n [ ^ 10 // n ]
    Derived>>share: n [ ^ [ (super share: n) + 1 ] ensure: [ #cleanup println ] ]
    (Derived new share: 0) println";

#[test]
fn a_send_to_super_restarts_in_the_new_method() {
    debug(
        OVERRIDE,
        "
        DivisionByZero: #// cannot divide 10 by zero
        Stopped in Base>>share: (a.hrd:3:23)
        debug> Base>>share: n [ ^ 77 ]
        #share:
        debug> :restart
        In Base>>share: (input-1:1:18)
        debug> :continue
        cleanup
        78",
    );
}

#[test]
fn the_frames_that_are_left_run_their_cleanups() {
    debug(
        OVERRIDE,
        "
        DivisionByZero: #// cannot divide 10 by zero
        Stopped in Base>>share: (a.hrd:3:23)
        debug> :up 2
        Frame 2: Derived>>share: (a.hrd:4:48)
        debug> :restart
        cleanup
        In Derived>>share: (a.hrd:4:21)
        debug> :continue
        DivisionByZero: #// cannot divide 10 by zero
        Stopped in Base>>share: (a.hrd:3:23)
        debug> :up 2
        Frame 2: Derived>>share: (a.hrd:4:48)
        debug> :return 3
        cleanup
        Returned 3 to script (a.hrd:5:14)
        3",
    );
}

#[test]
fn a_script_repeats_its_statement_or_has_its_send_answer() {
    debug(
        "n := 0\n(6 // n) println\n(3 + nil) println\n#end println",
        "
        DivisionByZero: #// cannot divide 6 by zero
        Stopped in script (a.hrd:2:4)
        debug> n := 2
        2
        debug> :restart
        In script (a.hrd:2:1)
        debug> :return 1
        error: a script has nothing to return to
        debug> :continue
        3
        Error: #+ needs a number, but was given nil
        Stopped in script (a.hrd:3:4)
        debug> :return 5
        5
        In script (a.hrd:4:1)
        end",
    );
}

#[test]
fn a_generator_is_mended_and_left() {
    let script = "
        Object>>drain [
          (Generator on: [:out | out yield: 1 zork. out yield: 1 / 0 ]) do: [:each | each println ]
        ]
        nil drain println";
    debug(
        script,
        "
        MessageNotUnderstood: 1 does not understand #zork…
        Stopped in [] in Object>>drain (a.hrd:2:39)
        debug> Integer>>zork [ ^ 9 ]
        #zork
        debug> :continue
        9
        DivisionByZero: #/ cannot divide 1 by zero
        Stopped in [] in Object>>drain (a.hrd:2:58)
        debug> :up
        Frame 1: Object>>drain (a.hrd:2:65)
        debug> :return #left
        Returned #left to script (a.hrd:4:5)
        left",
    );
}

#[test]
fn a_block_returns_to_the_library_method_that_has_called_it() {
    debug(
        "(#(2 0) collect: [:each | 6 // each ]) println",
        "
        DivisionByZero: #// cannot divide 6 by zero
        Stopped in [] in script (a.hrd:1:29)
        debug> :return #none
        In script (a.hrd:1:9)
        #(3 #none)",
    );
}
