//! Gives the frontend any bytes at all, in every newline style, and checks what must hold whatever they are.

#![no_main]

use harding_frontend::ast::ScriptTree;
use harding_frontend::diagnostic::Diagnostic;
use harding_frontend::format::format;
use harding_frontend::scope::{Capture, Scopes, Surroundings};
use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, fragment, parse, parse_unfinished, print};
use libfuzzer_sys::fuzz_target;

const NAME: &str = "fuzzed.hrd";

fuzz_target!(|bytes: &[u8]| {
    match Source::decode(NAME, bytes) {
        Ok(source) => check(&source),
        Err(error) => assert!(error.to_string().contains(NAME), "{error}"),
    }
});

fn check(source: &Source) {
    for (span, _) in fragment::categories(source.text()) {
        assert!(source.text().get(span.range()).is_some(), "{span:?} is outside the text");
    }
    // Converting to every style from every style would take most of the time, so the length picks one.
    let wanted = NewlineStyle::ALL[source.text().len() % NewlineStyle::ALL.len()];
    for style in NewlineStyle::ALL {
        let parsed = parse(source, style);
        let tree = print::tree(&parsed.script);
        if parsed.diagnostics.is_empty() {
            assert!(tree.lines().all(|line| line.trim_start() != "Invalid"), "an invalid node has no diagnostic");
            check_scopes(&parsed.script);
            check_formatting(source, &tree, style, None);
            check_formatting(source, &tree, style, Some(wanted));
        } else if style == wanted {
            assert_eq!(parse_unfinished(source, style).diagnostics, parsed.diagnostics);
            parsed.diagnostics.iter().for_each(|diagnostic| check_rendering(source, diagnostic));
        }
    }
}

/// Resolves the text as a script, and as a block inside a method. Neither has outer variables that it could capture.
fn check_scopes(script: &ScriptTree) {
    let slots = ["a".into()];
    let in_method =
        Surroundings { slots: &slots, outer: &[], in_method: true, returns_outward: true, shares_all: false };
    for surroundings in [Surroundings::default(), in_method] {
        let scopes = Scopes::resolve(&[], &script.body, surroundings);
        let captures = &scopes.function(&script.body).captures;
        assert!(!captures.iter().any(|capture| matches!(capture, Capture::Variable(_))), "{captures:?}");
        assert!(scopes.locals(&script.body).len() >= script.body.temporaries.len());
    }
}

/// The formatter may refuse a program. What it does answer has the same tree, and is already formatted.
fn check_formatting(source: &Source, tree: &str, style: NewlineStyle, wanted: Option<NewlineStyle>) {
    let Ok(text) = format(source, style, wanted) else { return };
    let formatted = Source::new(NAME, &text);
    let parsed = parse(&formatted, style);
    assert_eq!(parsed.diagnostics, [], "from {style} to {wanted:?}: {text:?}");
    assert_eq!(print::tree(&parsed.script), tree, "from {style} to {wanted:?}: {text:?}");
    assert_eq!(format(&formatted, style, wanted), Ok(text), "from {style} to {wanted:?}");
}

fn check_rendering(source: &Source, diagnostic: &Diagnostic) {
    assert!(source.text().get(diagnostic.span.range()).is_some(), "{diagnostic:?} is outside the text");
    let position = source.position(diagnostic.span.start);
    let rendered = diagnostic.render(source);
    assert!(rendered.contains(&format!("{NAME}:{}:{}\n", position.line, position.column)), "{rendered}");
    let is_harmless = |character: char| character == '\n' || !character.is_control();
    assert!(rendered.chars().all(is_harmless), "a terminal could obey {rendered:?}");
}
