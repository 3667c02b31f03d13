//! The edits that give a variable, slot, global or selector another name, or the reason why none would be safe.
//!
//! `slots` and `selectors` find what has to change. `meaning` then resolves the new texts, and refuses if any name in
//! them has come to mean something else.

mod meaning;
mod selectors;
mod slots;

use std::collections::BTreeMap;
use std::path::Path;

use harding_frontend::RESERVED;
use harding_frontend::ast::Name;
use harding_frontend::selector::is_identifier;
use harding_frontend::source::Span;

use super::edit::Edit;
use super::file::Provenance;
use super::index::{Found, Global, Index, Library};
use super::references::{self, Place};
use super::usage::{Referent, usages};
use super::{File, Project};

/// What is to be renamed.
#[derive(Clone, Copy)]
pub enum Renamed<'a> {
    /// A variable, by where it is declared.
    Local(Span),
    Slot(Found<'a, Name>),
    Global(Global<'a>),
    Selector(&'a str),
}

/// Why something is not renamed, as a sentence for the user.
pub type Refusal = String;

/// A rename that is being worked out.
pub struct Renaming<'a> {
    project: &'a Project,
    file: &'a File,
    /// That in which the thing to rename was found.
    around: &'a Index<'a>,
    /// The index of every file that is connected with `file`.
    index: Index<'a>,
    edits: BTreeMap<&'a Path, (&'a File, Vec<Edit>)>,
}

impl<'a> Renaming<'a> {
    pub fn new(project: &'a Project, file: &'a File, around: &'a Index<'a>) -> Self {
        Self { project, file, around, index: project.index_of(project.connected(file)), edits: BTreeMap::new() }
    }

