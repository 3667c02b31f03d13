//! Mangles the test cases at seeded random, and checks what must hold for any input at all.

use harding_frontend::format::format;
use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, parse, parse_unfinished, print};

use crate::cases::{FILES, cases};

/// Set `HARDING_MUTATIONS` for a longer search.
const DEFAULT_MUTATIONS: u64 = 30_000;

const FRAGMENTS: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "#(",
    "#{",
    "{",
    "}",
    "|",
    "||",
    ":",
    ":=",
    ";",
    ".",
    "\n.",
    "^",
    ",",
    "->",
    ">>",
    ">",
    "<",
    "-",
    "\"",
    "'",
    "\\",
    "#",
    "\n",
    "\n  ",
    "\t",
    "\r",
    "\0",
    " ",
    "\u{A0}",
    "é",
    "😀",
    "“",
    "\u{301}",
    "1",
    "-1",
    "16r",
    "e",
    "_",
    "a:",
    ":a",
    " class",
    "super",
    "self",
    "<primitive ",
    "<primitive a: ",
    "\\u{",
    "# newlines: ",
];

/// The SplitMix64 generator.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// A short range of whole characters.
    fn range(&mut self, text: &str) -> std::ops::Range<usize> {
        let start = text.floor_char_boundary(self.below(text.len() + 1));
        start..text.floor_char_boundary(start + self.below(12))
    }
}

fn mangle(random: &mut Random, originals: &[&str]) -> String {
    let mut text = random.pick(originals).to_owned();
    for _ in 0..=random.below(6) {
        let range = random.range(&text);
        let donor = random.pick(originals);
        match random.below(8) {
            0 => text.truncate(range.start),
            1 => text.replace_range(..range.start, ""),
            2 => text.replace_range(range, ""),
            3 => text.replace_range(range, &donor[random.range(donor)]),
            4 => text.replace_range(range, random.pick(FRAGMENTS)),
            _ => text.insert_str(range.start, random.pick(FRAGMENTS)),
        }
    }
    text
}

fn check(text: &str, style: NewlineStyle) {
    let source = Source::new("mangled.hrd", text);
    let parsed = parse(&source, style);
    let has_invalid_node = print::tree(&parsed.script).lines().any(|line| line.trim_start() == "Invalid");
    assert!(!has_invalid_node || !parsed.diagnostics.is_empty(), "an invalid node has no diagnostic");
    assert!(parsed.script.comments.is_sorted_by_key(|comment| comment.start));
    assert_eq!(parse_unfinished(&source, style).diagnostics, parsed.diagnostics);
    if let Ok(formatted) = format(&source, style, None) {
        assert_eq!(format(&Source::new("formatted.hrd", &formatted), style, None), Ok(formatted));
    }
    for diagnostic in &parsed.diagnostics {
        assert!(source.text().get(diagnostic.span.range()).is_some(), "{diagnostic:?} is outside the text");
        let position = source.position(diagnostic.span.start);
        let rendered = diagnostic.render(&source);
        assert!(rendered.contains(&format!("mangled.hrd:{}:{}\n", position.line, position.column)), "{rendered}");
    }
}

#[test]
fn mangled_input_gives_a_tree_or_errors_that_render() {
    let originals: Vec<&str> = FILES.iter().flat_map(|file| cases(file)).map(|(_, text)| text).collect();
    let mutations = std::env::var("HARDING_MUTATIONS").map_or(DEFAULT_MUTATIONS, |count| count.parse().unwrap());
    for seed in 0..mutations {
        let mut random = Random(seed);
        let text = mangle(&mut random, &originals);
        let style = random.pick(&NewlineStyle::ALL);
        assert!(std::panic::catch_unwind(|| check(&text, style)).is_ok(), "seed {seed}, {style} style: {text:?}");
    }
}
