//! The profile of waiting time.

use super::{Bench, TIERS};

#[test]
fn each_process_has_its_waits_with_their_lines() {
    let bench = Bench::with(
        "gate := Semaphore new
         (Processor fork: [ 3 timesRepeat: [ Processor sleep: 20. gate signal ] ]) name: \"producer\"
         consumer := Processor fork: [ 3 timesRepeat: [ gate wait ] ]
         Processor fork: [ Semaphore new wait ]
         consumer join",
    );
    for tier in TIERS {
        let report = bench.report(&["--profile-waits=stacks", tier]);
        for parts in [
            ["process 1", "program:5", "waits for the end of a process"],
            ["process 2 (\"producer\")", "program:2", "sleeps"],
            ["process 3", "program:3", "waits on a Semaphore"],
            ["process 4", "program:4", "waits on a Semaphore"],
        ] {
            assert!(report.lines().any(|line| parts.iter().all(|part| line.contains(part))), "{parts:?}: {report}");
        }
        let stacks = bench.file("stacks");
        let asleep = stacks.lines().filter_map(|line| line.split_once(";sleeps "));
        assert!(asleep.map(|it| it.1.parse::<u64>().unwrap()).sum::<u64>() >= 57, "{stacks}");
    }
}

#[test]
fn many_processes_are_counted_together() {
    let bench =
        Bench::with("((1 to: 500) collect: [:i | Processor fork: [ Processor sleep: 5 ] ]) do: [:each | each join ]");
    let report = bench.report(&["--profile-waits"]);
    assert!(report.lines().nth(2).unwrap().starts_with("later processes "), "{report}");
}
