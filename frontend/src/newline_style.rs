//! The three newline styles, and the comment that chooses one.

use std::fmt;
use std::str::FromStr;

use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::token::{TokenKind, TokenStream};

/// What continues a statement on the next line, beyond the rules that all styles share.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum NewlineStyle {
    /// Nothing more.
    #[default]
    Harding,
    /// An operator at the end of the line, or a chain line after it.
    Trailing,
    /// A next line that is indented further, is a chain line, or starts with an operator or `:=`.
    Indented,
}

impl NewlineStyle {
    /// Every style.
    pub const ALL: [NewlineStyle; 3] = [NewlineStyle::Harding, NewlineStyle::Trailing, NewlineStyle::Indented];

    /// The style's name in comments and options.
    pub fn name(self) -> &'static str {
        match self {
            NewlineStyle::Harding => "harding",
            NewlineStyle::Trailing => "trailing",
            NewlineStyle::Indented => "indented",
        }
    }

    /// The style that the last `# newlines:` comment before the first statement names.
    pub(crate) fn declared_in(text: &str, stream: &TokenStream, diagnostics: &mut Vec<Diagnostic>) -> Option<Self> {
        let mut style = None;
        for (comment, name) in Self::declarations(text, stream) {
            match name.trim_end().parse::<NewlineStyle>() {
                Ok(declared) => style = Some(declared),
                Err(unknown) => {
                    let span = Span { start: comment.end - name.len() as u32, ..comment };
                    diagnostics.push(Diagnostic::new(span, unknown.to_string()));
                }
            }
        }
        style
    }

    /// Each `# newlines:` comment before the first statement, and what follows its colon.
    pub(crate) fn declarations<'a>(text: &'a str, stream: &'a TokenStream) -> impl Iterator<Item = (Span, &'a str)> {
        let limit = first_statement_offset(text, stream);
        let comments = stream.comments.iter().take_while(move |comment| comment.start < limit);
        comments.filter_map(|&comment| Some((comment, declared_name(&text[comment.range()])?)))
    }
}

/// What follows `# newlines:`, if the comment starts so.
pub(crate) fn declared_name(comment: &str) -> Option<&str> {
    Some(comment.strip_prefix('#')?.trim_start().strip_prefix("newlines:")?.trim_start())
}

/// A script's temporaries are not a statement, so the comment may follow them.
fn first_statement_offset(text: &str, stream: &TokenStream) -> u32 {
    let tokens = &stream.tokens;
    if tokens[0].text(text) == "|" {
        let closing = 1 + tokens[1..].iter().take_while(|token| token.kind == TokenKind::Identifier).count();
        if tokens[closing].text(text) == "|" {
            return tokens[closing + 1].span.start;
        }
    }
    tokens[0].span.start
}

impl fmt::Display for NewlineStyle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for NewlineStyle {
    type Err = UnknownStyle;

    fn from_str(name: &str) -> Result<NewlineStyle, UnknownStyle> {
        NewlineStyle::ALL.into_iter().find(|style| style.name() == name).ok_or_else(|| UnknownStyle(name.to_owned()))
    }
}

/// A name that is not that of a [`NewlineStyle`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UnknownStyle(String);

impl fmt::Display for UnknownStyle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second, third] = NewlineStyle::ALL;
        write!(f, "unknown newline style `{}`; the styles are `{first}`, `{second}` and `{third}`", self.0)
    }
}

impl std::error::Error for UnknownStyle {}