    /// The present name of something, unless no new name would do.
    pub fn prepare(&self, renamed: Renamed<'a>) -> Result<&'a str, Refusal> {
        let (name, homes): (&str, Vec<&File>) = match renamed {
            Renamed::Local(declaration) => (self.file.source.slice(declaration), vec![self.file]),
            Renamed::Slot((file, slot)) => (&slot.text, vec![file]),
            Renamed::Global(global)
                if global.library == Library::STANDARD && self.around.definitions(global).is_empty() =>
            {
                return Err(format!("`{}` belongs to the core library", global.name));
            }
            Renamed::Global(global) => (global.name, self.around.definitions(global).iter().map(|it| it.0).collect()),
            Renamed::Selector(selector) => {
                (selector, self.index.implementors(selector).iter().map(|it| it.0).collect())
            }
        };
        if homes.is_empty() {
            return Err(format!("nothing defines `{name}`"));
        }
        for home in homes.into_iter().chain([self.file]) {
            ensure_editable(home, name)?;
        }
        let word = name.split(':').next().unwrap_or(name);
        let is_local = matches!(renamed, Renamed::Local(_));
        let mut concerned = self.index.own_files().filter(|file| !is_local || std::ptr::eq(*file, self.file));
        match concerned.find(|file| !file.parsed.diagnostics.is_empty() && file.source.text().contains(word)) {
            Some(file) => Err(format!(
                "a syntax error at {} may hide a use of `{name}`",
                shown((file, file.parsed.diagnostics[0].span))
            )),
            None => Ok(name),
        }
    }

    /// The edits of each file that changes, in order of position.
    pub fn edits(mut self, renamed: Renamed<'a>, new: &str) -> Result<Vec<(&'a File, Vec<Edit>)>, Refusal> {
        let old = self.prepare(renamed)?;
        let new = new.trim();
        if new == old {
            return Ok(Vec::new());
        }
        match renamed {
            Renamed::Local(declaration) => self.local(declaration, old, new)?,
            Renamed::Slot(slot) => slots::rename(&mut self, slot, new)?,
            Renamed::Global(global) => self.global(global, new)?,
            Renamed::Selector(selector) => selectors::rename(&mut self, selector, new)?,
        }
        if !matches!(renamed, Renamed::Local(_)) {
            self.ensure_not_evaluated(old)?;
        }
        for (_, edits) in self.edits.values_mut() {
            edits.sort_by_key(|edit| edit.span.start);
            edits.dedup_by_key(|edit| edit.span.start);
        }
        meaning::ensure_kept(&self, old, new)?;
        Ok(self.edits.into_values().collect())
    }

    fn local(&mut self, declaration: Span, old: &str, new: &str) -> Result<(), Refusal> {
        ensure_name(new)?;
        for usage in usages(self.file, self.around).iter().filter(|it| it.referent == Referent::Local(declaration)) {
            let place = (self.file, usage.name.span);
            let owner = slots::owner_seen_by(self.file, self.around, usage).unwrap_or_default();
            if let Some((_, slot)) =
                owner.and_then(|it| self.around.slot(it, old).or_else(|| self.around.slot(it, new)))
            {
                return Err(format!(
                    "the block at {} becomes a method, in which `{}` is a slot",
                    shown(place),
                    slot.text
                ));
            }
            self.replace(place, old, new)?;
        }
        Ok(())
    }

    fn global(&mut self, global: Global<'a>, new: &str) -> Result<(), Refusal> {
        let old = global.name;
        ensure_name(new)?;
        if !new.starts_with(char::is_uppercase) {
            return Err(format!("the name of a global starts with a capital letter, and `{new}` does not"));
        }
        if let Some(taken) =
            self.around.member(global.library, new).or_else(|| self.around.member(Library::STANDARD, new))
        {
            let place = self.around.definitions(taken).first().filter(|(file, _)| !file.is_core());
            let place =
                place.map_or("in the core library".into(), |&(file, name)| format!("at {}", shown((file, name.span))));
            return Err(format!("`{new}` is already defined {place}"));
        }
        let files: Vec<_> = self.index.own_files().collect();
        for &file in &files {
            let mut members = file.outline.members.iter().filter(|member| member.is_sent && member.name.text == old);
            let is_open = |member: &&_| self.index.meaning_of(file, member).is_none();
            if let Some(member) = members.find(is_open).filter(|_| self.index.implementors(old).is_empty()) {
                return Err(format!(
                    "the library that is asked for `{old}` at {} is not known",
                    shown((file, member.name.span))
                ));
            }
        }
        for place in references::of_global(self.project, &files, self.around, global) {
            self.replace(place, old, new)?;
        }
        Ok(())
    }

    /// Replaces a name in a span that may also hold its `#` or its quotes.
    fn replace(&mut self, (file, span): Place<'a>, old: &str, new: &str) -> Result<(), Refusal> {
        ensure_editable(file, old)?;
        let at = file.source.slice(span).rfind(old);
        let start = span.start
            + at.ok_or_else(|| format!("`{old}` is spelled with escapes at {}", shown((file, span))))? as u32;
        let edit = Edit::replace(Span { start, end: start + old.len() as u32 }, new);
        self.edits.entry(&file.path).or_insert((file, Vec::new())).1.push(edit);
        Ok(())
    }

    fn ensure_not_evaluated(&self, old: &str) -> Result<(), Refusal> {
        let mut evaluating = self.index.own_files().filter(|file| file.outline.evaluates);
        match evaluating.find(|file| old.split_terminator(':').all(|word| file.has_in_string(word))) {
            Some(file) => Err(format!("`{old}` is in a String that {} may evaluate", file.name())),
            None => Ok(()),
        }
    }
}

fn ensure_editable(file: &File, name: &str) -> Result<(), Refusal> {
    match file.provenance {
        Provenance::Core => Err(format!("`{name}` belongs to the core library, in {}", file.name())),
        Provenance::Fetched => Err(format!("`{name}` belongs to a fetched package, in {}", file.name())),
        Provenance::User => Ok(()),
    }
}

fn ensure_name(name: &str) -> Result<(), Refusal> {
    match is_identifier(name) {
        true if RESERVED.contains(&name) => Err(format!("`{name}` is a reserved word")),
        true => Ok(()),
        false => Err(format!("`{name}` is not a valid name")),
    }
}

/// As in `shapes.hrd:12`.
fn shown((file, span): Place<'_>) -> String {
    format!("{}:{}", file.name(), file.source.position(span.start).line)
}
