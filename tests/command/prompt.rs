//! The REPL as a person meets it, through a pseudo-terminal.

use std::path::Path;
use std::process::Command;
use std::{fs, thread};

use rustix::termios::{LocalModes, tcgetattr};

use crate::live::PAST_THE_ECHO;
use crate::run::TIERS;
use crate::screen::{PROMPT_CLOSES, PROMPT_OPENS, Screen, harding};

#[test]
fn an_unfinished_statement_takes_more_lines() {
    for mode in TIERS {
        let mut screen = Screen::at_prompt(&mut harding(&[mode]));
        screen.enter("Integer>>triple [\r  ^ self * 3\r]");
        assert_eq!(screen.enter("total :=\r14 triple max:\r7"), "42");
        assert_eq!(screen.enter("\"two\rlines\""), r#""two\nlines""#);
        assert!(screen.enter("total frobnicate").starts_with("MessageNotUnderstood"));
        assert!(screen.enter("(total]").starts_with("error"));
        assert_eq!(screen.enter("total"), "42");
        screen.press("\x04");
        assert_eq!(screen.status(), Some(0));
    }
}

#[test]
fn tab_completes_names_selectors_and_commands() {
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    screen.enter("größe := 5");
    assert_eq!(screen.enter("grö\t factor\t"), "120");
    assert_eq!(screen.enter("SortedColl\t"), "SortedCollection");
    assert_eq!(screen.enter("#(1 2) inject\t 0 into\t [:a :b | a + b ]"), "3");
    assert!(screen.enter(":sou\t Integer>>factori\t").contains("\nInteger>>factorial "));
    assert_eq!(screen.enter(":jit ea\t"), "The JIT is eager.");
    assert!(screen.enter(":dump bytecode SortedColl\t>>add:").starts_with("SortedCollection>>add:"));
}

#[test]
fn ctrl_c_suspends_a_process_that_never_yields() {
    for mode in TIERS {
        let mut screen = Screen::at_prompt(&mut harding(&[mode]));
        screen.press("busy := Processor fork: [ #go println. [ ] repeat ]\r");
        screen.until("\ngo\r");
        screen.press("\x03");
        assert!(screen.until(PROMPT_OPENS).contains("Ctrl-C has suspended Process-2"));
        assert_eq!(screen.enter("busy state"), "\"suspended\"");
        assert_eq!(screen.enter("busy terminate; state"), "\"terminated\"");
    }
}

#[test]
fn a_second_ctrl_c_only_warns() {
    let folder = tempfile::tempdir().unwrap();
    let flag = folder.path().join("flag");
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    screen.press(&format!("n := 7. [ ] ensure: [ #go println. [ File exists: {flag:?} ] whileFalse ]\r"));
    screen.until("\ngo\r");
    screen.press("\x03");
    screen.until("^C");
    // Two signals that are both pending arrive as one. This one is answered, which shows that the first has come.
    screen.press("\x1c");
    screen.until("main");
    thread::sleep(PAST_THE_ECHO);
    screen.press("\x03");
    screen.until("One more ends the REPL");
    fs::write(&flag, "").unwrap();
    screen.until(PROMPT_OPENS);
    assert_eq!(screen.enter("n"), "7");
}

#[test]
fn ctrl_c_stops_a_hot_loop_and_keeps_the_variables() {
    for (mode, is_hot) in [(TIERS[0], "true"), (TIERS[1], "(Jit stats at: \"loops\") > 0"), (TIERS[2], "true")] {
        let mut screen = Screen::at_prompt(&mut harding(&[mode]));
        screen.enter("n := 0. said := false");
        let announce =
            format!("(n \\\\ 100000 = 0 and: [ said not & ({is_hot}) ]) ifTrue: [ said := true. #go println ]");
        screen.press(&format!("[ [ n := n + 1. {announce} ] repeat ] ensure: [ said := #cleaned ]\r"));
        screen.until("\ngo\r");
        screen.press("\x03");
        assert!(screen.until(PROMPT_OPENS).contains("Interrupt: stopped by Ctrl-C"));
        assert_eq!(screen.enter("#((n >= 100000) (said))"), "#(true #cleaned)");
        screen.press("n := [ 0\x03");
        screen.until(PROMPT_OPENS);
        assert_eq!(screen.enter("n > 0"), "true");
    }
}

#[test]
fn the_switch_starts_and_stops_compiled_code() {
    let mut screen = Screen::at_prompt(&mut harding(&["--jit=off"]));
    screen.enter("Integer>>sum [ ^ (1 to: self) inject: 0 into: [:a :b | a + b ] ]");
    assert_eq!(screen.enter(":jit"), "The JIT is off.");
    assert_eq!(screen.enter("1000 sum + (Jit stats at: \"compiled\")"), "500500");
    assert_eq!(screen.enter(":jit eager"), "The JIT is eager.");
    assert_eq!(screen.enter("10 sum + 10 sum + 10 sum"), "165");
    assert!(screen.enter(":explain Integer>>sum").contains("runs as machine code"));
    assert_eq!(screen.enter(":jit off"), "The JIT is off.");
    assert_eq!(screen.enter("1000 sum"), "500500");
    assert!(screen.enter(":explain Integer>>sum").contains("the JIT is off"));
    screen.enter("Jit enable");
    assert_eq!(screen.enter(":jit"), "The JIT is on.");
}

#[test]
fn a_paste_is_one_input_however_long() {
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    assert_eq!(screen.paste("3 > 2\n\tifTrue: [ #yes ]\n\tifFalse: [ #no ]"), "#yes");
    let lines: String = (1..=5000).map(|number| format!("total := total + {number}  # é\n")).collect();
    assert_eq!(screen.paste(&format!("total := 0\n{lines}total")), "12502500");
    assert_eq!(screen.paste("a := 1\n:jit off\na + 1"), "1\nThe JIT is off.\n2");
}

#[test]
fn processes_run_while_the_prompt_waits_and_may_end_it() {
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    let folder = tempfile::tempdir().unwrap();
    let flag = folder.path().join("flag");
    let wait = format!("[ File exists: {flag:?} ] whileFalse: [ Processor sleep: 1 ]");
    screen.enter(&format!("Processor fork: [ {wait}. (6 * 7) println. System exit: 3 ]"));
    fs::write(&flag, "").unwrap();
    screen.until("42\r\n");
    assert_eq!(screen.status(), Some(3));
    assert!(tcgetattr(&screen.keyboard).unwrap().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON));
}

