//! `:step`, `:next` and `:finish`.

use super::{check_command, debug};

#[test]
fn next_goes_by_lines_through_the_blocks_of_a_statement() {
    let script = "
        Object>>total [ | sum |
          sum := 0. self halt
          #(1 2) do: [:each |
            sum := sum + each
          ]
          1 to: 2 do: [:i |
            sum := sum + i
          ]
          [ sum / 0 ] on: Error do: [:error |
            sum := sum + 100
          ]
          [
            sum := sum + 1
          ] ensure: [
            #cleanup println
          ]
          #(1 2) do: [:each | each > 1 ifTrue: [ ^ sum ] ]
        ]
        0 total println";
    let transcript = format!(
        "{}
Halted in Object>>total (a.hrd:2:18)
In Object>>total (a.hrd:3:3)
In [] in Object>>total (a.hrd:4:5)
In [] in Object>>total (a.hrd:4:5)
In Object>>total (a.hrd:6:3)
In Object>>total (a.hrd:7:5)
In Object>>total (a.hrd:7:5)
In Object>>total (a.hrd:9:3)
In [] in Object>>total (a.hrd:10:5)
In Object>>total (a.hrd:12:3)
In [] in Object>>total (a.hrd:13:5)
In [] in Object>>total (a.hrd:15:5)
cleanup
In Object>>total (a.hrd:17:3)
Returned 107 to script (a.hrd:19:3)
107",
        ["debug> :next"; 13].join("\n")
    );
    debug(script, &transcript);
}

#[test]
fn next_and_finish_keep_to_one_activation_of_a_recursion() {
    let script = "
        Integer>>fact [ | rest |
          self < 2 ifTrue: [ ^ 1 ]
          rest := (self - 1) fact
          ^ self * rest
        ]
        nil halt
        4 fact println";
    debug(
        script,
        "
        Halted in script (a.hrd:6:5)
        debug> :step
        In script (a.hrd:7:1)
        debug> :step
        In Integer>>fact (a.hrd:2:3)
        debug> :step
        In Integer>>fact (a.hrd:3:3)
        debug> :step
        In Integer>>fact (a.hrd:2:3)
        debug> :next
        In Integer>>fact (a.hrd:3:3)
        debug> :next
        In Integer>>fact (a.hrd:4:3)
        debug> { self. rest }
        #(3 2)
        debug> :finish
        Returned 6 to Integer>>fact (a.hrd:4:3)
        debug> :finish
        Returned 24 to script (a.hrd:7:3)
        24",
    );
}

#[test]
fn step_goes_over_the_core_library_and_between_a_generator_and_its_consumer() {
    let script = "
        numbers := Generator on: [:out |
          out yield: 1
          out yield: 2
        ]
        nil halt
        numbers do: [:each |
          each println
        ]";
    debug(
        script,
        "
        Halted in script (a.hrd:5:5)
        debug> :step
        In script (a.hrd:6:1)
        debug> :step
        In [] in script (a.hrd:2:3)
        debug> :step
        In [] in script (a.hrd:7:3)
        debug> :step
        1
        In [] in script (a.hrd:3:3)
        debug> :continue
        2",
    );
}

#[test]
fn a_step_goes_into_a_module_whose_names_are_then_in_scope() {
    let files = [
        ("a.hrd", "Lib := Harding require: \"lib.hrd\"\n(Lib Calc new scale: 2) println"),
        ("lib.hrd", "Rate := 3\nCalc := Object derive\nCalc>>scale: n [\n  ^ n * Rate\n]"),
    ];
    let transcript = "
        Breakpoint 1 in script (a.hrd:2:1)
        debug> :step
        In Calc>>scale: (lib.hrd:4:3)
        debug> Rate := Rate + 1
        4
        8";
    assert_eq!(check_command(&files, &["debug"], &["--break=2", "a.hrd"], transcript), Some(0));
}
