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
fn every_load_of_the_soak_gives_the_right_answers() {
    for mode in ["--jit=off", "--jit=on", "--jit=eager"] {
        assert!(harding(&[mode, "soak.hrd", "1"]).success().contains("rounds gave the right answers"));
    }
}

#[test]
fn a_gauge_is_level_within_five_percent_or_its_slack() {
    let code = r#"Harding load: "soak/gauge.hrd"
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
    assert_eq!(harding(&["soak.hrd", "long"]).failure(2), "usage: harding benches/soak.hrd SECONDS\n");
}
