//! Parameters and temporaries. A bar may also be logical or, so most of this is looking ahead to tell which.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Parser;
use super::operands::reserved;
use crate::MAX_PARAMETERS;
use crate::ast::Name;
use crate::diagnostic::Diagnostic;
use crate::token::{BracketKind, Token, TokenKind};

impl<'a> Parser<'a> {
    /// Parses `:a :b |`, if the block starts so.
    pub(super) fn block_parameters(&mut self) -> Vec<Name> {
        let mut parameters = Vec::new();
        if !self.at(TokenKind::Colon) {
            return parameters;
        }
        while self.take_if(TokenKind::Colon) {
            if !self.at(TokenKind::Identifier) {
                self.abandon_head("a parameter's name after `:`");
                return parameters;
            }
            parameters.push(self.declared_name("a parameter"));
            self.take_if(TokenKind::Newline);
        }
        self.check_parameters(&parameters, "block");
        if !self.take_operator_prefix("|") && !self.at(TokenKind::Close(BracketKind::Square)) {
            self.abandon_head("`|` after the block's parameters");
        }
        parameters
    }

    /// Reports what a head lacks, and skips the rest of its line.
    #[cold]
    fn abandon_head(&mut self, expected: &str) {
        self.expected(expected, None);
        self.skip_until(|parser| parser.peek().kind.ends_statement());
    }

    pub(super) fn script_temporaries(&mut self) -> Vec<Name> {
        if !self.take_operator_prefix("|") {
            return Vec::new();
        }
        if self.closing_bar().is_some() {
            return self.temporaries(&[]);
        }
        while self.take_if(TokenKind::Identifier) {}
        self.abandon_head("`|` after the temporaries");
        Vec::new()
    }

    /// Parses the temporaries of a block, where the bar after the parameters may also open them.
    pub(super) fn block_temporaries(&mut self, parameters: &[Name]) -> Vec<Name> {
        self.take_if(TokenKind::Newline);
        let names = self.tokens[self.position..].iter().take_while(|token| token.kind == TokenKind::Identifier).count();
        let shares_bar =
            !parameters.is_empty() && names > 0 && self.reads_as_declaration(self.position + names, parameters);
        if shares_bar { self.temporaries(parameters) } else { self.barred_temporaries(parameters) }
    }

    /// Parses `| a b |`, or a lone extra bar, if the body starts so.
    pub(super) fn barred_temporaries(&mut self, parameters: &[Name]) -> Vec<Name> {
        if !self.take_operator_prefix("|") {
            return Vec::new();
        }
        // A bar that ends its line is most often a lone one, so the names after it must prove otherwise.
        let ends_line = self.tokens[self.past_newlines(self.position)].starts_line;
        match self.closing_bar() {
            Some(bar) if !ends_line || self.reads_as_declaration(bar, parameters) => self.temporaries(parameters),
            _ => Vec::new(),
        }
    }

    /// The index of the bar ahead, if only names come before it.
    fn closing_bar(&self) -> Option<usize> {
        let is_name = |token: &&Token| matches!(token.kind, TokenKind::Identifier | TokenKind::Newline);
        let index = self.position + self.tokens[self.position..].iter().take_while(is_name).count();
        self.operator_starts_with(self.tokens[index], "|").then_some(index)
    }

    /// Whether the token `bar` closes temporaries, when the names up to it could also be the left side of an or.
    fn reads_as_declaration(&self, bar: usize, parameters: &[Name]) -> bool {
        let first = self.past_newlines(self.position);
        if first == bar {
            return true;
        }
        if !self.is_operator(self.tokens[bar], "|") {
            return false;
        }
        let name = self.text_of(self.tokens[first]);
        if reserved(name).is_some() || parameters.iter().any(|parameter| parameter.text == name) {
            return false;
        }
        let bar_ends_line = self.tokens[self.past_newlines(bar + 1)].starts_line;
        bar_ends_line || self.assignments.get_or_init(|| Assignments::new(self.text, &self.tokens)).follow(bar, name)
    }

    /// Takes names and the bar that the caller has found after them.
    fn temporaries(&mut self, parameters: &[Name]) -> Vec<Name> {
        let mut temporaries = Vec::new();
        while !self.take_operator_prefix("|") {
            if !self.take_if(TokenKind::Newline) {
                temporaries.push(self.declared_name("a temporary"));
            }
        }
        self.refuse_duplicates(parameters, &temporaries);
        temporaries
    }

    pub(super) fn declared_name(&mut self, role: &str) -> Name {
        let token = self.take();
        self.refuse_reserved(token, role);
        self.name_of(token)
    }

    pub(super) fn check_parameters(&mut self, parameters: &[Name], owner: &str) {
        if let Some(extra) = parameters.get(MAX_PARAMETERS) {
            self.report(Diagnostic::new(extra.span, format!("a {owner} may have at most {MAX_PARAMETERS} parameters")));
        }
        self.refuse_duplicates(&[], parameters);
    }

    /// Reports each of `names` that repeats an earlier one or one of `parameters`.
    fn refuse_duplicates(&mut self, parameters: &[Name], names: &[Name]) {
        if parameters.len() + names.len() < 2 {
            return;
        }
        let mut seen: FxHashSet<&str> = parameters.iter().map(|parameter| parameter.text.as_str()).collect();
        for name in names {
            if !seen.insert(&name.text) {
                self.report(Diagnostic::new(name.span, format!("`{}` is declared twice", name.text)));
            }
        }
    }
}

/// Where each name is assigned. Searching each block's tokens instead would read nested blocks again and again.
pub(super) struct Assignments<'a> {
    /// The indices of the tokens that assign each name, in order.
    targets: FxHashMap<&'a str, Vec<usize>>,
    /// For the index of each bar inside brackets, that of the closer of the innermost ones.
    closers: FxHashMap<usize, usize>,
}

impl<'a> Assignments<'a> {
    fn new(text: &'a str, tokens: &[Token]) -> Self {
        let mut assignments = Assignments { targets: FxHashMap::default(), closers: FxHashMap::default() };
        let mut bars = Vec::new();
        let mut bars_outside = Vec::new();
        for (index, &[token, next]) in tokens.array_windows().enumerate() {
            match token.kind {
                TokenKind::Identifier if next.kind == TokenKind::Assign => {
                    assignments.targets.entry(token.text(text)).or_default().push(index);
                }
                TokenKind::Operator if token.text(text) == "|" => bars.push(index),
                TokenKind::Open(_) => bars_outside.push(bars.len()),
                TokenKind::Close(_) => {
                    let outside = bars_outside.pop().expect("brackets balance");
                    assignments.closers.extend(bars.drain(outside..).map(|bar| (bar, index)));
                }
                _ => {}
            }
        }
        assignments
    }

    /// Whether `name` is assigned between the token `bar` and the end of its block.
    fn follow(&self, bar: usize, name: &str) -> bool {
        let (Some(targets), Some(closer)) = (self.targets.get(name), self.closers.get(&bar)) else { return false };
        targets.get(targets.partition_point(|&target| target < bar)).is_some_and(|target| target < closer)
    }
}
