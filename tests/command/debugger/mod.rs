//! The debugger: under `harding debug`, in the REPL, and under `harding test --debug`.

mod breakpoints;
mod compiled;
mod errors;
mod in_repl;
mod in_tests;
mod interrupts;
mod leaks;
mod manual;
mod mending;
mod processes;
mod stepping;
mod terminal;
mod variables;

use crate::run::Folder;
use crate::talk::{check_briefly, unindented};

const MODES: [&[&str]; 4] = [&["--jit=off"], &["--jit=on"], &["--jit=eager"], &["--jit=eager", "--stress=gc"]];

/// Plays a transcript in every mode, among these files, and answers the exit status. The mode goes between `before` and `after`.
#[track_caller]
fn check_command(files: &[(&str, &str)], before: &[&str], after: &[&str], transcript: &str) -> Option<i32> {
    let texts: Vec<_> = files.iter().map(|(_, text)| unindented(text)).collect();
    let files: Vec<_> = files.iter().zip(&texts).map(|(&(name, _), text)| (name, text.as_str())).collect();
    let mut statuses = Vec::new();
    for mode in MODES {
        let folder = Folder::with(&files);
        statuses.push(check_briefly(folder.command(&[before, mode, after].concat()), transcript));
    }
    assert!(statuses.iter().all(|status| *status == statuses[0]), "{statuses:?}");
    statuses[0]
}

/// Debugs a script named `a.hrd`, and answers the exit status.
#[track_caller]
fn debug_with(options: &[&str], script: &str, transcript: &str) -> Option<i32> {
    check_command(&[("a.hrd", script)], &["debug"], &[options, &["a.hrd"]].concat(), transcript)
}

/// Debugs a script that has to end well.
#[track_caller]
fn debug(script: &str, transcript: &str) {
    assert_eq!(debug_with(&[], script, transcript), Some(0));
}
