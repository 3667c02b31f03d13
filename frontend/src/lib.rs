//! Harding's syntax: text becomes tokens, statements and a tree with spans. This crate knows no runtime.
//!
//! [`parse`] runs four steps, each in linear time: `lexer` cuts the text into tokens, `brackets` makes them balance,
//! `layout` decides which line breaks end a statement, and `parser` builds the tree.

#![forbid(unsafe_code)]

pub mod ast;
pub mod control;
pub mod diagnostic;
pub mod format;
pub mod fragment;
pub mod print;
pub mod scope;
pub mod selector;
pub mod source;
pub mod suggest;

mod brackets;
mod characters;
mod layout;
mod lexer;
mod literal;
mod newline_style;
mod parser;
mod token;

use brackets::Repair;
use diagnostic::Diagnostic;
pub use newline_style::{NewlineStyle, UnknownStyle};
use source::{Source, Span};
use token::TokenStream;

/// The most levels that a tree may have, so that every pass over it may recurse. Parentheses count as a level.
pub const MAX_DEPTH: usize = 1_000;

/// The most parameters that a method or block may have, and so the most keywords in a message.
pub const MAX_PARAMETERS: usize = 32;

/// The most errors reported for one source. A file with more is unlikely to be Harding at all.
pub const MAX_DIAGNOSTICS: usize = 100;

/// The names that are not variables.
pub const RESERVED: [&str; 5] = ["self", "super", "nil", "true", "false"];

/// A tree, and the errors found on the way to it.
#[derive(Debug, Clone, PartialEq)]
pub struct Parsed {
    /// The tree, which is fit to run only if there are no diagnostics.
    pub script: ast::ScriptTree,
    /// The syntax errors, in order of position.
    pub diagnostics: Vec<Diagnostic>,
}

/// Parses a whole source. A `# newlines: STYLE` comment before its first statement overrides `style`.
pub fn parse(source: &Source, style: NewlineStyle) -> Parsed {
    if source.text().len() > source::MAX_LENGTH {
        let diagnostics = vec![Diagnostic::new(Span::default(), source::TOO_LARGE)];
        return Parsed { diagnostics, ..parse_part(source, Span::default(), style) };
    }
    parse_part(source, Span::of(0..source.text().len()), style)
}

/// Like [`parse`], for an editor: the tree also holds what is inside brackets that have not been closed yet.
pub fn parse_unfinished(source: &Source, style: NewlineStyle) -> Parsed {
    let parsed = parse(source, style);
    if parsed.diagnostics.is_empty() || source.text().len() > source::MAX_LENGTH {
        return parsed;
    }
    let (stream, style) = tokenise(source.text(), 0, style, Repair::Close, &mut Vec::new());
    Parsed { script: parser::parse(source.text(), stream, style, &mut Vec::new()), ..parsed }
}

/// Parses some whole statements of a source without reading the rest. The spans are those that [`parse`] would give.
pub fn parse_part(source: &Source, part: Span, style: NewlineStyle) -> Parsed {
    let mut diagnostics = Vec::new();
    let text = &source.text()[..part.end as usize];
    let (stream, style) = tokenise(text, part.start as usize, style, Repair::Drop, &mut diagnostics);
    let script = parser::parse(text, stream, style, &mut diagnostics);

    diagnostics.sort_by_key(|diagnostic| diagnostic.span.start);
    diagnostics.dedup_by_key(|diagnostic| diagnostic.span.start);
    diagnostics.truncate(MAX_DIAGNOSTICS);
    Parsed { script, diagnostics }
}

/// The tokens that the parser reads, and the style that they were laid out in.
fn tokenise(
    text: &str,
    start: usize,
    style: NewlineStyle,
    repair: Repair,
    diagnostics: &mut Vec<Diagnostic>,
) -> (TokenStream, NewlineStyle) {
    let mut stream = lexer::lex(text, start, diagnostics);
    let style = NewlineStyle::declared_in(text, &stream, diagnostics).unwrap_or(style);
    brackets::balance(text, &mut stream.tokens, repair, diagnostics);
    (layout::lay_out(text, stream, style), style)
}
