//! File locks hold against other programs, and `flock(1)` takes part in them.

use std::fs::File;
use std::process::Command;

use crate::live::Live;
use crate::run::{Folder, Run, command};

fn flock_succeeds(folder: &Folder, mode: &str) -> bool {
    Run::of(Command::new("flock").args([mode, "-n", "lock", "true"]).current_dir(folder.path(""))).status == Some(0)
}

#[test]
fn flock_sees_a_lock_until_its_holder_dies() {
    for (selector, can_share, signal) in [("lock:", false, libc::SIGTERM), ("lockShared:", true, libc::SIGKILL)] {
        let folder = Folder::with(&[]);
        let code = format!(r#"File {selector} "lock" do: [ Stderr writeline: #held. Stdin readLine ]"#);
        let live = Live::start(command(&["-e", &code]).current_dir(folder.path("")));
        live.expect("held");
        assert!(!flock_succeeds(&folder, "-x"));
        assert_eq!(flock_succeeds(&folder, "-s"), can_share);
        live.send(signal);
        assert_eq!(live.death().0, signal);
        assert!(flock_succeeds(&folder, "-x"));
    }
}

#[test]
fn only_the_process_that_wants_a_lock_waits_for_it() {
    let folder = Folder::with(&[("lock", "")]);
    let held = File::open(folder.path("lock")).unwrap();
    held.lock().unwrap();
    let code = r#"[ File lock: "lock" do: [ ] ] timeout: 10 onTimeout: [ Stderr writeline: #timedOut ]
        [ Stderr writeline: #waiting ] fork
        File lock: "lock" do: [ File readAll: "lock" ]"#;
    let live = Live::start(command(&["-e", code]).current_dir(folder.path("")));
    live.expect("timedOut");
    live.expect("waiting");
    std::fs::write(folder.path("lock"), "released").unwrap();
    held.unlock().unwrap();
    assert_eq!(live.exit(), (0, "released\n".into()));
}

#[test]
fn programs_lose_none_of_each_others_updates() {
    let folder = Folder::with(&[("count", "0")]);
    let code = r#"50 timesRepeat: [
        File lock: "count" do: [ File replace: "count" with: (File readAll: "count") asInteger + 1 ] ]. nil"#;
    let programs = [(); 3].map(|()| Live::start(command(&["-e", code]).current_dir(folder.path(""))));
    for program in programs {
        assert_eq!(program.exit(), (0, String::new()));
    }
    assert_eq!(folder.read("count"), "150");
}
