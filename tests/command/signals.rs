//! The signals that would end the program, and SIGQUIT.

use std::io::{Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Command;
use std::thread;

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::live::{Live, PAST_THE_ECHO, end_of, eventually};
use crate::run::{Folder, command, limited};
use crate::screen::{Screen, attach_terminal};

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
            assert_eq!(live.death(), (signal, printed.into()), "{script}");
        }
    }
}

#[test]
fn a_signal_waits_for_a_cleanup_that_is_under_way() {
    let code = "[ 1 ] ensure: [ ready value. Processor sleep: 200. #whole print ]. Processor sleep: 1e6";
    for live in each_mode(code) {
        live.send(SIGINT);
        assert_eq!(live.death(), (SIGINT, "whole".into()));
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

const GUARDED: &str = "#buffered print. [ Stderr writeline: #ready. Processor sleep: 1e6 ] ensure: [ #cleaned print ]";

fn ready(command: &mut Command) -> Live {
    let live = Live::start(command);
    live.expect("ready");
    live
}

#[test]
fn every_signal_that_would_end_the_program_runs_its_cleanups_first() {
    use libc::{SIGALRM, SIGIO, SIGPROF, SIGPWR, SIGRTMAX, SIGRTMIN, SIGUSR1, SIGUSR2, SIGVTALRM, SIGXCPU};
    for signal in
        [SIGHUP, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGPROF, SIGXCPU, SIGIO, SIGPWR, SIGRTMIN(), SIGRTMAX()]
    {
        let live = ready(&mut limited("-c 0", &["-e", GUARDED]));
        live.send(signal);
        assert_eq!(live.death(), (signal, "bufferedcleaned".into()));
    }
}

#[test]
fn an_executable_and_a_piped_repl_die_of_the_signal_too() {
    let folder = Folder::with(&[("guarded.hrd", GUARDED)]);
    folder.run(&["build", "guarded.hrd"]).success();
    let built = ready(&mut Command::new(folder.path("guarded")));
    let mut repl = Live::start(&mut command(&[]));
    writeln!(repl.child.stdin.as_ref().unwrap(), "{GUARDED}").unwrap();
    repl.child.stdin.take();
    repl.expect("ready");
    for live in [built, repl] {
        live.send(SIGHUP);
        assert_eq!(live.death(), (SIGHUP, "bufferedcleaned".into()));
    }
}

#[test]
fn a_closed_terminal_does_not_cut_short_a_cleanup_that_prints() {
    let code = "[ File write: 1 to: \"ready\". Processor sleep: 1e6 ] \
        ensure: [ #saving println. Stderr writeline: #saving. File write: #whole to: \"saved\" ]";
    for is_repl in [false, true] {
        let folder = Folder::with(&[]);
        let mut command = if is_repl { command(&[]) } else { command(&["-e", code]) };
        let mut terminal = attach_terminal(command.current_dir(folder.path("")).env("HARDING_HISTORY", ""));
        let mut child = command.env("TERM", "xterm").spawn().unwrap();
        if is_repl {
            let mut shown = Vec::new();
            while !shown.ends_with(b"\x1b[?2004h") {
                let mut byte = [0];
                terminal.read_exact(&mut byte).unwrap();
                shown.extend(byte);
            }
            write!(terminal, "\x1b[200~{code}\x1b[201~\r").unwrap();
        }
        eventually(|| folder.path("ready").exists());
        drop(terminal);
        assert_eq!(end_of(&mut child).signal(), Some(SIGHUP));
        assert_eq!(folder.read("saved"), "whole");
    }
}

#[test]
fn ctrl_c_stops_the_shell_that_has_run_the_program() {
    let mut shell = Command::new("bash");
    shell.args(["-c", "\"$0\" -e \"$1\"; echo went on", env!("CARGO_BIN_EXE_harding"), GUARDED]);
    let mut screen = Screen::start(&mut shell);
    screen.until("ready");
    screen.press("\x03");
    screen.until("cleaned");
    assert_eq!(end_of(&mut screen.child).signal(), Some(SIGINT));
}

#[test]
fn only_an_exit_takes_the_place_of_dying() {
    let wait = "[ Stderr writeline: #ready. Processor sleep: 1e6 ]";
    for (ending, status) in [("on: Interrupt do: [ System exit: 130 ]", 130), ("ensure: [ System exit: 3 ]", 3)] {
        let live = ready(&mut command(&["-e", &format!("{wait} {ending}")]));
        live.send(SIGINT);
        assert_eq!(live.exit().0, status);
    }
    let mut failing =
        ready(&mut command(&["-e", &format!("[ Processor sleep: 1e6 ] fork. {wait} ensure: [ nil foo ]")]));
    failing.send(SIGINT);
    assert!(failing.line().starts_with("MessageNotUnderstood"));
    assert_eq!(end_of(&mut failing.child).signal(), Some(SIGINT));
}

#[test]
fn a_signal_during_the_last_cleanups_still_ends_the_program() {
    let code =
        "[ [ Semaphore new wait ] ensure: [ Stderr writeline: #ready. Stdin readLine. #cleaned print ] ] fork. nil";
    let mut live = ready(&mut command(&["-e", code]));
    live.send(SIGINT);
    live.child.stdin.take();
    assert_eq!(live.death(), (SIGINT, "cleaned".into()));
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let code = "Stderr writeline: #ready. Stdin readLine
        (System run: #(sh \"-c\" \"kill -HUP $$; kill -INT $$; echo survived; exit 7\")) in: [:it | #((it stdout trim) (it status)) ]";
    let mut command = command(&["-e", code]);
    let ignore = || {
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, libc::SIGCHLD] {
            // SAFETY: ignoring a signal has no preconditions.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
        Ok(())
    };
    // SAFETY: `signal` is safe between fork and exec.
    let mut live = ready(unsafe { command.pre_exec(ignore) });
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
        live.send(signal);
    }
    live.child.stdin.take();
    assert_eq!(live.exit(), (0, "#(\"survived\" 7)\n".into()));
}

#[test]
fn a_signal_that_is_passed_on_at_once_counts_once() {
    // The program sends both itself, so that no other has to be scheduled in between.
    for (first, second) in [(SIGINT, SIGINT), (SIGHUP, SIGHUP), (SIGTERM, SIGHUP)] {
        let code = format!(
            "raise := (ForeignLibrary open: \"libc.so.6\") function: \"raise\" arguments: #(int) returns: #int
            [ ] ensure: [ raise value: {first}. raise value: {second}. #cleaned print ]. Processor sleep: 1e6"
        );
        assert_eq!(Live::start(&mut command(&["-e", &code])).death(), (first, "cleaned".into()));
    }
}

#[test]
fn a_second_ctrl_c_that_comes_later_ends_the_program() {
    let live = ready(&mut command(&["-e", &GUARDED.replace("#cleaned print", "Stderr writeline: #stuck. [ ] repeat")]));
    live.send(SIGINT);
    live.expect("stuck");
    thread::sleep(PAST_THE_ECHO);
    live.send(SIGINT);
    assert_eq!(live.death().0, SIGINT);
}

#[test]
fn a_signal_ends_a_long_search() {
    let code = "text := \"a\" repeat: 2_000_000. pattern := \"^(?:(a)|b)*?(a{1,2000})(a{1,2000})$\" asRegex
        [ Stderr writeline: #ready. [ pattern find: text ] repeat ] ensure: [ #cleaned print ]";
    let live = ready(&mut command(&["-e", code]));
    thread::sleep(PAST_THE_ECHO);
    live.send(SIGTERM);
    assert_eq!(live.death(), (SIGTERM, "cleaned".into()));
}
