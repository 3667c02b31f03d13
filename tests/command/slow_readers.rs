//! The standard output, when its reader is slow or has stalled.

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::Duration;

use libc::SIGTERM;

use crate::live::{Live, end_of, eventually, send};
use crate::run::{Folder, command};
use crate::screen::attach_terminal;

/// More than any pipe or terminal holds, in one write.
const FLOOD: &str = "(\"x\" repeat: 3_000_000) println";
/// Long enough for a program that prints to have filled its pipe.
const A_WHILE: Duration = Duration::from_millis(300);

fn read_output(live: &mut Live) -> io::Result<String> {
    io::read_to_string(live.child.stdout.take().expect("stdout is piped"))
}

#[test]
fn a_time_out_comes_and_loses_no_output() -> io::Result<()> {
    for mode in ["--jit=off", "--jit=eager"] {
        for activity in ["count value", "count fork join"] {
            let code = format!(
                "n := 0. count := [ [ [ (n := n + 1) println ] repeat ] ensure: [ Stdout writeline: #cleaned; flush ] ]
                [ {activity} ] timeout: 500 onTimeout: [ Stderr writeline: #late ]. System exit: 0"
            );
            let mut live = Live::start(&mut command(&[mode, "-e", &code]));
            live.expect("late");
            thread::sleep(A_WHILE);
            let output = read_output(&mut live)?;
            let numbers = output.strip_suffix("cleaned\n").expect("the cleanup has printed");
            assert!(numbers.lines().zip(1..).all(|(line, number)| line.parse() == Ok(number)));
            assert_eq!(live.exit().0, 0);
        }
    }
    Ok(())
}

#[test]
fn output_that_is_left_over_arrives_while_the_program_waits() -> io::Result<()> {
    let code =
        format!("[ {FLOOD} ] timeout: 300 onTimeout: [ ]. #question print. Stderr writeline: #late. Stdin readLine");
    let mut live = Live::start(&mut command(&["-e", &code]));
    live.expect("late");
    let mut output = vec![0; 3_000_001 + "question".len()];
    live.child.stdout.as_mut().unwrap().read_exact(&mut output)?;
    assert!(output.ends_with(b"x\nquestion"));
    Ok(())
}

#[test]
fn a_signal_ends_the_program_after_its_cleanups() -> io::Result<()> {
    let cleanup = "[ Stdout writeline: 1; flush. Stderr writeline: 2. File write: #whole to: \"saved\" ]";
    let activities = [FLOOD.into(), format!("[ {FLOOD} ] fork join"), format!("[ ] ensure: [ {FLOOD} ]. [ ] repeat")];
    let mut runs = Vec::new();
    for activity in activities {
        for is_terminal in [false, true] {
            let folder = Folder::with(&[]);
            let mut command =
                command(&["-e", &format!("[ File write: 1 to: \"ready\". {activity} ] ensure: {cleanup}")]);
            let (reader, writer) = io::pipe()?;
            command.current_dir(folder.path("")).stdout(writer.try_clone()?).stderr(writer);
            let terminal = is_terminal.then(|| attach_terminal(&mut command));
            runs.push((command.spawn()?, folder, reader, terminal));
        }
    }
    eventually(|| runs.iter().all(|(_, folder, ..)| folder.path("ready").exists()));
    thread::sleep(A_WHILE);
    for (child, ..) in &runs {
        send(child, SIGTERM);
    }
    for (child, folder, ..) in &mut runs {
        assert_eq!(end_of(child).signal(), Some(SIGTERM));
        assert_eq!(folder.read("saved"), "whole");
    }
    Ok(())
}

#[test]
fn a_signal_ends_the_wait_for_the_last_output_and_says_that_it_is_lost() {
    let code = format!("[ {FLOOD} ] timeout: 300 onTimeout: [ Stderr writeline: #late ]");
    let mut live = Live::start(&mut command(&["-e", &code]));
    live.expect("late");
    thread::sleep(A_WHILE);
    live.send(SIGTERM);
    live.expect("IOError: cannot write to Stdout: its reader has stalled");
    assert_eq!(end_of(&mut live.child).signal(), Some(SIGTERM));
}

#[test]
fn a_signal_ends_a_run_of_tests() {
    let script = format!("T := TestCase derive\nT>>testA [ Stderr writeline: #ready. {FLOOD} ]");
    let folder = Folder::with(&[("a.hrd", &script)]);
    let mut live = Live::start(command(&["test"]).current_dir(folder.path("")));
    live.expect("ready");
    thread::sleep(A_WHILE);
    live.send(SIGTERM);
    assert_eq!(end_of(&mut live.child).signal(), Some(SIGTERM));
}

#[test]
fn the_order_of_output_does_not_depend_on_the_reader() -> io::Result<()> {
    let code = "fill := [ (\"x\" repeat: 60_000) print ]
        [ #forked print ] fork. 5 timesRepeat: fill. Stderr write: #error. fill value. Processor yield
        fill value. (Command words: #(printf child)) runAttached. fill value. File append: #device to: \"/dev/stdout\". nil";
    let (mut reader, writer) = io::pipe()?;
    let mut child = command(&["-e", code]).stdout(writer.try_clone()?).stderr(writer).spawn()?;
    let mut output = String::new();
    while reader.by_ref().take(30_000).read_to_string(&mut output)? > 0 {
        thread::sleep(Duration::from_millis(60));
    }
    assert_eq!(output.replace(&"x".repeat(60_000), "-"), "-----error-forked-child-device");
    assert!(child.wait()?.success());
    Ok(())
}