#[test]
fn a_program_reads_the_terminal_between_prompts() {
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    screen.press("#name println. Stdin readLine reversed\r");
    screen.until("\nname\r");
    screen.press("Ada\r");
    assert!(screen.until(PROMPT_OPENS).contains("\"adA\""));
}

fn with_history(file: &Path) -> Screen {
    Screen::at_prompt(harding(&[]).env("HARDING_HISTORY", file))
}

#[test]
fn history_outlasts_a_kill_and_two_prompts_share_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("new/history");
    let (mut first, mut second) = (with_history(&file), with_history(&file));
    first.enter("[ 6 *  7\r] value");
    second.enter("1 + 1");
    drop((first, second));
    assert_eq!(with_history(&file).enter("\x10\x10"), "42");
}

#[test]
fn a_history_that_cannot_be_read_is_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, b"1 + 1\n\xff\n").unwrap();
    assert_eq!(with_history(file.path()).enter("2 + 2"), "4");
    assert_eq!(fs::read(&file).unwrap(), b"1 + 1\n\xff\n");
}

#[test]
fn both_styles_of_keys_edit_the_line() {
    assert_eq!(Screen::at_prompt(&mut harding(&[])).enter("2 + 3\x014"), "45");
    assert_eq!(Screen::at_prompt(&mut harding(&["--keys=vi"])).enter("92 + 3\x1b0x"), "5");
}

#[test]
fn colour_honours_no_color() {
    let echo = |command: &mut Command| {
        let mut screen = Screen::at_prompt(command);
        screen.press("\"text\" size\r");
        screen.until(PROMPT_CLOSES)
    };
    assert!(echo(harding(&[]).env_remove("NO_COLOR")).contains("\x1b[32m\"text\"\x1b[0m"));
    assert!(!echo(&mut harding(&[])).contains("\x1b[0m"));
}

#[test]
fn a_benchmark_shows_its_progress() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "#{\"sum\" -> [ 3 + 4 ]}").unwrap();
    let mut screen = Screen::start(harding(&["bench", "--time=0.01"]).arg(file.path()));
    assert!(screen.until("median").contains("% sum (on): "));
    assert_eq!(screen.status(), Some(0));
}
