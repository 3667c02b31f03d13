//! Runs the files in `cases/`, each a list of sources under `=== title` lines, and compares the trees or the errors
//! with a snapshot. To accept a change, run the tests with `INSTA_UPDATE=always` and read the diff.

use harding_frontend::print;
use harding_frontend::source::Source;

use crate::outline::{outline, parse};

/// Each case of a file, as its title and source.
pub fn cases(file: &str) -> impl Iterator<Item = (&str, &str)> {
    file.strip_prefix("=== ").expect("a title").split("\n=== ").map(|case| case.split_once('\n').expect("a source"))
}

fn trees(file: &str) -> String {
    let describe = |(title, text): (&str, &str)| {
        let parsed = parse(text);
        assert_eq!(parsed.diagnostics, [], "{title}");
        format!("=== {title}\n{}\n---\n{}\n\n", text.trim_end(), outline(&parsed))
    };
    cases(file).map(describe).collect()
}

fn errors(file: &str) -> String {
    let describe = |(title, text): (&str, &str)| {
        let source = Source::new("test.hrd", text);
        let errors: Vec<String> = parse(text).diagnostics.iter().map(|error| error.render(&source)).collect();
        assert!(!errors.is_empty(), "{title}: no error");
        format!("=== {title}\n{}\n\n", errors.join("\n"))
    };
    cases(file).map(describe).collect()
}

macro_rules! case_files {
    ($($name:ident: $describe:ident,)*) => {
        /// The text of every file of cases.
        pub const FILES: &[&str] = &[$(include_str!(concat!("cases/", stringify!($name), ".txt"))),*];

        $(#[test]
        fn $name() {
            let file = include_str!(concat!("cases/", stringify!($name), ".txt"));
            insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
                insta::assert_snapshot!($describe(file));
            });
        })*
    };
}

case_files! {
    tokens: trees,
    expressions: trees,
    collections: trees,
    block_heads: trees,
    definitions: trees,
    bad_tokens: errors,
    bad_brackets: errors,
    bad_expressions: errors,
    bad_declarations: errors,
    bad_newlines: errors,
}

#[test]
fn a_tree_prints_one_node_to_a_line() {
    let parsed = parse("| p |\nPoint class>>x: x [ ^ super new x: x; yourself ]\np := #{#a -> [:n | n + 1.5]}");
    insta::assert_snapshot!(print::tree(&parsed.script));
}

#[test]
fn the_statements_around_an_error_are_kept() {
    let parsed = parse("a := 1\nb := * 2\nc do: [ d +. e ]\nf := (1\ng");
    assert_eq!(outline(&parsed), "Assign a {1}\nInvalid\ndo: {c, Block {Invalid, e}}\nInvalid\ng");
}
