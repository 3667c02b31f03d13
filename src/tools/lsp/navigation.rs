//! What the cursor is on, where that is defined, and where it is used.

use harding_frontend::ast::{Expr, ExprKind, Name};
use harding_frontend::selector::is_identifier;
use harding_frontend::source::Span;
use serde_json::Value;
use smol_str::SmolStr;

use super::workspace::Cursor;
use crate::tools::analysis::File;
use crate::tools::analysis::index::{Found, Index};
use crate::tools::analysis::outline::{MethodOutline, holds};
use crate::tools::analysis::receiver::{message_at, path_to, search_order};
use crate::tools::analysis::usage::{Referent, Usage, usages};

pub enum Target<'a> {
    /// A variable, by where it is declared.
    Local(Span),
    Slot(Found<'a, Name>),
    Global(SmolStr),
    /// A selector, with the methods that it may mean here.
    Selector(SmolStr, Vec<Found<'a, MethodOutline>>),
    /// A file that is loaded.
    File(&'a File),
}

type FileSpan<'a> = (&'a File, Span);

/// The word around an offset, which is empty if there is none.
pub fn word_at(text: &str, offset: u32) -> Span {
    let is_outside = |character: char| !is_identifier(&format!("a{character}"));
    let (before, after) = text.split_at(offset as usize);
    let start = offset as usize - before.rsplit(is_outside).next().unwrap_or_default().len();
    let end = offset as usize + after.find(is_outside).unwrap_or(after.len());
    Span { start: start as u32, end: end as u32 }
}

fn slot_of<'a>(index: &Index<'a>, usage: &Usage<'_>) -> Option<Found<'a, Name>> {
    let owner = usage.setting.owner.filter(|_| usage.referent == Referent::Slot)?;
    index.slots(owner).into_iter().find(|(_, slot)| slot.text == usage.name.text)
}

impl<'a> Cursor<'a> {
    /// What the cursor is on, and the text that says so. Between two things, it is on the second.
    pub fn target(&self) -> Option<(Span, Target<'a>)> {
        let usages = usages(self.file, &self.index);
        let inside = self.target_where(&usages, |span| span.range().contains(&(self.offset as usize)));
        inside.or_else(|| self.target_where(&usages, |span| holds(span, self.offset))).or_else(|| self.guess(&usages))
    }

    fn target_where(&self, usages: &[Usage<'_>], is_here: impl Fn(Span) -> bool) -> Option<(Span, Target<'a>)> {
        let file = self.file;
        let outline = &self.file.outline;
        let part_here = |parts: &[Span]| parts.iter().copied().find(|&part| is_here(part));
        if let Some(usage) = usages.iter().find(|usage| is_here(usage.name.span)) {
            return Some((usage.name.span, self.target_of(usage)));
        }
        if let Some(slot) = outline.classes.iter().flat_map(|class| &class.slots).find(|slot| is_here(slot.span)) {
            return Some((slot.span, Target::Slot((file, slot))));
        }
        if let Some((span, path)) = file.loads.iter().find(|(span, _)| is_here(*span)) {
            return Some((*span, Target::File(self.workspace.project.file(path.as_ref()?)?)));
        }
        if let Some((part, method)) = outline.methods.iter().find_map(|it| Some((part_here(&it.parts)?, it))) {
            return Some((part, Target::Selector(method.selector.clone(), vec![(file, method)])));
        }
        let (part, mention) = outline.mentions.iter().find_map(|it| Some((part_here(&it.parts)?, it)))?;
        if !mention.is_sent && self.index.globals.contains_key(mention.selector.as_str()) {
            return Some((part, Target::Global(mention.selector.clone())));
        }
        let receiver = message_at(file, part.start + 1).and_then(|(receiver, _)| receiver.filter(|_| mention.is_sent));
        let order = receiver.and_then(|receiver| search_order(file, &self.index, receiver));
        let methods = match order.and_then(|order| self.index.lookup(&order, &mention.selector)) {
            Some(method) => vec![method],
            None => self.implementors_of(&mention.selector),
        };
        Some((part, Target::Selector(mention.selector.clone(), methods)))
    }

    fn target_of(&self, usage: &Usage<'_>) -> Target<'a> {
        match (usage.referent, slot_of(&self.index, usage)) {
            (Referent::Local(declaration), _) => Target::Local(declaration),
            (_, Some(slot)) => Target::Slot(slot),
            _ => Target::Global(usage.name.text.clone()),
        }
    }

    /// Those that the file can reach, or else those anywhere in the workspace.
    fn implementors_of(&self, selector: &str) -> Vec<Found<'a, MethodOutline>> {
        match self.index.implementors(selector) {
            [] => self.workspace.project.index().implementors(selector).to_vec(),
            near => near.to_vec(),
        }
    }

    /// In a statement that does not parse, there is only the word to go by.
    fn guess(&self, usages: &[Usage<'_>]) -> Option<(Span, Target<'a>)> {
        let innermost = path_to(self.file, self.offset).pop()?;
        if innermost.kind != ExprKind::Invalid {
            return None;
        }
        let span = word_at(self.file.source.text(), self.offset);
        let word = self.file.source.slice(span);
        if self.file.source.text()[span.end as usize..].starts_with(':') {
            let keyword = format!("{word}:");
            let selectors = self.index.methods.keys().filter(|selector| selector.starts_with(&keyword));
            let selector = selectors.min_by_key(|selector| (selector.len(), **selector))?;
            return Some((span, Target::Selector((*selector).into(), self.implementors_of(selector))));
        }
        let target = match usages.iter().rfind(|usage| usage.name.text == word && self.can_see(usage)) {
            Some(usage) => self.target_of(usage),
            None if self.index.globals.contains_key(word) => Target::Global(word.into()),
            None => Target::Selector(word.into(), self.implementors_of(word)),
        };
        Some((span, target))
    }

    /// Whether a name means at the cursor what it means where it stands, earlier on.
    pub fn can_see(&self, usage: &Usage<'_>) -> bool {
        let is_definition =
            |expr: &&Expr| matches!(&expr.kind, ExprKind::Define(target, ..) if self.offset > target.span.end);
        usage.name.span.end < self.offset
            && holds(usage.body, self.offset)
            && usage.setting.method
                == path_to(self.file, self.offset).into_iter().rfind(is_definition).map(|it| it.span.start)
    }

    fn definitions(&self, target: &Target<'a>) -> Vec<FileSpan<'a>> {
        match target {
            Target::Local(declaration) => vec![(self.file, *declaration)],
            Target::Slot((file, slot)) => vec![(file, slot.span)],
            Target::Global(name) => {
                let near = global_definitions(&self.index, name);
                if near.is_empty() { global_definitions(&self.workspace.project.index(), name) } else { near }
            }
            Target::Selector(_, methods) => methods.iter().map(header).collect(),
            Target::File(file) => vec![(file, Span::default())],
        }
    }

    fn locations(&self, places: Vec<FileSpan<'_>>) -> Value {
        places.into_iter().filter_map(|(file, span)| self.workspace.location(file, span)).collect()
    }
}

pub fn header<'a>((file, method): &Found<'a, MethodOutline>) -> FileSpan<'a> {
    (file, method.parts.iter().copied().reduce(Span::to).unwrap_or(method.span))
}

/// The file of the core library that is named after a class.
pub fn core_file<'a>(index: &Index<'a>, class: &str) -> Option<&'a File> {
    index.files.iter().copied().find(|file| file.is_core && file.path.file_stem().is_some_and(|stem| stem == class))
}

