//! The comments that document classes and methods, for `Method>>comment`, the REPL, the language server and the library page.

use harding_frontend::ast::{ExprKind, ScriptTree};
use harding_frontend::source::{Source, Span};
use harding_runtime::Vm;
use harding_runtime::model::class::{Method, MethodKind};

/// What stands in for the comment of a method that has no source.
pub const ACCESSOR: &str = "A generated accessor.";

fn without_marks<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    lines.map(|line| line.trim().trim_start_matches('#').trim()).collect::<Vec<_>>().join("\n")
}

/// The text of a run of comment lines.
pub fn text(source: &Source, comment: Span) -> String {
    without_marks(source.slice(comment).lines())
}

/// The comment that opens a file.
pub fn heading(source: &Source) -> String {
    without_marks(source.text().lines().take_while(|line| line.starts_with('#')))
}

/// The comment lines directly above the line on which a span starts.
pub fn above(source: &Source, script: &ScriptTree, span: Span) -> String {
    let lines = (1..source.position(span.start).line).rev().map_while(|number| {
        let line = source.line(number);
        let text = source.slice(line).trim_start();
        let is_comment = script.comments.binary_search_by_key(&(line.end - text.len() as u32), |it| it.start).is_ok();
        (is_comment && !text.starts_with("#!")).then_some(text)
    });
    without_marks(lines.collect::<Vec<_>>().into_iter().rev())
}

/// Each global that a script's own statements assign, in order, with the comment above the assignment.
pub fn of_globals<'a>(source: &'a Source, script: &'a ScriptTree) -> impl Iterator<Item = (&'a str, String)> {
    script.body.statements.iter().filter_map(move |statement| match &statement.kind {
        ExprKind::Assign(name, _) if name.is_capitalised() => {
            Some((name.text.as_str(), above(source, script, name.span)))
        }
        _ => None,
    })
}

/// The comment directly above a method's definition.
pub fn of_method(vm: &Vm, method: &Method) -> Option<String> {
    let MethodKind::Source(definition) = method.kind() else { return None };
    Some(text(&definition.origin().source, definition.tree(vm.stacks()).comment?))
}

/// The paragraphs of a comment's text, each on one line.
pub fn paragraphs(text: &str) -> Vec<String> {
    let lines: Vec<_> = text.lines().collect();
    lines.split(|line| line.is_empty()).map(|paragraph| paragraph.join(" ")).collect()
}

/// What a file of the core library tells users of its class: its heading, up to the first paragraph that names a private
/// slot or method.
pub fn of_core_class(file: &Source) -> Vec<String> {
    paragraphs(&heading(file)).into_iter().take_while(|paragraph| !paragraph.contains("`_")).collect()
}

/// The first sentence of a description.
pub fn summary(paragraphs: &[String]) -> Option<&str> {
    paragraphs.first()?.split_inclusive(". ").next().map(str::trim)
}

/// A selector with its parameters, as in `at: index put: object`.
pub fn pattern<'a>(selector: &str, parameters: impl IntoIterator<Item = &'a str>) -> String {
    let parts = selector.split_inclusive(':').zip(parameters);
    let parts: Vec<_> = parts.map(|(keyword, parameter)| format!("{keyword} {parameter}")).collect();
    if parts.is_empty() { selector.into() } else { parts.join(" ") }
}
