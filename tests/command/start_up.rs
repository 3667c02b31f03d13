//! What the smallest program costs, however many classes the library has.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use rustix::fs::{Advice, fadvise};

use crate::live::Live;

/// A copy of the command that has to be read from the disk. A file that has just been written is cached in large pieces, and
/// the kernel maps several megabytes of them that the program never touches.
fn uncached_command(folder: &Path) -> Command {
    let copy = folder.join("harding");
    // A file that this process had open for writing could be inherited by another test's child, and then not be run.
    assert!(Command::new("cp").arg(env!("CARGO_BIN_EXE_harding")).arg(&copy).status().unwrap().success());
    let file = File::open(&copy).unwrap();
    file.sync_all().unwrap();
    fadvise(&file, 0, None, Advice::DontNeed).unwrap();
    Command::new(copy)
}

#[test]
fn a_small_program_takes_under_15_megabytes() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let live =
        Live::start(uncached_command(folder.path()).args(["-e", "Stderr writeline: 3 + 4. Processor sleep: 60_000"]));
    live.expect("7");
    let status = fs::read_to_string(format!("/proc/{}/status", live.child.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let kilobytes: usize = peak.trim_end_matches("kB").trim().parse().unwrap();
    assert!(kilobytes < 15_000, "start-up takes {kilobytes} KB");
}
