//! The formatter. It sets spaces and indentation, keeps the author's line breaks, and adds more where a line is too
//! long.
//!
//! `writer` and the modules under it turn a tree into a row of pieces, and `page` sets those in lines. The result is
//! parsed again, and is refused unless it has the same tree and the same comments.

mod page;
mod piece;
mod writer;

use crate::brackets::Repair;
use crate::diagnostic::Diagnostic;
use crate::newline_style::declared_name;
use crate::source::{Source, Span};
use crate::{NewlineStyle, Parsed, parse, print};

/// The number of columns that a line is kept within, where it can be broken.
pub const WIDTH: usize = 120;
/// Nearly all text settles in one pass.
const MAX_PASSES: usize = 4;

/// The formatted text of a source, with LF line ends. The error is the source's syntax errors.
///
/// `assumed` is the style of a source that declares none. With a `wanted` style the text is converted to that one, and
/// declares it unless it is the default and was so already.
pub fn format(source: &Source, assumed: NewlineStyle, wanted: Option<NewlineStyle>) -> Result<String, Vec<Diagnostic>> {
    // A break that one pass adds is the author's to the next, which may then open up the brackets around it.
    let mut text = format_once(source, assumed, wanted)?;
    let mut has_settled = text == source.text();
    for _ in 1..MAX_PASSES {
        if has_settled {
            break;
        }
        let again = format_once(&Source::new(source.name(), &text), assumed, wanted)?;
        has_settled = again == text;
        text = again;
    }
    Ok(text)
}

fn format_once(
    source: &Source,
    assumed: NewlineStyle,
    wanted: Option<NewlineStyle>,
) -> Result<String, Vec<Diagnostic>> {
    let parsed = parse(source, assumed);
    if !parsed.diagnostics.is_empty() {
        return Err(parsed.diagnostics);
    }
    let (stream, style) = crate::tokenise(source.text(), 0, assumed, Repair::Drop, &mut Vec::new());
    let target = wanted.unwrap_or(style);
    let row = writer::write(source.text(), &stream.tokens, &parsed.script, style, target);
    let mut text = page::set(row);
    if target != style || wanted.is_some_and(|it| it != NewlineStyle::default()) {
        text = declare(&text, target);
    }
    let formatted = Source::new("", text);
    if is_same_program((source, &parsed), (&formatted, &parse(&formatted, assumed))) {
        return Ok(formatted.text().to_owned());
    }
    let refusal =
        Diagnostic::new(Span::default(), "formatting would change what this program means, so it is left alone");
    Err(vec![refusal.with_help("some expression depends on its layout; parentheses around it will settle that")])
}

/// Makes the comments before the first statement name `style`.
fn declare(text: &str, style: NewlineStyle) -> String {
    let stream = crate::lexer::lex(text, 0, &mut Vec::new());
    let declaration = format!("# newlines: {style}");
    let declarations: Vec<Span> = NewlineStyle::declarations(text, &stream).map(|(comment, _)| comment).collect();
    let mut text = text.to_owned();
    for comment in declarations.iter().rev() {
        text.replace_range(comment.range(), &declaration);
    }
    if declarations.is_empty() {
        let top = if text.starts_with("#!") { text.find('\n').map_or(0, |end| end + 1) } else { 0 };
        let is_set_off = top == text.len() || text[top..].starts_with('\n');
        text.insert_str(top, &(declaration + if is_set_off { "\n" } else { "\n\n" }));
    }
    text
}

fn is_same_program(before: (&Source, &Parsed), after: (&Source, &Parsed)) -> bool {
    after.1.diagnostics.is_empty()
        && print::tree(&before.1.script) == print::tree(&after.1.script)
        && remarks(before).eq(remarks(after))
}

/// What the comments say to people. A string that was a comment may have gained a `#`.
fn remarks<'a>((source, parsed): (&'a Source, &'a Parsed)) -> impl Iterator<Item = &'a str> {
    let comments = parsed.script.comments.iter().map(|&comment| source.slice(comment));
    comments.filter(|text| declared_name(text).is_none()).map(|text| text.trim_start_matches('#').trim())
}