/// A program's own definitions hide the core library's. A class that the runtime makes is found by its file.
fn global_definitions<'a>(index: &Index<'a>, name: &str) -> Vec<FileSpan<'a>> {
    let Some(all) = index.globals.get(name) else { return Vec::new() };
    let Some((first, _)) = all.first() else {
        return core_file(index, name).map(|file| (file, Span::default())).into_iter().collect();
    };
    all.iter().filter(|(file, _)| file.is_core == first.is_core).map(|(file, name)| (*file, name.span)).collect()
}

pub fn definition(cursor: &Cursor<'_>) -> Value {
    cursor.locations(cursor.target().map(|(_, target)| cursor.definitions(&target)).unwrap_or_default())
}

/// Every method for a selector, or every class that descends from a class.
pub fn implementors(cursor: &Cursor<'_>) -> Value {
    let index = cursor.workspace.project.index();
    cursor.locations(match cursor.target() {
        Some((_, Target::Selector(selector, _))) => index.implementors(&selector).iter().map(header).collect(),
        Some((_, Target::Global(ancestor))) => {
            let globals =
                index.files.iter().flat_map(|&file| file.outline.globals.iter().map(move |name| (file, name)));
            let descendants = globals.filter(|(_, name)| index.lineage(&name.text)[1..].contains(&ancestor.as_str()));
            descendants.map(|(file, name)| (file, name.span)).collect()
        }
        _ => Vec::new(),
    })
}

/// The uses in the workspace. Those in the core library are left out.
pub fn references(cursor: &Cursor<'_>, with_definitions: bool) -> Value {
    let Some((_, target)) = cursor.target() else { return Value::Null };
    let project = &cursor.workspace.project;
    let files = match target {
        Target::Local(_) => vec![cursor.file],
        _ => project.index().files.into_iter().filter(|file| !file.is_core).collect(),
    };
    let mut places = Vec::new();
    for file in files {
        // Each span is paired with whether it is a definition.
        let mut spans: Vec<(Span, bool)> = Vec::new();
        let mut add_names = |name: &str, is_same: &dyn Fn(&Index<'_>, &Usage<'_>) -> Option<bool>| {
            if file.source.text().contains(name) {
                let index = project.index_around(file);
                let usages = usages(file, &index).into_iter().filter(|usage| usage.name.text == name);
                spans.extend(usages.filter_map(|usage| Some((usage.name.span, is_same(&index, &usage)?))));
            }
        };
        match &target {
            Target::Local(at) => add_names(file.source.slice(*at), &|_, usage| {
                (usage.referent == Referent::Local(*at)).then_some(usage.name.span == *at)
            }),
            Target::Global(name) => add_names(name, &|_, usage| {
                (usage.referent == Referent::Global).then(|| file.outline.globals.contains(usage.name))
            }),
            Target::Slot((home, slot)) => {
                add_names(&slot.text, &|index, usage| {
                    slot_of(index, usage).filter(|(_, other)| std::ptr::eq(*other, *slot)).map(|_| false)
                });
                spans.extend((home.path == file.path).then_some((slot.span, true)));
            }
            Target::Selector(selector, _) => {
                let methods = file.outline.methods.iter().filter(|method| method.selector == *selector);
                spans.extend(methods.map(|method| (header(&(file, method)).1, true)));
                let mentions = file.outline.mentions.iter().filter(|mention| mention.selector == *selector);
                spans.extend(mentions.map(|mention| (mention.parts[0], false)));
            }
            Target::File(loaded) => {
                let loads = file.loads.iter().filter(|(_, path)| path.as_ref() == Some(&loaded.path));
                spans.extend(loads.map(|(span, _)| (*span, false)));
            }
        }
        spans.retain(|(_, is_definition)| with_definitions || !is_definition);
        spans.sort_by_key(|(span, _)| span.start);
        spans.dedup_by_key(|(span, _)| span.start);
        places.extend(spans.into_iter().map(|(span, _)| (file, span)));
    }
    cursor.locations(places)
}
