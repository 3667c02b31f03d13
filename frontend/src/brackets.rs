//! Reports brackets that do not pair up, and repairs the tokens so that they do. Later steps rely on that, and it
//! keeps one missing bracket from making errors of all the lines after it.

use crate::characters::indentation;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::token::{BracketKind, Token, TokenKind};

/// What becomes of a bracket that is never closed.
#[derive(Clone, Copy)]
pub(crate) enum Repair {
    /// It goes, with what it seems to hold, so that no error follows from it.
    Drop,
    /// It gets a closer, so that what it seems to hold is in the tree.
    Close,
}

pub(crate) fn balance(text: &str, tokens: &mut Vec<Token>, repair: Repair, diagnostics: &mut Vec<Diagnostic>) {
    let mut open = Vec::new();
    if !(pair_up(tokens, &mut open) && open.is_empty()) {
        let unclosed = BracketMatcher::new(text, tokens, diagnostics).run();
        *tokens = match repair {
            Repair::Drop => without_unclosed(text, tokens, unclosed),
            Repair::Close => with_closers(text, tokens, unclosed),
        };
    }
}

/// Keeps `open` up to date over the tokens. Answers false at a closer that has the wrong shape or nothing to close.
pub(crate) fn pair_up(tokens: &[Token], open: &mut Vec<BracketKind>) -> bool {
    for token in tokens {
        match token.kind {
            TokenKind::Open(opener) => open.push(opener.shape()),
            TokenKind::Close(shape) if open.pop() != Some(shape) => return false,
            _ => {}
        }
    }
    true
}

/// A bracket that is waiting for its partner.
#[derive(Clone, Copy)]
struct OpenBracket {
    index: usize,
    shape: BracketKind,
    /// That of the bracket's line.
    indentation: usize,
}

/// Pairs the brackets of a source that is known to have a mistake in them.
struct BracketMatcher<'a> {
    text: &'a str,
    tokens: &'a mut [Token],
    diagnostics: &'a mut Vec<Diagnostic>,
    pending: Vec<OpenBracket>,
    /// How many of `pending` have each shape.
    pending_counts: [usize; 3],
    /// For each shape, the closers that the source lacks, or minus those it has too many. This tells a wrong closer
    /// from a missing one and from a stray one.
    missing: [isize; 3],
    unclosed: Vec<usize>,
}

impl<'a> BracketMatcher<'a> {
    fn new(text: &'a str, tokens: &'a mut [Token], diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        let mut missing = [0; 3];
        for token in tokens.iter() {
            match token.kind {
                TokenKind::Open(opener) => missing[opener.shape() as usize] += 1,
                TokenKind::Close(shape) => missing[shape as usize] -= 1,
                _ => {}
            }
        }
        BracketMatcher {
            text,
            tokens,
            diagnostics,
            pending: Vec::new(),
            pending_counts: [0; 3],
            missing,
            unclosed: Vec::new(),
        }
    }

    /// Repairs the closers, and answers the indices of the openers that have none.
    fn run(mut self) -> Vec<usize> {
        let mut line_indentation = 0;
        for index in 0..self.tokens.len() {
            let token = self.tokens[index];
            if token.starts_line {
                line_indentation = indentation(self.text, token.span.start);
            }
            match token.kind {
                TokenKind::Open(opener) => {
                    self.pending.push(OpenBracket { index, shape: opener.shape(), indentation: line_indentation });
                    self.pending_counts[opener.shape() as usize] += 1;
                }
                TokenKind::Close(shape) => {
                    if token.starts_line && self.belongs_to_outer_bracket(shape, line_indentation) {
                        self.abandon_innermost();
                    }
                    self.close(index, shape);
                }
                _ => {}
            }
        }
        if self.ends_in_unclosed_string() {
            self.unclosed.extend(self.pending.drain(..).map(|pending| pending.index));
        }
        while !self.pending.is_empty() {
            self.abandon_innermost();
        }
        self.unclosed
    }

    /// Counting alone blames the outermost bracket for a missing closer. Indentation shows which one the author meant.
    fn belongs_to_outer_bracket(&self, shape: BracketKind, indentation: usize) -> bool {
        let [.., outer, inner] = self.pending[..] else { return false };
        self.missing[shape as usize] > 0
            && (outer.shape, inner.shape) == (shape, shape)
            && outer.indentation == indentation
            && inner.indentation > indentation
    }

    /// Such a string has swallowed the closers, and is the only error.
    fn ends_in_unclosed_string(&self) -> bool {
        let [.., last, _end] = *self.tokens else { return false };
        last.kind == TokenKind::Invalid && last.text(self.text).starts_with(['"', '#'])
    }

