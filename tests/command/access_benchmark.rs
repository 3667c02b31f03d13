//! Keeps `benches/access.hrd` working. It checks its own totals, and fails if the ways of access disagree.

use crate::run::harding;

const BENCHMARK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/access.hrd");

#[test]
fn every_way_of_access_gets_a_row() {
    for mode in ["--jit=off", "--jit=eager"] {
        let table = harding(&[mode, BENCHMARK, "1"]).success();
        let names: Vec<_> =
            table.lines().skip(1).map(|row| row.trim_end_matches(|it: char| !it.is_alphabetic())).collect();
        assert_eq!(names, ["direct slot", "generated accessor", "written accessor", "slot by at", "property"]);
    }
}

#[test]
fn the_rounds_have_to_be_a_count() {
    assert!(harding(&[BENCHMARK, "many"]).failure(1).contains("ROUNDS must be a positive integer"));
}
