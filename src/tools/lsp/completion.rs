//! Completion. The file is parsed again with a made-up word at the cursor, and the tree then shows whether a name or a
//! selector belongs there, and what would receive it.

use std::collections::BTreeMap;

use harding_frontend::ast::{Expr, ExprKind, Literal};
use harding_frontend::selector::{Precedence, precedence};
use harding_frontend::source::Span;
use lsp_types::{
    CompletionItem, CompletionItemKind as Kind, CompletionList, Documentation, InsertTextFormat, Range, TextEdit,
};

use super::hover::{method_comment, signature};
use super::navigation::word_at;
use super::protocol::range;
use super::workspace::Cursor;
use crate::tools::analysis::index::{Found, Global, Library};
use crate::tools::analysis::outline::MethodOutline;
use crate::tools::analysis::receiver::{library_of, message_at, path_to, search_order};
use crate::tools::analysis::usage::{Referent, usages};

const PLACEHOLDER: &str = "x";

/// The order in which suggestions are listed.
#[derive(Clone, Copy)]
enum Rank {
    Near,
    Own,
    Library,
}

pub fn complete(cursor: &Cursor<'_>) -> CompletionList {
    let source = &cursor.file.source;
    let typed = Span { end: cursor.offset, ..word_at(source.text(), cursor.offset) };
    let mut text = source.text().to_owned();
    text.insert_str(cursor.offset as usize, PLACEHOLDER);
    let draft = cursor.workspace.project.draft(cursor.file, text);
    let project = &cursor.workspace.project;
    let cursor = Cursor { file: &draft, offset: cursor.offset + 1, index: project.index_around(&draft), ..*cursor };
    let mut list = CompletionCandidates {
        cursor: &cursor,
        typed: source.slice(typed),
        range: range(source, typed),
        items: BTreeMap::new(),
    };
    list.fill(source.text()[..typed.start as usize].rsplit('\n').next().unwrap_or_default().trim());
    // Only what starts with the first letter is sent, so before there is one the client has to ask again.
    CompletionList { is_incomplete: typed.range().is_empty(), items: list.items.into_values().collect() }
}

struct CompletionCandidates<'a> {
    cursor: &'a Cursor<'a>,
    typed: &'a str,
    range: Range,
    /// By label. The first of a label wins.
    items: BTreeMap<&'a str, CompletionItem>,
}

impl<'a> CompletionCandidates<'a> {
    /// `before` is the line up to the word.
    fn fill(&mut self, before: &str) {
        let file = self.cursor.file;
        let offset = self.cursor.offset;
        let path = path_to(file, offset);
        let is_in_comment = file.parsed.script.comments.iter().any(|it| it.start < offset && offset <= it.end);
        let is_in_literal =
            matches!(path.last(), Some(Expr { kind: ExprKind::Literal(it), .. }) if !matches!(it, Literal::Symbol(_)));
        if is_in_comment || is_in_literal || self.typed.starts_with(|it: char| it.is_ascii_digit()) {
            return;
        }
        if let Some((receiver, _)) = message_at(file, offset) {
            for send in path.iter().rev().take_while(|it| matches!(it.kind, ExprKind::Send(..) | ExprKind::Cascade(..)))
            {
                self.further_keywords(send);
            }
            return self.selectors(receiver);
        }
        let is_variable = matches!(path.last(), Some(Expr { kind: ExprKind::Variable(_), .. }));
        let follows_operand = before.ends_with(|it: char| it.is_alphanumeric() || ")]}\";#>".contains(it));
        if follows_operand && !is_variable {
            return self.selectors(None);
        }
        self.names();
        // A line that starts with a keyword continues the one before.
        if before.is_empty() && !self.typed.is_empty() {
            for (selector, methods) in &self.cursor.index.methods {
                if precedence(selector) == Precedence::Keyword {
                    self.add_method(0, methods[0], Rank::Library);
                }
            }
        }
    }

