//! SIGINT, SIGTERM and SIGQUIT.

use std::os::unix::process::ExitStatusExt;

use libc::{SIGINT, SIGQUIT, SIGTERM};

use crate::live::Live;
use crate::run::command;

const MODES: [&[&str]; 4] =
    [&["--jit=off"], &["--jit=eager"], &["--jit=eager", "--stress=deopt"], &["--jit=eager", "--stress=gc"]];

/// `ready` tells the test to go on. `spin` does so from an empty loop that has had time to be compiled.
const PRELUDE: &str = "ready := [ Stderr writeline: #ready ]
Object>>idle [ [ ] repeat ]
spin := [ [ nil idle ] timeout: 30 onTimeout: [ ]. ready value. nil idle ]
";

/// Starts the code in each mode, and waits until it is ready.
fn each_mode(code: &str) -> impl Iterator<Item = Live> {
    let code = format!("{PRELUDE}{code}");
    MODES.into_iter().map(move |mode| {
        let live = Live::start(command(mode).args(["-e", &code]));
        live.expect("ready");
        live
    })
}

#[test]
fn a_signal_is_an_interrupt_in_the_script_whatever_that_is_doing() {
    let activities = [
        "spin value",
        "ready value. Processor sleep: 1e6",
        "ready value. [ Processor yield ] repeat",
        "[ ready value. Processor sleep: 1e6 ] fork join",
        "spin fork join",
        "[ ready value. Processor sleep: 1e6 ] fork. Processor current suspend",
    ];
    for (activity, signal) in activities.into_iter().zip([SIGINT, SIGTERM].into_iter().cycle()) {
        let handler = "[:it | #((it signalNumber) (Processor current pid)) print. System exit: 5 ]";
        for live in each_mode(&format!("[ [ {activity} ] ifError: [ ] ] on: Interrupt do: {handler}")) {
            live.send(signal);
            assert_eq!(live.exit(), (5, format!("#({signal} 1)")), "{activity}");
        }
    }
}

#[test]
fn a_script_that_has_handled_one_signal_can_handle_another() {
    for live in each_mode("2 timesRepeat: [ spin on: Interrupt do: [:it | it signalNumber println ] ]. #done") {
        live.send(SIGTERM);
        live.expect("ready");
        live.send(SIGINT);
        assert_eq!(live.exit(), (0, "15\n2\ndone\n".into()));
    }
}

#[test]
fn an_unhandled_signal_runs_every_cleanup_and_flushes() {
    let others = "[ [ Semaphore new wait ] ensure: [ #blocked print ] ] fork
        [ [ Processor sleep: 1e6 ] ensure: [ Processor sleep: 1. #sleeper print ] ] fork
        Processor yield";
    let cases = [
        ("[ spin value ] ensure: [ #script print ]", SIGINT, "scriptblockedsleeper"),
        (
            "[ [ spin ensure: [ #busy print ] ] fork join ] ensure: [ #script print ]",
            SIGTERM,
            "scriptblockedbusysleeper",
        ),
        ("ready fork. nil", SIGTERM, "blockedsleeper"),
    ];
    for (script, signal, printed) in cases {
        for live in each_mode(&format!("{others}\n{script}")) {
            live.send(signal);
            assert_eq!(live.exit(), (128 + signal, printed.into()), "{script}");
        }
    }
}

#[test]
fn a_signal_waits_for_a_cleanup_that_is_under_way() {
    let code = "[ 1 ] ensure: [ ready value. Processor sleep: 200. #whole print ]. Processor sleep: 1e6";
    for live in each_mode(code) {
        live.send(SIGINT);
        assert_eq!(live.exit(), (130, "whole".into()));
    }
}

#[test]
fn a_second_signal_ends_a_program_whose_cleanup_hangs() {
    for live in each_mode("[ ready value. Processor sleep: 1e6 ] ensure: [ ready value. nil idle ]") {
        live.send(SIGINT);
        live.expect("ready");
        live.send(SIGTERM);
        assert_eq!(live.finish().0.signal(), Some(SIGTERM));
    }
}

#[test]
fn sigquit_prints_every_backtrace_and_carries_on() {
    for (activity, doing) in [("nil idle", "is running"), ("Processor sleep: 1e6", "sleeps")] {
        let code = format!(
            "Object>>serve [ ^ SharedQueue new next ]
            [ nil serve ] forkNamed: #server. Processor yield
            [ ready value. {activity} ] on: Interrupt do: [ #survived ]"
        );
        for live in each_mode(&code) {
            // The first may come before the script has begun its activity.
            let mut dump = String::new();
            while !dump.starts_with(&format!("process 1 (\"main\") {doing}\n")) {
                live.send(SIGQUIT);
                dump.clear();
                while !dump.contains("Object>>serve (-e:4:") || !dump.ends_with("(-e:5:19)\n") {
                    dump += &(live.line() + "\n");
                }
            }
            assert!(dump.contains("at script (-e:6:"), "{dump}");
            assert!(dump.contains("process 2 (\"server\") waits on a SharedQueue\n"), "{dump}");
            live.send(SIGINT);
            assert_eq!(live.exit(), (0, "survived\n".into()));
        }
    }
}
