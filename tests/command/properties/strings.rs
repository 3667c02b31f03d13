//! Strings against Rust's. Appending may extend a buffer that other Strings share, so earlier ones are kept and checked.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{BAD_INDEX, Step, agree, array, config, offset};

/// Scalars of one byte, and wider ones whose bytes are those of the narrow ones.
const ALPHABET: &[char] = &['a', 'a', 'a', 'b', 'b', ' ', 'é', 'ß', 'š', '\u{6161}', '😀'];

/// ASCII, or text of one of the three widths.
pub(super) fn text(most: usize) -> impl Strategy<Value = String> {
    select(vec![6, 8, 10, ALPHABET.len()])
        .prop_flat_map(move |letters| vec(select(&ALPHABET[..letters]), 1..most).prop_map(String::from_iter))
}

pub(super) fn quoted(text: impl AsRef<str>) -> String {
    format!("\"{}\"", text.as_ref())
}

fn index_of(text: &str, byte: Option<usize>) -> String {
    byte.map_or(0, |byte| text[..byte].chars().count() + 1).to_string()
}

type Question = (&'static str, fn(&str, &str) -> String);

/// Ways to have `s`. A long part of a wider String keeps that width.
const SUBJECTS: &[&str] = &["it at: b", "(\"š\" , (it at: b)) allButFirst", "((it at: b) , \"😀\") allButLast"];

/// About the String `s`, and another `a`.
const QUESTIONS: &[Question] = &[
    ("s", |s, _| quoted(s)),
    ("s size", |s, _| s.chars().count().to_string()),
    ("s at: a size * 5", |s, a| {
        let scalars: Vec<char> = s.chars().collect();
        offset(a.chars().count() as i64 * 5, scalars.len())
            .map_or(BAD_INDEX.into(), |at| quoted(scalars[at].to_string()))
    }),
    ("s allButFirst: a size", |s, a| quoted(String::from_iter(s.chars().skip(a.chars().count())))),
    ("s indexOf: a", |s, a| index_of(s, s.find(a))),
    ("s lastIndexOf: a", |s, a| index_of(s, s.rfind(a))),
    ("#((s startsWith: a) (s endsWith: a) (s includesSubString: a))", |s, a| {
        array([s.starts_with(a), s.ends_with(a), s.contains(a)])
    }),
    ("#((s < a) (s = a) (s >= a))", |s, a| array([s < a, s == a, s >= a])),
    ("s split: a", |s, a| array(s.split(a).map(quoted))),
    ("s words", |s, _| array(s.split_whitespace().map(quoted))),
    ("s replace: a with: \"€\"", |s, a| quoted(s.replace(a, "€"))),
    ("s reversed", |s, _| quoted(String::from_iter(s.chars().rev()))),
    ("s trim uppercase", |s, _| quoted(s.trim().to_uppercase())),
    ("s utf8Encoded asArray", |s, _| array(s.bytes())),
    ("(Set with: a) includes: (s , a last: a size)", |_, _| "true".into()),
    (
        "#((s = (it at: b)) (s == (it at: b)) (s hash = (it at: b) hash) ((Set with: s) includes: (it at: b)))",
        |_, _| array([true; 4]),
    ),
    ("s uppercase lowercase", |s, _| quoted(s.to_uppercase().to_lowercase())),
    ("#((a) (s) (a)) join: a", |s, a| quoted([a, s, a].join(a))),
    ("s repeat: a size - 1", |s, a| quoted(s.repeat(a.chars().count() - 1))),
    ("((s replace: a with: \"\\r\\n\") , \".\") lines", |s, a| array((s.replace(a, "\n") + ".").lines().map(quoted))),
    ("s asSymbol asString", |s, _| quoted(s)),
    ("s utf8Encoded utf8Decoded", |s, _| quoted(s)),
    ("Json stringify: #((a) (s))", |s, a| format!("{:?}", serde_json::json!([a, s]).to_string())),
    (
        "t := #{(s , \"\\n\" , a) -> (a , \"\\u{1}\\\"\" , s), (a) -> (s)}. (Json parse: (Json stringify: t)) = t",
        |_, _| "true".into(),
    ),
    ("t := #(#((a) (s , \"\\\",\\n\" , a) (s))). (Csv parse: (Csv stringify: t) separator: \",\") = t", |_, _| {
        "true".into()
    }),
];

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn strings_follow_their_model(choices in vec((any::<Index>(), any::<Index>(), select(SUBJECTS), text(30), text(4)), 2..200)) {
        let (mut strings, mut cases) = (vec![String::new()], Vec::new());
        for (earlier, question, way, tail, part) in choices {
            // Mostly it is the newest that grows, which is the one that can do so in place.
            let base = if earlier.index(3) == 0 { earlier.index(strings.len()) } else { strings.len() - 1 };
            let base = if strings[base].len() > 300 { 0 } else { base };
            strings.push(format!("{}{tail}", strings[base]));
            let append = Step::new("(it add: (it at: b) , a) last", quoted(tail), base + 1);
            cases.push((append, quoted(&strings[strings.len() - 1])));
            let ((code, answer), subject) = (question.get(QUESTIONS), earlier.index(strings.len()));
            let ask = Step::new(format!("| s t | s := {way}. {code}"), quoted(&part), subject + 1);
            cases.push((ask, answer(&strings[subject], &part)));
        }
        agree("Array with: \"\"", cases)?;
    }
}
