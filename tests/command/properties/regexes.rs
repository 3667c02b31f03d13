//! Regular expressions against the library's simplest engine on UTF-8, for text of each width and length.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::util::captures::Captures;

use super::strings::{quoted, text};
use super::{Step, agree, array, config};

const PARTS: &[&str] = &[
    "",
    "",
    "^",
    "^",
    "$",
    "a",
    "é",
    "š",
    "😀",
    " ",
    ".",
    ".*",
    ".+?",
    "(a+)",
    r"(\w+)",
    r"\W",
    r"\s*",
    r"(\S*)",
    r"\b",
    r"\B",
    r"(?-u:\b)",
    r"\b{end}",
    "([^b]+)",
    "[é-š]",
    "(?i:Š|É)",
    "(a|ab|é)",
    "(b é|b)",
    r"(\p{Han})?",
    "(?:a.)*",
    "(.{1,30})",
    "(?:.*😀|a)",
    "(?:abab abab|a)",
    "(?:[^😀]*$|b)",
];

/// The last has more kinds of scalar than a byte can number.
fn pattern() -> impl Strategy<Value = String> {
    let many: String = ('一'..).take(300).collect();
    let extras = vec![String::new(), String::new(), String::new(), format!("(?:{many})?")];
    (vec(select(PARTS), 1..5), select(extras)).prop_map(|(parts, extra)| parts.concat() + &extra)
}

/// A long text is searched only as far as is needed.
fn subject() -> impl Strategy<Value = String> {
    let gap = select(vec![0, 0, 1, 20, 30, 70]);
    (text(12), gap, text(12), select(vec![0, 0, 300, 2100]), text(4)).prop_map(|(first, gap, second, padding, last)| {
        format!("{first}{}{second}{}{last}", "a".repeat(gap), "b".repeat(padding))
    })
}

fn groups(text: &str, found: &Captures) -> String {
    array(found.iter().map(|span| span.map_or("nil".into(), |span| quoted(&text[span.range()]))))
}

/// The text with each of these matches in angle brackets.
fn bracketed(text: &str, matches: &[Captures]) -> String {
    let mut result = text.to_owned();
    for found in matches.iter().rev().filter_map(Captures::get_match) {
        result.insert(found.end(), '›');
        result.insert(found.start(), '<');
    }
    quoted(result)
}

type Question = (&'static str, fn(&str, &[Captures]) -> String);

/// About the pattern `a`, and its matches in the text `b`.
const QUESTIONS: &[Question] = &[
    ("a asRegex matches: b", |_, matches| (!matches.is_empty()).to_string()),
    ("a asRegex find: b", |text, matches| matches.first().map_or("nil".into(), |found| groups(text, found))),
    ("a asRegex find: (\"😀\" , b) allButFirst", |text, matches| {
        matches.first().map_or("nil".into(), |found| groups(text, found))
    }),
    ("a asRegex findAll: b", |text, matches| array(matches.iter().map(|found| groups(text, found)))),
    ("(a asRegex rangesIn: b) collect: #size", |text, matches| {
        array(matches.iter().filter_map(Captures::get_match).map(|found| text[found.range()].chars().count()))
    }),
    ("a asRegex replaceAll: b with: \"<$0›\"", bracketed),
    ("a asRegex replaceAll: b with: [:each | \"<\" , each , \"›\" ]", bracketed),
    ("a asRegex replaceFirst: b with: \"<$0›\"", |text, matches| bracketed(text, &matches[..matches.len().min(1)])),
];

proptest! {
    #![proptest_config(config(4))]

    #[test]
    fn regexes_follow_their_model(choices in vec((pattern(), vec((subject(), any::<Index>()), 8)), 20)) {
        let mut cases = Vec::new();
        for (pattern, subjects) in choices {
            let engine = PikeVM::new(&pattern).unwrap();
            let mut cache = engine.create_cache();
            for (subject, question) in subjects {
                let matches: Vec<_> = engine.captures_iter(&mut cache, &subject).collect();
                let (code, answer) = question.get(QUESTIONS);
                cases.push((Step::new(code, quoted(pattern.replace('\\', r"\\")), quoted(&subject)), answer(&subject, &matches)));
            }
        }
        agree("nil", cases)?;
    }
}
