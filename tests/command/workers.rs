//! Workers and the program around them: signals, exits, output, memory, executables and the profiler.

use libc::{SIGINT, SIGTERM};

use crate::live::Live;
use crate::run::{Folder, Run, command, harding, limited};

const MODES: [&str; 2] = ["--jit=off", "--jit=eager"];

#[test]
fn a_signal_stops_busy_workers_and_runs_their_cleanups() {
    let spin = "[ [ Stderr writeline: #ready. [ ] repeat ] ensure: [ #worker println ] ]";
    let scripts = [
        (format!("(Worker run: {spin}) join"), SIGINT),
        (format!("Worker run: {spin}. nil"), SIGTERM),
        (format!("#(1) parallelCollect: [:each | {spin} value ]"), SIGTERM),
        (format!("(Worker run: [ (Worker run: {spin}) join ]) join"), SIGINT),
    ];
    for (script, signal) in scripts {
        for mode in MODES {
            let live = Live::start(&mut command(&[mode, "-e", &script]));
            live.expect("ready");
            live.send(signal);
            assert_eq!(live.death(), (signal, "worker\n".into()), "{script}");
        }
    }
}

#[test]
fn an_exit_on_either_side_ends_the_program_after_every_cleanup() {
    let busy = "busy := Worker run: [:inbox :outbox | [ outbox nextPut: 1. [ ] repeat ] ensure: [ #busy println ] ]
        busy outbox next";
    for exit in [
        "System exit: 7",
        "Worker run: [ System exit: 7 ]. Processor sleep: 1e6",
        "#(1 2) parallelCollect: [:each | System exit: 7 ]",
    ] {
        for mode in MODES {
            let run = harding(&[mode, "-e", &format!("{busy}\n{exit}")]);
            assert_eq!(run.stdout, "busy\n", "{exit}");
            assert_eq!(run.failure(7), "");
        }
    }
}

#[test]
fn a_failure_that_nothing_joins_is_reported() {
    let report = harding(&["-e", "Worker run: [ Error signal: \"lost\" ]. nil"]).failure(1);
    assert!(report.contains("Error: lost") && report.contains("a worker that nothing has joined"), "{report}");
}

#[test]
fn a_process_that_fails_in_the_pool_fails_the_program() {
    let report = harding(&["-e", "#(1) parallelCollect: [:n | [ 1 / 0 ] fork. n ]. nil"]).failure(1);
    assert!(report.contains("DivisionByZero"), "{report}");
}

#[test]
fn results_count_against_the_limit() {
    let code =
        "([ (1 to: 600) parallelCollect: [:n | Array new: 100_000 ]. #fits ] on: OutOfMemory do: [ #full ]) println
        #(1 2) parallelCollect: [:n | n ]";
    for mode in MODES {
        assert_eq!(harding(&[mode, "--max-heap=100M", "-e", code]).success(), "full\n#(1 2)\n");
    }
}

#[test]
fn unread_messages_go_with_their_worker() {
    let code = "300 timesRepeat: [ (Worker run: [:inbox :outbox | 1000 timesRepeat: [ outbox nextPut: 1 ] ]) join ]
        Memory residentBytes < 80_000_000";
    assert_eq!(harding(&["-e", code]).success(), "true\n");
}

#[test]
fn lines_never_mix() {
    let code = "say := [:mark | 3000 timesRepeat: [ 20 timesRepeat: [ mark print ]. \"\" println ] ]
        workers := #(\"a\" \"b\" \"c\") collect: [:mark | Worker run: [ say value: mark ] ]
        say value: \"d\". workers do: #join. System exit: 0";
    for mode in MODES {
        let printed = harding(&[mode, "-e", code]).success();
        let mut lines: Vec<_> = printed.lines().collect();
        assert_eq!(lines.len(), 12_000);
        lines.sort_unstable();
        lines.dedup();
        assert_eq!(lines, ["a", "b", "c", "d"].map(|mark| mark.repeat(20)));
    }
}

#[test]
fn all_heaps_together_stay_within_the_limit() {
    let code = "fill := [ | rows | rows := #()
            [ [ rows add: (ByteArray new: 1_000_000) ] repeat ] on: OutOfMemory do: [ rows removeLast: (rows size min: 10) ]. rows ]
        job := [:inbox :outbox | | rows | rows := fill value. outbox nextPut: rows size. inbox next. rows size ]
        worker := Worker run: job
        held := worker outbox next
        beside := fill value size
        worker inbox close. worker join
        { held > 100. held + beside < 200. fill value size > 100 }";
    for mode in MODES {
        assert_eq!(harding(&[mode, "--max-heap=200M", "-e", code]).success(), "#(true true true)\n");
    }
}

#[test]
fn running_out_of_room_for_workers_is_an_error_that_can_be_caught() {
    let code = "all := #()
        [ [ all add: (Worker run: [:inbox :outbox | outbox nextPut: 1. inbox next ]). all last outbox next ] repeat ]
            on: OutOfMemory do: [ all do: #terminate ]
        { all size > 2. (Worker run: [ 6 * 7 ]) join }";
    assert_eq!(harding(&["--max-heap=64M", "-e", code]).success(), "#(true 42)\n");
}

#[test]
fn workers_in_turn_give_their_descriptors_and_memory_back() {
    let code = "turns := [ 150 timesRepeat: [ (Worker run: [ Processor sleep: 1. Array new: 100_000 ]) join ] ]
        turns value. before := Memory residentBytes. turns value
        Memory residentBytes - before < 20_000_000";
    assert_eq!(Run::of(&mut limited("-n 32", &["-e", code])).success(), "true\n");
}

#[test]
fn both_kinds_of_executable_have_workers() {
    let definitions = "Integer>>triple [ ^ self * 3 ]
        Main := [ (#(1 2) parallelCollect: [:n | n triple ]) println. (Worker run: [ 5 triple ]) join println ]\n";
    let project = Folder::with(&[
        ("script.hrd", &format!("{definitions}Main value")),
        (
            "builder.hrd",
            &format!(
                "{definitions}App := Application derive\nApp>>main: arguments [ Main value ]\nGranite build: App new to: \"application\""
            ),
        ),
    ]);
    project.run(&["build", "script.hrd"]).success();
    project.run(&["builder.hrd"]).success();
    for name in ["script", "application"] {
        assert_eq!(Run::of(&mut std::process::Command::new(project.path(name))).success(), "#(3 6)\n15\n");
    }
}

#[test]
fn the_profiler_counts_the_time_of_workers() {
    let grind =
        "Integer>>grind [ | end | end := System nanoseconds + 200_000_000. [ System nanoseconds < end ] whileTrue ]";
    for work in ["#(1 2) parallelCollect: [:n | n grind ]", "(Worker run: [ 1 grind ]) join"] {
        for mode in MODES {
            let report = harding(&[mode, "--profile", "-e", &format!("{grind}\n{work}")]).failure(0);
            assert!(report.contains("Integer>>grind"), "{report}");
        }
    }
}
