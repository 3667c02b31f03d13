//! What is shown of a method, class or variable. A comment is shown as the text that it is, never as markup.

use harding_corelib::comments;
use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use super::navigation::{Target, core_file};
use super::protocol::range;
use super::workspace::Cursor;
use crate::tools::analysis::index::{Found, Global, Index, Value};
use crate::tools::analysis::outline::MethodOutline;

/// How many of the methods that a message may mean are shown.
const MAX_METHODS: usize = 5;

/// Some code, and what is said of it.
struct Entry {
    code: String,
    remark: String,
}

pub fn hover(cursor: &Cursor<'_>) -> Option<Hover> {
    let (span, target) = cursor.target()?;
    let entries = match target {
        Target::Local(declaration) => {
            let remark =
                format!("A variable, declared on line {}.", cursor.file.source.position(declaration.start).line);
            vec![Entry { code: cursor.file.source.slice(declaration).into(), remark }]
        }
        Target::Slot((file, slot)) => {
            let class = file.outline.classes.iter().find(|class| class.slots.contains(slot));
            let class = class.and_then(|class| class.name.as_ref()).map_or("a class", |name| &name.text);
            vec![Entry { code: slot.text.to_string(), remark: format!("A slot of {class}.") }]
        }
        Target::Global(_, found) => found.map(|it| global(&cursor.index, it)).into_iter().collect(),
        Target::Selector(_, methods) => {
            let describe =
                |found: &Found<'_, MethodOutline>| Entry { code: signature(found.1), remark: method_comment(found) };
            let mut entries: Vec<_> = methods.iter().take(MAX_METHODS).map(describe).collect();
            if methods.len() > MAX_METHODS {
                entries
                    .push(Entry { code: String::new(), remark: format!("And {} more.", methods.len() - MAX_METHODS) });
            }
            entries
        }
        Target::File(_) => Vec::new(),
    };
    if entries.is_empty() {
        return None;
    }
    let (kind, show): (_, fn(&Entry) -> String) = match cursor.workspace.takes_markdown {
        true => (MarkupKind::Markdown, |entry| fenced(&entry.code) + &as_markdown(&entry.remark)),
        false => (MarkupKind::PlainText, |entry| format!("{}\n{}", entry.code, entry.remark)),
    };
    let sections: Vec<_> = entries.iter().map(|entry| show(entry).trim().to_owned()).collect();
    let contents = HoverContents::Markup(MarkupContent { kind, value: sections.join("\n\n") });
    Some(Hover { contents, range: Some(range(&cursor.file.source, span)) })
}

pub fn signature(method: &MethodOutline) -> String {
    format!("{}>>{}", method.owner_name(), method.pattern())
}

pub fn method_comment((file, method): &Found<'_, MethodOutline>) -> String {
    match method.comment {
        Some(comment) => comments::text(&file.source, comment),
        None if method.is_accessor => comments::ACCESSOR.into(),
        None => String::new(),
    }
}

fn global<'a>(index: &Index<'a>, global: Global<'a>) -> Entry {
    let value = index.value_of(global);
    let global = if let Some(Value::Global(original)) = value { original } else { global };
    let code = index.declaration(global).map_or(global.name, |(file, class)| file.source.slice(class.span));
    let module = if let Some(Value::Library(library)) = value { index.module_file(library) } else { None };
    let remark = match (module, index.definitions(global).first(), core_file(index, global.name)) {
        (Some(module), ..) => format!("The module {}.\n{}", module.name(), comments::heading(&module.source)),
        (_, Some((file, name)), home) if !file.is_core() || home.is_none() => {
            comments::above(&file.source, &file.parsed.script, name.span)
        }
        (_, _, Some(home)) => comments::heading(&home.source),
        _ => String::new(),
    };
    Entry { code: code.into(), remark }
}

/// A code block, whose fence is longer than any that the code holds.
fn fenced(code: &str) -> String {
    let fence = "`".repeat(code.matches('`').count().max(2) + 1);
    if code.is_empty() { String::new() } else { format!("{fence}harding\n{code}\n{fence}\n") }
}

/// Markdown that reads as the text does. Only backquotes that pair up within a line keep their meaning.
fn as_markdown(text: &str) -> String {
    let escaped = |plain: &str| -> String {
        let needs_escape = |it: char| "\\`*_[]<>&~#|!$=+-".contains(it);
        plain.chars().flat_map(|it| needs_escape(it).then_some('\\').into_iter().chain([it])).collect()
    };
    let lines = text.lines().map(|line| {
        if line.matches('`').count() % 2 == 1 || line.contains("``") {
            return escaped(line);
        }
        let pieces = line.split('`').enumerate();
        pieces.map(|(at, piece)| if at % 2 == 1 { format!("`{piece}`") } else { escaped(piece) }).collect()
    });
    lines.collect::<Vec<_>>().join("\n")
}
