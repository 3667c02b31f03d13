//! What the smallest program costs, however many classes the library has.

use std::fs;

use crate::live::Live;
use crate::run::command;

#[test]
fn a_small_program_takes_under_15_megabytes() {
    let live = Live::start(&mut command(&["-e", "Stderr writeline: 3 + 4. Processor sleep: 60_000"]));
    live.expect("7");
    let status = fs::read_to_string(format!("/proc/{}/status", live.child.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let kilobytes: usize = peak.trim_end_matches("kB").trim().parse().unwrap();
    assert!(kilobytes < 15_000, "start-up takes {kilobytes} KB");
}
