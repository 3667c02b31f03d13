//! `harding bench`. No test depends on a difference in time of less than a factor of ten.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::run::{Run, command};

const AWKWARD_NAME: &str = "<a&b>;\"c\"\n";

struct Bench(TempDir);

impl Bench {
    fn with(program: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("program"), program).unwrap();
        Self(folder)
    }

    fn run(&self, arguments: &[&str]) -> Run {
        Run::of(command(arguments).arg("program").current_dir(&self.0))
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The texts in a picture, which has to be well formed.
    fn texts(&self, name: &str) -> Vec<String> {
        let picture = self.file(name);
        let document = roxmltree::Document::parse(&picture).unwrap();
        document.descendants().filter(|it| it.is_text()).map(|it| it.text().unwrap().into()).collect()
    }
}

#[test]
fn bench_compares_settings_for_each_named_block() {
    let bench = Bench::with(&format!(
        "P := Object derive: #(x)\n#{{{AWKWARD_NAME:?} -> [ 1000 timesRepeat: [ P new ] ], \"kept\" -> [ 1 println. P new ]}}"
    ));
    let options = ["bench", "--time=0.05", "--compare=off,eager,no-escape", "--json=all.json", "--plot=curves.svg"];
    let table = bench.run(&options).success();
    assert!(table.lines().count() == 7 && table.starts_with("benchmark") && table.contains("speed-up"), "{table}");
    let rows: Value = bench.file("all.json").parse().unwrap();
    assert_eq!([&rows[1]["benchmark"], &rows[1]["jit"], &rows[5]["jit"]], [AWKWARD_NAME, "eager", "no-escape"]);
    assert_eq!(rows[0]["speedUp"], 1.0);
    let bytes = |row: usize| rows[row]["bytesPerRun"].as_f64().unwrap();
    assert!(bytes(0) > 8000.0 && bytes(1) < 1000.0 && bytes(4) > 8.0, "{table}");
    assert!(bench.texts("curves.svg").contains(&"<a&b>;\"c\" : time of one run".into()));
}

#[test]
fn bench_finds_blocks_by_way_of_variables() {
    let names = |program: &str| {
        let options = ["bench", "--time=0.01", "--compare=off,on", "--json"];
        let rows: Vec<Value> = serde_json::from_str(&Bench::with(program).run(&options).success()).unwrap();
        rows.iter().map(|row| row["benchmark"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(names("one := [ 1 ]. two := [ 2 ]\n#{#a -> one, #b -> two}"), "a a b b");
    assert_eq!(names("all := Table new. all at: 7 put: [ 1 ]\nall"), "7 7");
    assert_eq!(names("totals := #{1 -> 2}\ntotals"), "program program");
}

#[test]
fn bench_keeps_apart_blocks_whose_keys_print_alike() {
    let table = Bench::with("#{\"a\" -> [ 1 ], #a -> [ 2 ]}").run(&["bench", "--time=0.01"]).success();
    assert!(table.lines().count() == 3 && !table.contains("speed-up"), "{table}");
}

#[test]
fn a_table_lines_up_under_wide_characters() {
    let table = Bench::with("#{\"日本語\" -> [ 1 ], \"sixsix\" -> [ 2 ]}").run(&["bench", "--time=0.01"]).success();
    assert!(table.contains("\n日本語     on ") && table.contains("\nsixsix     on "), "{table}");
}

#[test]
fn bench_measures_a_whole_program_and_reports_its_faults() {
    let options = ["bench", "--time=0.01", "--json"];
    let rows: Value = Bench::with("3 println").run(&options).success().parse().unwrap();
    assert!(rows[0]["benchmark"] == "program" && rows[0]["runs"].as_u64().unwrap() > 0);
    for (program, cause) in [
        ("[ 1 // 0 ]", "program:1:5"),
        ("[ 1 +", "never closed"),
        ("#{1 -> [ 1 ], 2 -> 3}", "\"2\" is not a block"),
        ("System exit: 0", "exited before"),
    ] {
        let complaint = Bench::with(program).run(&options).failure(1);
        assert!(complaint.contains(cause), "{complaint}");
    }
}

#[test]
fn no_option_overwrites_a_program_or_fails_late() {
    let bench = Bench::with("1 println");
    let cases: [(&[&str], &str); 5] = [
        (&["bench", "--plot=program"], "is the program"),
        (&["bench", "--compare=on,no-luck"], "no-inline"),
        (&["bench", "--json", "--plot=-"], "two options"),
        (&["bench", "--time=0"], "such as"),
        (&["bench", "--compare=on,off", "--profile"], "cannot be used with"),
    ];
    for (arguments, cause) in cases {
        let run = bench.run(arguments);
        assert!(run.stdout.is_empty() && run.stderr.contains(cause) && run.status == Some(2), "{run:?}");
    }
    assert_eq!(bench.file("program"), "1 println");
}