    fn close(&mut self, index: usize, shape: BracketKind) {
        while let Some(innermost) = self.pending.last().copied() {
            if innermost.shape == shape {
                self.pop();
                return;
            }
            let is_surplus = self.missing[shape as usize] < 0;
            if is_surplus && self.missing[innermost.shape as usize] > 0 {
                return self.replace_closer(index, shape);
            }
            if is_surplus || self.pending_counts[shape as usize] == 0 {
                break;
            }
            self.abandon_innermost();
        }
        let message = format!("this `{}` has nothing to close", shape.closer());
        self.diagnostics.push(Diagnostic::new(self.tokens[index].span, message));
        self.tokens[index].kind = TokenKind::Invalid;
        self.missing[shape as usize] += 1;
    }

    fn replace_closer(&mut self, index: usize, found: BracketKind) {
        let OpenBracket { index: opener, shape, .. } = self.pop();
        let opener = self.tokens[opener].text(self.text);
        let message = format!("expected `{}` to close `{opener}`, found `{}`", shape.closer(), found.closer());
        self.diagnostics.push(Diagnostic::new(self.tokens[index].span, message));
        self.tokens[index].kind = TokenKind::Close(shape);
        self.missing[shape as usize] -= 1;
        self.missing[found as usize] += 1;
    }

    fn abandon_innermost(&mut self) {
        let OpenBracket { index, shape, .. } = self.pop();
        let opener = self.tokens[index];
        let error = Diagnostic::new(opener.span, format!("this `{}` is never closed", opener.text(self.text)));
        self.diagnostics.push(error.with_help(format!("add the missing `{}`", shape.closer())));
        self.missing[shape as usize] -= 1;
        self.unclosed.push(index);
    }

    fn pop(&mut self) -> OpenBracket {
        let innermost = self.pending.pop().expect("callers have seen a pending bracket");
        self.pending_counts[innermost.shape as usize] -= 1;
        innermost
    }
}

/// Replaces each unclosed opener with an invalid token, and drops what it seems to hold: the rest of its line and
/// the lines indented under it.
fn without_unclosed(text: &str, tokens: &mut [Token], unclosed: Vec<usize>) -> Vec<Token> {
    let mut is_unclosed = vec![false; tokens.len()];
    for index in unclosed {
        is_unclosed[index] = true;
        tokens[index].kind = TokenKind::Invalid;
    }

    let mut kept = Vec::with_capacity(tokens.len());
    let mut line_indentation = 0;
    // While dropping: the indentation of the opener's line, and how many brackets have been opened since.
    let mut dropping_under = None;
    let mut depth = 0;
    for (&token, is_unclosed) in tokens.iter().zip(is_unclosed) {
        if token.starts_line {
            line_indentation = indentation(text, token.span.start);
        }
        if let Some(limit) = dropping_under {
            let is_outdented = token.starts_line && line_indentation <= limit;
            if depth > 0 || !(is_outdented || matches!(token.kind, TokenKind::Close(_) | TokenKind::End)) {
                match token.kind {
                    TokenKind::Open(_) => depth += 1,
                    TokenKind::Close(_) => depth -= 1,
                    _ => {}
                }
                continue;
            }
        }
        dropping_under = is_unclosed.then_some(line_indentation);
        kept.push(token);
    }
    kept
}

/// Gives each unclosed opener an empty closer, after the rest of its line and the lines indented under it.
fn with_closers(text: &str, tokens: &[Token], mut unclosed: Vec<usize>) -> Vec<Token> {
    unclosed.sort_unstable();
    let mut mended: Vec<Token> = Vec::with_capacity(tokens.len() + unclosed.len());
    let mut line_indentation = 0;
    // For each open bracket that has no closer of its own: its shape, and the indentation of its line.
    let mut open: Vec<Option<(BracketKind, usize)>> = Vec::new();
    for (index, &token) in tokens.iter().enumerate() {
        if token.starts_line {
            line_indentation = indentation(text, token.span.start);
        }
        let ends_any = matches!(token.kind, TokenKind::Close(_) | TokenKind::End);
        while let Some(&Some((shape, limit))) = open.last()
            && (ends_any || (token.starts_line && line_indentation <= limit))
        {
            let end = mended.last().map_or(0, |last| last.span.end);
            mended.push(Token { kind: TokenKind::Close(shape), starts_line: false, span: Span { start: end, end } });
            open.pop();
        }
        match token.kind {
            TokenKind::Open(opener) => {
                open.push(unclosed.binary_search(&index).ok().map(|_| (opener.shape(), line_indentation)));
            }
            TokenKind::Close(_) => open.truncate(open.len() - 1),
            _ => {}
        }
        mended.push(token);
    }
    mended
}
