//! The debugger as a person meets it, through a pseudo-terminal.

use std::thread;
use std::time::Duration;

use crate::run::TIERS;
use crate::screen::{PROMPT_OPENS, Screen, harding};

#[test]
fn a_stop_shows_its_line_completes_variables_and_ends_at_ctrl_d() {
    for tier in TIERS {
        let code = "quantity := 6\n[ quantity halt. #on println ] ensure: [ #cleanup println ]";
        let mut screen = Screen::start(&mut harding(&["debug", tier, "-e", code]));
        let stop = screen.until(PROMPT_OPENS);
        assert!(stop.starts_with("Halted in [] in script (-e:2:12)\n2 | [ quantity halt."), "{stop}");
        assert!(stop.contains("\n  |            ^\nExpressions run in this frame."), "{stop}");
        screen.until("debug> ");
        assert_eq!(screen.enter("quant\t * 7"), "42");
        assert!(screen.enter(":help").starts_with(":continue"));
        screen.press("\x04");
        assert!(!screen.until("cleanup\r\n").contains("\non\n"));
        assert_eq!(screen.status(), Some(0));
    }
}

#[test]
fn ctrl_c_pauses_the_program_and_then_interrupts_an_expression() {
    for tier in TIERS {
        let code = "isBusy := true. #go println. [ isBusy ] whileTrue. #done println";
        let mut screen = Screen::start(&mut harding(&["debug", tier, "-e", code]));
        screen.until("go\r");
        screen.press("\x03");
        assert!(screen.until(PROMPT_OPENS).contains("Paused in script (-e:1:"));
        screen.press("#again println. [ ] repeat\r");
        screen.until("\nagain\r");
        screen.press("\x03");
        assert!(screen.until(PROMPT_OPENS).contains("Interrupt: stopped by Ctrl-C"));
        assert_eq!(screen.enter("isBusy := false"), "false");
        screen.press(":continue\r");
        screen.until("\ndone\r");
        assert_eq!(screen.status(), Some(0));
    }
}

#[test]
fn neither_time_outs_nor_other_processes_go_on_while_the_prompt_waits() {
    let code = "turns := 0
        ticker := [ [ turns := turns + 1. Processor sleep: 1 ] repeat ] fork
        ([ nil halt. Processor sleep: 1. #inTime ] timeout: 1500) println
        ticker terminate";
    let mut screen = Screen::at_prompt(&mut harding(&["debug", "-e", code]));
    thread::sleep(Duration::from_millis(1600));
    assert_eq!(screen.enter("turns"), "0");
    screen.press(":continue\r");
    screen.until("\ninTime\r");
    assert_eq!(screen.status(), Some(0));
}

#[test]
fn the_repl_gets_its_prompt_and_ctrl_c_back_after_a_stop() {
    let mut screen = Screen::at_prompt(&mut harding(&[]));
    assert!(screen.enter("3 halt + 4").starts_with("Halted in script"));
    screen.until("debug> ");
    assert_eq!(screen.enter(":continue"), "7");
    screen.until("harding> ");
    screen.press("#go println. [ ] repeat\r");
    screen.until("\ngo\r");
    screen.press("\x03");
    assert!(screen.until(PROMPT_OPENS).contains("Interrupt: stopped by Ctrl-C"));
    assert_eq!(screen.enter("1 + 1"), "2");
}
