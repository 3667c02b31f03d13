//! An error at a place in a source, and how it is shown.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::source::{Position, Source, Span};

/// The most characters of a line shown before a span, in it and after it.
const MAX_SHOWN: usize = 100;

/// Wider than any excerpt, so that the renderer never cuts one again.
const UNLIMITED_WIDTH: usize = 10_000;

/// Something wrong with a program, and where.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnostic {
    /// The text at fault. It is empty if something is missing there.
    pub span: Span,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
}

impl Diagnostic {
    /// Makes a diagnostic without help.
    pub fn new(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span, message: message.into(), help: None }
    }

    /// Adds advice.
    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// Shows the message, `file:line:column`, the underlined source and the help, as plain text with no final newline.
    pub fn render(&self, source: &Source) -> String {
        self.render_titled("error", source)
    }

    /// Like [`Diagnostic::render`], with `title` in place of the word "error".
    pub fn render_titled(&self, title: &str, source: &Source) -> String {
        let Position { line, column } = source.position(self.span.start);
        let [before, marked, after] = excerpt(source.text(), self.span);
        let shown_column = before.chars().count() + 1;
        let underline = AnnotationKind::Primary.span(before.len()..before.len() + marked.len());
        let snippet = Snippet::source(before + &marked + &after + "\n").path(source.name()).line_start(line as usize);
        let report = Level::ERROR
            .with_name(title)
            .primary_title(&self.message)
            .element(snippet.annotation(underline))
            .elements(self.help.iter().map(|help| Level::HELP.message(help)));
        let rendered = Renderer::plain().term_width(UNLIMITED_WIDTH).render(&[report]);

        // The renderer counts the column in the excerpt, which may have lost the start of the line.
        let origin = format!("--> {}:{line}", source.name());
        rendered
            .replacen(&format!("{origin}:{shown_column}\n"), &format!("{origin}:{column}\n"), 1)
            .replace(is_control, REPLACEMENT)
    }
}

/// Renders each diagnostic, with a blank line between two.
pub fn render_all(diagnostics: &[Diagnostic], source: &Source) -> String {
    diagnostics.iter().map(|diagnostic| diagnostic.render(source)).collect::<Vec<_>>().join("\n\n")
}

/// The line on which a span starts, as the parts before it, in it and after it, each cut to a length fit to show.
fn excerpt(text: &str, span: Span) -> [String; 3] {
    let (before, rest) = text.split_at(text.floor_char_boundary(span.start as usize));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let rest = rest.split('\n').next().unwrap_or_default();
    let (marked, after) = rest.split_at(rest.ceil_char_boundary(span.range().len()));
    [keep_end(before), keep_start(marked), keep_start(after)].map(|part| part.replace(is_c1_control, REPLACEMENT))
}

fn keep_start(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN) {
        Some((cut, _)) => format!("{}...", &text[..cut]),
        None => text.to_owned(),
    }
}

fn keep_end(text: &str) -> String {
    match text.char_indices().nth_back(MAX_SHOWN) {
        Some((cut, _)) => format!("...{}", &text[cut..]),
        None => text.to_owned(),
    }
}

const REPLACEMENT: &str = "\u{FFFD}";

/// A terminal may obey these. A message or a help can quote them from the source.
fn is_control(character: char) -> bool {
    character.is_control() && character != '\n'
}

/// In source, the renderer shows the ASCII controls as symbols, and would give these no width.
fn is_c1_control(character: char) -> bool {
    matches!(character, '\u{80}'..='\u{9F}')
}
