//! A file on which another program holds a lease is waited for, and other processes run meanwhile.

use std::fs::{self, File};
use std::os::fd::AsRawFd;

use super::Scratch;
use super::Who::Tester;
use crate::live::Live;
use crate::run::command;

const F_SETSIG: i32 = 10;

fn control(file: &File, request: i32, argument: i32) -> i32 {
    // SAFETY: each request that is made here takes an integer.
    unsafe { libc::fcntl(file.as_raw_fd(), request, argument) }
}

#[test]
fn a_leased_file_is_waited_for() {
    let far = Scratch::far();
    let moved =
        far.as_ref().map(|far| format!(r#"File move: "d/f" to: "{0}". File readAll: "{0}""#, far.path("f").display()));
    let cases = [
        (r#"File readAll: "d/f""#, "old"),
        (r#"File append: 1 to: "d/f"; readAll: "d/f""#, "old1"),
        (r#"File write: 1 to: "d/f"; readAll: "d/f""#, "1"),
        (r#"File copy: "d/f" to: "g"; readAll: "g""#, "old"),
        (r#"Folder copy: "d" to: "e". File readAll: "e/f""#, "old"),
    ];
    for (code, expected) in cases.into_iter().chain(moved.as_deref().map(|code| (code, "old"))) {
        let scratch = Scratch::new();
        scratch.shell(Tester, "mkdir d; printf old > d/f");
        let held = File::open(scratch.path("d/f")).unwrap();
        // The holder is told by a signal, and this one does nothing.
        control(&held, F_SETSIG, libc::SIGURG);
        if control(&held, libc::F_SETLEASE, libc::F_WRLCK) != 0 {
            return eprintln!("there are no leases here");
        }
        let code = format!("[ Stderr writeline: #waiting ] fork. {code}");
        let live = Live::start(command(&["-e", &code]).current_dir(scratch.path("")));
        live.expect("waiting");
        assert_eq!(fs::metadata(scratch.path("d/f")).unwrap().len(), 3);
        assert_eq!(control(&held, libc::F_SETLEASE, libc::F_UNLCK), 0);
        assert_eq!(live.exit(), (0, format!("{expected}\n")), "{code}");
    }
}