    fn names(&mut self) {
        let Cursor { file, index, offset, .. } = self.cursor;
        for usage in usages(file, index) {
            if usage.referent == Referent::Local(usage.name.span) && self.cursor.can_see(&usage) {
                self.add(&usage.name.text, Kind::VARIABLE, Rank::Near);
            }
        }
        let owner = file.outline.method_at(*offset).and_then(|method| index.owner_of((file, method)));
        for (_, slot) in owner.map(|owner| index.slots(owner)).unwrap_or_default() {
            self.add(&slot.text, Kind::FIELD, Rank::Near);
        }
        for word in harding_frontend::RESERVED {
            self.add(word, Kind::KEYWORD, Rank::Own);
        }
        for global in index.visible_globals(file) {
            self.add_global(global, if global.library == Library::STANDARD { Rank::Library } else { Rank::Own });
        }
    }

    fn add_global(&mut self, global: Global<'a>, rank: Rank) {
        self.add(global.name, if self.cursor.index.is_class(global) { Kind::CLASS } else { Kind::VARIABLE }, rank);
    }

    fn selectors(&mut self, receiver: Option<&Expr>) {
        let index = &self.cursor.index;
        let library = receiver.and_then(|receiver| library_of(self.cursor.file, index, receiver));
        for member in library.into_iter().flat_map(|library| index.members(library)) {
            self.add_global(member, Rank::Near);
        }
        let order = receiver.and_then(|receiver| search_order(self.cursor.file, index, receiver));
        for (selector, methods) in index.methods.iter().filter(|(it, _)| precedence(it) != Precedence::Binary) {
            let found = order.as_ref().map_or(methods.first().copied(), |order| index.lookup(order, selector));
            if let Some(found) = found {
                self.add_method(0, found, if found.0.is_core() { Rank::Library } else { Rank::Own });
            }
        }
    }

    /// Offers `put:` after `at: 1`.
    fn further_keywords(&mut self, send: &Expr) {
        for message in send.messages().filter(|message| precedence(&message.selector) == Precedence::Keyword) {
            let Some(at) = message.arguments.iter().position(|it| it.span.end == self.cursor.offset) else { continue };
            let written: String = message.selector.split_inclusive(':').take(at + 1).collect();
            for (selector, methods) in &self.cursor.index.methods {
                if selector.len() > written.len() && selector.starts_with(&written) {
                    self.add_method(at + 1, methods[0], Rank::Near);
                }
            }
        }
    }

    /// Adds a selector without its first `skipped` keywords.
    fn add_method(&mut self, skipped: usize, found: Found<'a, MethodOutline>, rank: Rank) {
        let (file, method) = found;
        let written: usize = method.selector.split_inclusive(':').take(skipped).map(str::len).sum();
        let label = &method.selector[written..];
        if file.is_core() && label.starts_with('_') && !self.typed.starts_with('_') {
            return;
        }
        let takes_snippets = self.cursor.workspace.takes_snippets && label.ends_with(':');
        let range = self.range;
        let Some(item) = self.add(label, Kind::METHOD, rank) else { return };
        item.detail = Some(signature(method));
        item.documentation = Some(Documentation::String(method_comment(&found)));
        if takes_snippets {
            let literal = |text: &str| text.replace('\\', "\\\\").replace('$', "\\$").replace('}', "\\}");
            let stops = (1..).zip(label.split_inclusive(':')).map(|(stop, keyword)| {
                let parameter = method.parameters.get(skipped + stop - 1).map_or("", |name| name.as_str());
                format!("{} ${{{stop}:{parameter}}}", literal(keyword))
            });
            item.text_edit = Some(TextEdit::new(range, stops.collect::<Vec<_>>().join(" ")).into());
            item.insert_text_format = Some(InsertTextFormat::SNIPPET);
        } else if label.ends_with(':') {
            item.text_edit = Some(TextEdit::new(range, label.replace(':', ": ").trim_end().into()).into());
        }
    }

    fn add(&mut self, label: &'a str, kind: Kind, rank: Rank) -> Option<&mut CompletionItem> {
        let initial = |text: &str| text.chars().flat_map(char::to_lowercase).next();
        if self.items.contains_key(label) || !(self.typed.is_empty() || initial(label) == initial(self.typed)) {
            return None;
        }
        let item = CompletionItem {
            label: label.into(),
            kind: Some(kind),
            sort_text: Some(format!("{}{label}", rank as u8)),
            text_edit: Some(TextEdit::new(self.range, label.into()).into()),
            ..CompletionItem::default()
        };
        Some(self.items.entry(label).or_insert(item))
    }
}
