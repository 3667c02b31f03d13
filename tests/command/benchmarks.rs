//! Keeps the scripts in `benches` working. Each checks its own answers, and a short run judges nothing else.

use crate::run::{Run, command};

fn harding(arguments: &[&str]) -> Run {
    Run::of(command(arguments).current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benches")))
}

#[test]
fn every_way_of_access_gets_a_row() {
    for mode in ["--jit=off", "--jit=eager"] {
        let table = harding(&[mode, "access.hrd", "1"]).success();
        let names: Vec<_> =
            table.lines().skip(1).map(|row| row.trim_end_matches(|it: char| !it.is_alphabetic())).collect();
        assert_eq!(names, ["direct slot", "generated accessor", "written accessor", "slot by at", "property"]);
    }
}

#[test]
fn the_rounds_have_to_be_a_count() {
    assert!(harding(&["access.hrd", "many"]).failure(1).contains("ROUNDS must be a positive integer"));
}

#[test]
fn the_benchmarks_of_processes_check_their_results() {
    for name in ["processes/fork_join.hrd", "processes/ring.hrd", "processes/round_trip.hrd"] {
        assert_eq!(harding(&[name]).success().lines().count(), 1);
    }
    assert!(harding(&["parked.hrd", "100", "100"]).success().contains("memory for each of 100 parked"));
}

#[test]
fn the_benchmarks_of_workers_check_their_results() {
    assert_eq!(harding(&["workers/speedup.hrd", "--rounds=1", "--elements=4"]).success().lines().count(), 5);
    assert_eq!(harding(&["workers/latency.hrd", "1"]).success().lines().count(), 2);
    assert_eq!(harding(&["workers/churn.hrd", "10"]).success().lines().count(), 10);
}

#[test]
fn the_programs_on_data_and_everyday_work_check_their_results() -> std::io::Result<()> {
    for suite in ["data", "everyday"] {
        for entry in std::fs::read_dir(format!("{}/benches/{suite}", env!("CARGO_MANIFEST_DIR")))? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "hrd") {
                assert!(path.with_extension("js").exists(), "{} has no twin", path.display());
                assert_eq!(harding(&[&path.to_string_lossy()]).success().lines().count(), 1);
            }
        }
    }
    Ok(())
}

#[test]
fn the_benchmarks_of_the_heap_check_their_results() {
    let shapes = ["tree", "array", "table", "strings"].map(|shape| vec!["heap/pauses.hrd", shape, "1", "1"]);
    let others = [vec!["heap/parked_pauses.hrd", "100", "2"], vec!["heap/sparse_survivors.hrd", "1000", "0"]];
    for arguments in shapes.iter().chain(&others) {
        assert!(harding(arguments).success().contains("peak over live"));
    }
    assert_eq!(harding(&["heap/middle_aged.hrd"]).success().lines().count(), 1);
    assert!(harding(&["heap/pauses.hrd", "ring"]).failure(1).contains("SHAPE must be tree, array, table or strings"));
    assert!(harding(&["heap/pauses.hrd", "tree", "big"]).failure(1).contains("MEGABYTES must be an integer of 1"));
}

#[test]
fn every_phase_of_the_soak_gives_the_right_answers_and_leaves_survivors() {
    let code = r#"Harding use: "soak/loads.hrd"
        phasing := Phasing new
        draining := Draining new
        1 to: 40 do: [:round | phasing run: round ]
        1 to: 6 do: [:round | draining run: round ]
        #((phasing at: #survivors) (draining at: #drained)) collect: [:kept | kept count: [:each | each notNil ] ]"#;
    assert_eq!(harding(&["-e", code]).success(), "#(35 6)\n");
}

#[test]
fn every_load_of_the_soak_gives_the_right_answers() {
    for mode in ["--jit=off", "--jit=on", "--jit=eager"] {
        assert!(harding(&[mode, "soak.hrd", "1"]).success().contains("rounds gave the right answers"));
    }
    assert!(harding(&["soak.hrd", "1", "steady"]).success().contains("rounds gave the right answers"));
}

#[test]
fn a_gauge_is_level_within_five_percent_or_its_slack() {
    let code = r#"Harding use: "soak/gauge.hrd"
        #(#(105 0) #(106 0) #(94 0) #(120 20) #(121 20)) collect: [:case | | readings gauge |
          readings := #(1 100 (case first)) readStream
          gauge := (Gauge name: "trial" reading: [ readings next ]) slack: case last
          1 to: 3 do: [:third | gauge readIn: third ]
          gauge isLevel
        ]"#;
    assert_eq!(harding(&["-e", code]).success(), "#(true false false true false)\n");
}

#[test]
fn the_duration_of_the_soak_has_to_be_a_number() {
    assert_eq!(harding(&["soak.hrd", "long"]).failure(2), "usage: harding benches/soak.hrd SECONDS [steady]\n");
}
