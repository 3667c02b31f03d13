//! Where breakpoints may be put, and their conditions.

use super::{check_command, debug, debug_with};
use crate::run::with_script;

const SCRIPT: &str = "
    Cart := Object deriveWithAccessors: #(rate)
    Cart>>priced: n [
      # A comment
      ^ n * rate
    ]
    cart := Cart new rate: 10
    cart halt
    (#(1 2 3) collect: [:each | cart priced: each ]) println";

#[test]
fn a_breakpoint_is_at_a_line_or_a_method_until_it_is_deleted() {
    debug(
        SCRIPT,
        "
        Halted in script (a.hrd:7:6)
        debug> :break
        There are no breakpoints.
        debug> :break 3 if n * rate = 20
        Breakpoint 1 is at a.hrd:4 if n * rate = 20
        debug> :continue
        Breakpoint 1 in Cart>>priced: (a.hrd:4:3)
        debug> :b Cart>>priced:
        Breakpoint 2 is at Cart>>priced:
        debug> :break
        Breakpoint 1 is at a.hrd:4 if n * rate = 20; 1 stop
        Breakpoint 2 is at Cart>>priced:; 0 stops
        debug> :delete 1
        Deleted 1 breakpoint.
        debug> :continue
        Breakpoint 2 in Cart>>priced: (a.hrd:4:3)
        debug> n
        3
        #(10 20 30)",
    );
}

#[test]
fn a_place_that_cannot_stop_is_refused() {
    debug(
        SCRIPT,
        "
        Halted in script (a.hrd:7:6)
        debug> :break 99
        error: a.hrd has no statement at or after line 99
        debug> :break Cart>>nothing
        error: Cart has no method nothing
        debug> :break Integer>>+
        error: Integer>>+ is in the core library, which the debugger steps over
        debug> :break Cart>>rate
        error: Cart>>rate is a generated accessor…
        debug> :break here
        error: expected LINE, FILE:LINE or Class>>selector…
        debug> :b 4 if (
        error: the condition is malformed…
        debug> :delete 9
        error: there is no breakpoint 9
        #(10 20 30)",
    );
    let refusal = with_script("1", &["debug", "--break", "missing.hrd:1", "test.hrd"]).failure(2);
    assert!(refusal.contains("cannot read missing.hrd"), "{refusal}");
}

#[test]
fn a_condition_that_fails_stops_and_says_why() {
    let transcript = "
        The condition of breakpoint 1 has failed: Error: unknown name zork
        Stopped in script (a.hrd:1:1)
        debug> :continue
        1
        The condition of breakpoint 2 has failed: its value is 3
        Stopped in script (a.hrd:2:1)
        2";
    assert_eq!(debug_with(&["-b", "1 if zork", "-b", "2 if 3"], "1 println\n2 println", transcript), Some(0));
}

#[test]
fn a_condition_picks_the_block_that_has_its_variables() {
    let transcript = "
        1
        Breakpoint 1 in [] in script (a.hrd:1:21)
        debug> each
        2
        2
        warning: --break Cart>>never: no such method of the program has run";
    let options = ["--break", "1 if each > 1", "--break", "Cart>>never"];
    assert_eq!(debug_with(&options, "#(1 2) do: [:each | each println ]", transcript), Some(0));
}

#[test]
fn a_breakpoint_outlasts_a_reload() {
    let files = [
        ("a.hrd", "Harding load: \"lib.hrd\"\n1 scaled println\n1 scaled println"),
        ("lib.hrd", "Integer>>scaled [\n  ^ self * 2\n]"),
    ];
    let transcript = r#"
        Breakpoint 1 in Integer>>scaled (lib.hrd:2:3)
        debug> File write: ((File readAll: "lib.hrd") replace: "2" with: "30") to: "lib.hrd". #saved
        #saved
        debug> :reload lib.hrd
        …
        debug> :continue
        2
        Breakpoint 1 in Integer>>scaled (lib.hrd:2:3)
        debug> :continue
        30"#;
    assert_eq!(check_command(&files, &["debug"], &["--break=lib.hrd:2", "a.hrd"], transcript), Some(0));
}

#[test]
fn a_method_that_starts_with_a_loop_stops_once_for_each_call() {
    let script = "Object>>down: n [ [ n > 0 ] whileTrue: [ n := n - 1 ] ]\nnil down: 3. nil down: 2\n0 println";
    let transcript = "
        Breakpoint 1 in Object>>down: …
        debug> :continue
        Breakpoint 1 in Object>>down: …
        debug> n
        2
        debug> :continue
        0";
    assert_eq!(debug_with(&["--break=Object>>down:"], script, transcript), Some(0));
}

#[test]
fn a_reload_moves_a_breakpoint_whose_line_has_lost_its_statement() {
    let files = [
        ("a.hrd", "Harding load: \"lib.hrd\"\n1 scaled. 1 scaled println"),
        ("lib.hrd", "Integer>>scaled [\n  ^ self * 2\n]"),
    ];
    let transcript = r##"
        Breakpoint 1 in Integer>>scaled (lib.hrd:2:3)
        debug> File write: "# One\n# Two\n" , (File readAll: "lib.hrd") to: "lib.hrd". #saved
        #saved
        debug> :reload lib.hrd
        …breakpoint 1 has moved to lib.hrd:4…
        debug> :continue
        Breakpoint 1 in Integer>>scaled (lib.hrd:4:3)
        debug> :continue
        2"##;
    assert_eq!(check_command(&files, &["debug"], &["--break=lib.hrd:2", "a.hrd"], transcript), Some(0));
}
