//! What can be seen and assigned in each frame.

use super::debug;

const SCRIPT: &str = "
    Cart := Object deriveWithAccessors: #(rate)
    Cart>>priced: n [ self haltIf: n = 2. ^ n * rate ]
    Cart>>total [ | sum |
      sum := 0
      #(1 2) do: [:each | sum := (self priced: each) + sum ]
      ^ sum
    ]
    unit := #cm
    ((Cart new rate: 10) total printString , unit) println";

#[test]
fn each_frame_has_its_variables_slots_and_captured_variables() {
    debug(
        SCRIPT,
        "
        Halted in Cart>>priced: (a.hrd:2:24)
        debug> :where
        > 0  Cart>>priced: (a.hrd:2:24)
          1  [] in Cart>>total (a.hrd:5:36)
             SequenceableCollection>>do:
          2  Cart>>total (a.hrd:5:10)
          3  script (a.hrd:9:22)
        debug> :down
        error: this is the innermost frame
        debug> n := 3. rate := 100
        100
        debug> :up
        Frame 1: [] in Cart>>total (a.hrd:5:36)
        debug> :locals
        sum     10
        each    2
        self    a Cart
          rate  100
        debug> sum := 7
        7
        debug> :up 99
        Frame 3: script (a.hrd:9:22)
        debug> unit := #mm
        #mm
        debug> :list
        > 9 | ((Cart new rate: 10) total printString , unit) println
        307mm",
    );
}

#[test]
fn a_mistake_at_the_prompt_does_not_reach_the_program() {
    debug(
        "([ nil halt. #unharmed ] on: Error do: [ #handled ]) println",
        "
        Halted in [] in script (a.hrd:1:8)
        debug> 1 / 0
        DivisionByZero: #/ cannot divide 1 by zero
        debug> ^ 5
        5
        debug> mine := 3 halt
        3
        debug> mine + 1
        4
        unharmed",
    );
}
