//! `examples/follow_log.hrd` as its user would run it, on a log that another program writes and rotates.

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;

use crate::live::{Live, eventually};
use crate::run::Folder;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/follow_log.hrd");

/// Starts the example with its output on the standard error, where a test can wait for each line.
fn follow(folder: &Folder, arguments: &[&str]) -> Live {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"exec "$0" "$@" >&2"#, env!("CARGO_BIN_EXE_harding"), EXAMPLE]).args(arguments);
    Live::start(shell.current_dir(folder.path("")))
}

fn appending(folder: &Folder) -> File {
    File::options().append(true).create(true).open(folder.path("app.log")).unwrap()
}

#[test]
fn it_prints_the_matching_lines_until_it_is_stopped() {
    let folder = Folder::with(&[("app.log", "ERROR one\nINFO two\n")]);
    let live = follow(&folder, &["--all", "app.log", "^ERROR"]);
    live.expect("ERROR one");
    appending(&folder).write_all(b"INFO three\r\nERROR four\r\n").unwrap();
    live.expect("ERROR four");
    live.send(libc::SIGTERM);
    assert_eq!(live.death().0, libc::SIGTERM);
}

#[test]
fn it_starts_at_the_end() {
    let folder = Folder::with(&[("app.log", "old\n")]);
    let live = follow(&folder, &["app.log"]);
    // The program has taken note of the end by the time that it first sleeps.
    let proc = format!("/proc/{}", live.child.id());
    let has_opened = || {
        let mut descriptors = fs::read_dir(format!("{proc}/fd")).unwrap().flatten();
        descriptors.any(|it| fs::read_link(it.path()).is_ok_and(|target| target == folder.path("app.log")))
    };
    eventually(|| has_opened() && fs::read_to_string(format!("{proc}/stat")).unwrap().contains(") S "));
    appending(&folder).write_all(b"new\n").unwrap();
    live.expect("new");
}

#[test]
fn each_line_comes_once_and_in_order_across_rotations() {
    let folder = Folder::with(&[]);
    let live = follow(&folder, &["--all", "app.log"]);
    let mut log = appending(&folder);
    for round in 0..12 {
        let lines: Vec<_> = (0..3000).map(|index| format!("round {round}, line {index} é")).collect();
        let text = lines.join("\n") + "\n";
        let (early, late) = text.as_bytes().split_at(text.len() / 2);
        log.write_all(early).unwrap();
        live.expect(&lines[0]);
        let rotated = folder.path(&format!("app.log-{round}"));
        if round % 2 == 0 {
            fs::rename(folder.path("app.log"), rotated).unwrap();
            log.write_all(late).unwrap();
            log = appending(&folder);
        } else {
            log.write_all(late).unwrap();
            fs::copy(folder.path("app.log"), rotated).unwrap();
            log.set_len(0).unwrap();
        }
        log.write_all(b"rotated\n").unwrap();
        for line in &lines[1..] {
            live.expect(line);
        }
        live.expect("rotated");
    }
}

#[test]
fn it_says_what_is_wrong() {
    let folder = Folder::with(&[]);
    assert!(folder.run(&[EXAMPLE]).failure(2).starts_with("Usage: "));
    assert_eq!(folder.run(&[EXAMPLE, "."]).failure(1), "follow_log: cannot follow .: Is a directory (os error 21)\n");
}
