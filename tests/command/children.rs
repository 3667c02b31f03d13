//! Child programs at a terminal, and the limits that they inherit.

use std::os::unix::process::ExitStatusExt;

use libc::SIGINT;

use crate::live::end_of;
use crate::run::{Run, command, limited};
use crate::screen::Screen;

/// Runs code at a terminal, where `shell` is a Command for the shell's script.
fn at_terminal(script: &str, code: &str) -> Screen {
    let code = format!("shell := Command words: #(sh \"-c\" (System arguments first))\n{code}");
    Screen::start(&mut command(&["-e", &code, script]))
}

#[test]
fn ctrl_c_belongs_to_an_attached_child() {
    let script = "trap 'echo caught' INT; trap 'echo quit' QUIT; echo ready; until read line; do :; done; exit 7";
    let code =
        "(\"status \" , shell runAttached) println. [ Processor sleep: 200. #waiting println. Processor sleep: 1e6 ]
        on: Interrupt do: [ System exit: 5 ]";
    let mut screen = at_terminal(script, code);
    screen.until("ready");
    for (key, answer) in [("\x03", "caught"), ("\x03", "caught"), ("\x1c", "quit")] {
        screen.press(key);
        screen.until(answer);
    }
    screen.press("done\r");
    assert!(!screen.until("status 7").contains("process 1"));
    screen.until("waiting");
    screen.press("\x03");
    assert_eq!(end_of(&mut screen.child).code(), Some(5));
}

#[test]
fn ctrl_c_that_kills_a_child_interrupts_the_script_before_it_goes_on() {
    for way in ["runAttached", "run"] {
        let code = format!("[ shell {way}. #onward println ] ensure: [ #cleaned println ]");
        let mut screen = at_terminal("echo ready > /dev/tty; exec sleep 600", &code);
        screen.until("ready");
        screen.press("\x03");
        assert!(!screen.until("cleaned").contains("onward"));
        assert_eq!(end_of(&mut screen.child).signal(), Some(SIGINT));
    }
}

#[test]
fn a_child_can_ask_for_a_password() {
    let script = "exec < /dev/tty; stty -echo; printf Password: > /dev/tty; read word; stty echo; echo \"<$word>\"";
    let mut screen = at_terminal(script, "[ shell run stdout ] timeout: 600_000");
    screen.until("Password:");
    screen.press("sesame\r");
    assert_eq!(screen.until("<sesame>"), "");
    assert!(end_of(&mut screen.child).success());
}

#[test]
fn a_child_gets_the_original_limit_on_descriptors() {
    let code = "kept := (1 to: 200) collect: [:each | FileStream openRead: \"/dev/null\" ]
        (System run: #(sh \"-c\" \"ulimit -Sn\")) stdout trim";
    assert_eq!(Run::of(&mut limited("-Sn 64", &["-e", code])).success(), "64\n");
}

#[test]
fn a_child_in_harding_finishes_its_cleanup_after_one_ctrl_c() {
    // It gets SIGINT from the terminal, and then SIGTERM from its parent, which is ready to send that at once.
    let inner = "[ #ready println. Processor sleep: 1e6 ] ensure: [ Processor sleep: 300. #whole println ]";
    let outer = "child := (Command words: System arguments) startPiping: #()
        [ Stderr writeline: #waiting. child wait ] ensure: [ child signal: 15; wait. #over println ]";
    let program = env!("CARGO_BIN_EXE_harding");
    let mut screen = Screen::start(&mut command(&["-e", outer, "--", program, "-e", inner]));
    if !screen.until("ready").contains("waiting") {
        screen.until("waiting");
    }
    screen.press("\x03");
    assert!(screen.until("over").contains("whole"));
}
