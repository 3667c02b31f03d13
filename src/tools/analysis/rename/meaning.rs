//! Checks that each name in the renamed texts refers to what its counterpart did.

use std::collections::BTreeMap;
use std::path::Path;

use harding_frontend::ast::Name;
use harding_frontend::source::Span;

use super::{Refusal, Renaming, shown};
use crate::tools::analysis::File;
use crate::tools::analysis::edit;
use crate::tools::analysis::index::{Found, Index};
use crate::tools::analysis::usage::{Referent, usages};

/// A definition, told by counting names, since offsets move.
#[derive(PartialEq, Eq)]
enum Meaning<'a> {
    Local(usize),
    Slot(&'a Path, usize),
    Global(&'a Path, usize),
    /// One of the runtime's own names, or none at all.
    Undefined,
}

pub fn ensure_kept(renaming: &Renaming<'_>, old: &str, new: &str) -> Result<(), Refusal> {
    let project = renaming.project;
    let mut drafts = BTreeMap::new();
    for (&path, (file, edits)) in &renaming.edits {
        let draft = project.draft(file, edit::apply(file.source.text(), edits));
        if let Some(error) = draft.parsed.diagnostics.first() {
            return Err(format!("`{new}` would be an error at {}: {}", shown((&draft, error.span)), error.message));
        }
        drafts.insert(path, draft);
    }
    for file in renaming.index.own_files().filter(|file| [old, new].iter().any(|it| file.source.text().contains(it))) {
        let before = project.index_around(file);
        let after = Index::new(before.files.iter().map(|&it| drafts.get(it.path.as_path()).unwrap_or(it)));
        let draft = drafts.get(file.path.as_path()).unwrap_or(file);
        let (was, is) = (meanings(file, &before), meanings(draft, &after));
        if let Some(((name, _), _)) = was.iter().zip(&is).find(|((_, was), (_, is))| was != is) {
            let place = shown((file, name.span));
            return Err(format!(
                "after renaming `{old}` to `{new}`, the `{}` at {place} would mean something else",
                name.text
            ));
        }
        if was.len() != is.len() {
            return Err(format!("with `{new}` for `{old}`, {} would be read differently", file.name()));
        }
    }
    Ok(())
}

fn meanings<'a>(file: &'a File, index: &Index<'a>) -> Vec<(&'a Name, Meaning<'a>)> {
    let usages = usages(file, index);
    let position = |declaration: Span| usages.partition_point(|usage| usage.name.span.start < declaration.start);
    let slot = |(file, slot): Found<'a, Name>| {
        let slots = file.outline.classes.iter().flat_map(|class| &class.slots);
        Meaning::Slot(&file.path, slots.take_while(|other| !std::ptr::eq(*other, slot)).count())
    };
    let global = |&(file, name): &Found<'a, Name>| {
        Meaning::Global(&file.path, file.outline.globals.element_offset(name).unwrap_or_default())
    };
    let meanings = usages.iter().map(|usage| {
        let meaning = match usage.referent {
            Referent::Local(declaration) => Some(Meaning::Local(position(declaration))),
            Referent::Slot => usage.setting.owner.and_then(|owner| index.slot(owner, &usage.name.text)).map(slot),
            Referent::Global => {
                index.resolve(file, usage.name).and_then(|it| index.definitions(it).first().map(global))
            }
        };
        (usage.name, meaning.unwrap_or(Meaning::Undefined))
    });
    meanings.collect()
}
