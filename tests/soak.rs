//! Keeps `benches/soak.hrd` working. A short run checks the answers of every load, but is too short to judge levels.

#![cfg(target_os = "linux")]

use std::process::Command;

/// The exit status and the output of a run among the benchmarks.
fn harding(arguments: &[&str]) -> (Option<i32>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_harding"));
    let output = command.args(arguments).current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benches")).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn every_load_gives_the_right_answers() {
    for mode in ["--jit=off", "--jit=on", "--jit=eager"] {
        let (status, report) = harding(&[mode, "soak.hrd", "1"]);
        assert_eq!(status, Some(0), "{report}");
        assert!(report.contains("rounds gave the right answers"), "{report}");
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
    assert_eq!(harding(&["-e", code]), (Some(0), "#(true false false true false)\n".into()));
}

#[test]
fn the_duration_has_to_be_a_number() {
    assert_eq!(harding(&["soak.hrd", "long"]), (Some(2), "usage: harding benches/soak.hrd SECONDS\n".into()));
}
