//! Formatting keeps the tree and every comment, and formatting again changes nothing.

use std::fs;
use std::path::Path;

use harding_frontend::format::format;
use harding_frontend::source::Source;
use harding_frontend::{MAX_DEPTH, NewlineStyle, parse, print};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::programs::program;

/// The tree and the words of the comments, if there is no syntax error.
fn meaning(text: &str) -> Option<(String, Vec<String>)> {
    let source = Source::new("test", text);
    let parsed = parse(&source, NewlineStyle::Harding);
    let comments = parsed.script.comments.iter().map(|&span| source.slice(span).trim_start_matches('#').trim());
    let remarks = comments.filter(|comment| !comment.starts_with("newlines:")).map(String::from).collect();
    parsed.diagnostics.is_empty().then(|| (print::tree(&parsed.script), remarks))
}

/// Checks a text in its own style, and converted to each.
fn check(text: &str) {
    let before = meaning(text);
    for wanted in [None].into_iter().chain(NewlineStyle::ALL.map(Some)) {
        let format = |text: &str| format(&Source::new("test", text), NewlineStyle::Harding, wanted);
        let once = format(text).unwrap_or_else(|errors| panic!("to {wanted:?}: {errors:?}\n{text}"));
        assert_eq!(meaning(&once), before, "to {wanted:?}:\n{text}\nbecame\n{once}");
        let twice = format(&once).unwrap();
        assert!(twice == once, "to {wanted:?}:\n{text}\nbecame\n{once}\nand then\n{twice}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_global_rejects: u32::MAX,
        ..ProptestConfig::with_cases(ProptestConfig::default().cases * 8)
    })]

    #[test]
    fn random_programs(text in program()) {
        prop_assume!(meaning(&text).is_some());
        check(&text);
    }

    #[test]
    fn any_text_is_formatted_or_refused(text in "([ \n.;:|^,<>()\\[\\]ab1\"#+-]|#\\(|#\\{|\\}|:=|a:|>>|->|<primitive ){0,12}") {
        if let Ok(formatted) = format(&Source::new("test", &*text), NewlineStyle::Harding, None) {
            prop_assert!(meaning(&text).is_some());
            prop_assert_eq!(meaning(&formatted), meaning(&text));
        }
    }
}

fn check_folder(folder: &Path) -> usize {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let counts = paths.map(|path| match fs::read_to_string(&path) {
        _ if path.is_dir() => check_folder(&path),
        Ok(text) if path.extension().is_some_and(|it| it == "hrd") && meaning(&text).is_some() => {
            check(&text);
            1
        }
        _ => 0,
    });
    counts.sum()
}

#[test]
fn the_programs_of_this_project() {
    for folder in ["corelib/classes", "examples", "benches/programs", "tests/scripts"] {
        assert!(check_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder)) > 0, "{folder}");
    }
}

#[test]
fn the_deepest_and_widest_programs() {
    let depth = MAX_DEPTH - 2;
    for (open, close) in [("[", "]"), ("(", ")"), ("#(", ")"), ("", " + a")] {
        check(&format!("{}a{}", open.repeat(depth), close.repeat(depth)));
    }
    check(&format!("#({})", "12345 ".repeat(20_000)));
}
