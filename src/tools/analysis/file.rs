//! A parsed file, with its outline and the files that it loads or requires.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use harding_corelib::modules::{self, Fetch};
use harding_corelib::{is_built_in_file, locate_beside};
use harding_frontend::ast::{Expr, ExprKind, Literal};
use harding_frontend::source::{Source, Span};
use harding_frontend::{NewlineStyle, Parsed, parse_unfinished};
use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use super::outline::{Dependency, Outline};
use crate::tools::files;

/// Whose a file is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provenance {
    Core,
    /// A package in the user's cache, which tools read and otherwise leave alone.
    Fetched,
    User,
}

/// Why a dependency leads to no file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Absence {
    /// The file is part of the core library, and loading it does nothing.
    BuiltIn,
    NotFetched,
    /// With the message that says why.
    Failed(String),
}

/// The identity of the file that a dependency names.
pub(crate) type Link = Result<PathBuf, Absence>;

type Assignments = FxHashMap<(Option<u32>, SmolStr), Vec<Span>>;

/// A parsed file, which may have syntax errors.
pub struct File {
    /// Its [identity](files::identity), or a relative name if it is in the core library.
    pub path: PathBuf,
    /// Its text.
    pub source: Source,
    pub(crate) provenance: Provenance,
    pub(crate) parsed: Parsed,
    pub(crate) outline: Outline,
    /// One for each of the outline's dependencies.
    links: Vec<Link>,
    /// Where each name is assigned, by the start of the method that does so.
    assignments: OnceCell<Assignments>,
    /// The words in its Strings and Symbols, each with whether a String has it.
    quoted_words: OnceCell<FxHashMap<SmolStr, bool>>,
}

impl File {
    pub(crate) fn new(path: PathBuf, source: Source, style: NewlineStyle, fetch: Fetch) -> Self {
        let provenance = if modules::is_fetched(&path) { Provenance::Fetched } else { Provenance::User };
        let mut file = Self::unlinked(path, source, style, provenance);
        file.links = file.locate(fetch);
        file
    }

    pub(super) fn of_core(source: Source) -> Self {
        Self::unlinked(source.name().into(), source, NewlineStyle::default(), Provenance::Core)
    }

    fn unlinked(path: PathBuf, source: Source, style: NewlineStyle, provenance: Provenance) -> Self {
        let parsed = parse_unfinished(&source, style);
        let mut outline = Outline::of(&source, &parsed.script);
        outline.dependencies.sort_by_key(|dependency| dependency.path.span.start);
        Self {
            path,
            source,
            provenance,
            parsed,
            outline,
            links: Vec::new(),
            assignments: OnceCell::new(),
            quoted_words: OnceCell::new(),
        }
    }

    /// Its name without the folder, for messages.
    pub(crate) fn name(&self) -> std::path::Display<'_> {
        Path::new(self.path.file_name().unwrap_or_default()).display()
    }

    pub(crate) fn is_core(&self) -> bool {
        self.provenance == Provenance::Core
    }

    /// Whether it is in a package that has been fetched into the user's cache.
    pub fn is_fetched(&self) -> bool {
        self.provenance == Provenance::Fetched
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = (&Dependency, &Link)> {
        self.outline.dependencies.iter().zip(&self.links)
    }

    /// The dependencies that lead to a file.
    pub(crate) fn linked(&self) -> impl Iterator<Item = (&Dependency, &Path)> {
        self.links().filter_map(|(dependency, link)| Some((dependency, link.as_deref().ok()?)))
    }

    /// The dependencies on files that are missing or have not been fetched.
    pub(crate) fn absent(&self) -> impl Iterator<Item = &Dependency> {
        let links = self.links().filter(|(_, link)| matches!(link, Err(Absence::NotFetched | Absence::Failed(_))));
        links.map(|(dependency, _)| dependency)
    }

    /// The file that the path which is written at a span names.
    pub(crate) fn link_at(&self, span: Span) -> Option<&Path> {
        let at = self.outline.dependencies.binary_search_by_key(&span.start, |it| it.path.span.start).ok()?;
        self.links.get(at)?.as_deref().ok()
    }

    /// Whether a dependency would now lead somewhere else.
    pub(super) fn has_stale_link(&self, fetch: Fetch) -> bool {
        self.locate(fetch) != self.links
    }

    fn locate(&self, fetch: Fetch) -> Vec<Link> {
        let locate = |dependency: &Dependency| match dependency.kind.is_module() {
            true => locate_module(&self.path, &dependency.path.text, fetch),
            false => locate_load(&self.path, &dependency.path.text),
        };
        self.outline.dependencies.iter().map(locate).collect()
    }

    /// The assignments to a name in the method that starts at an offset, or else in the script.
    pub(super) fn assignments(&self, method: Option<u32>, name: &str) -> &[Span] {
        let all = self.assignments.get_or_init(|| {
            let mut all = Assignments::default();
            let mut pending: Vec<_> = self.parsed.script.body.statements.iter().map(|it| (None, it)).collect();
            while let Some((mut method, expr)) = pending.pop() {
                match &expr.kind {
                    ExprKind::Define(..) => method = Some(expr.span.start),
                    ExprKind::Assign(name, _) => all.entry((method, name.text.clone())).or_default().push(expr.span),
                    _ => {}
                }
                expr.for_each_child(|child| pending.push((method, child)));
            }
            all
        });
        all.get(&(method, name.into())).map_or(&[], Vec::as_slice)
    }

    /// Whether a word is part of one of its Strings or Symbols.
    pub(crate) fn quotes(&self, word: &str) -> bool {
        self.quoted_words().contains_key(word)
    }

    pub(crate) fn has_in_string(&self, word: &str) -> bool {
        self.quoted_words().get(word) == Some(&true)
    }

    fn quoted_words(&self) -> &FxHashMap<SmolStr, bool> {
        self.quoted_words.get_or_init(|| {
            let mut words = FxHashMap::default();
            let mut pending: Vec<&Expr> = self.parsed.script.body.statements.iter().collect();
            while let Some(expr) = pending.pop() {
                expr.for_each_child(|child| pending.push(child));
                let (text, is_string) = match &expr.kind {
                    ExprKind::Literal(Literal::String(text)) => (text.as_str(), true),
                    ExprKind::Literal(Literal::Symbol(text)) => (text.as_str(), false),
                    _ => continue,
                };
                for word in text.split(|it: char| !it.is_alphanumeric() && it != '_') {
                    *words.entry(word.into()).or_default() |= is_string;
                }
            }
            words
        })
    }
}

fn locate_load(asker: &Path, name: &str) -> Link {
    let is_core_class = |stem: &str| harding_corelib::sources().any(|it| it.name() == format!("corelib/{stem}.hrd"));
    if is_built_in_file(name, is_core_class) {
        return Err(Absence::BuiltIn);
    }
    let found = locate_beside(Some(asker), name.as_ref(), Path::is_file);
    if !found.is_file() {
        return Err(Absence::Failed(format!("there is no file {name:?} beside this one or in the working folder")));
    }
    Ok(files::identity(&found))
}

fn locate_module(asker: &Path, name: &str, fetch: Fetch) -> Link {
    match modules::locate(asker, name.as_ref(), fetch) {
        Ok(found) => Ok(files::identity(&found)),
        Err(modules::LocateError::NotFetched) => Err(Absence::NotFetched),
        Err(cause) => Err(Absence::Failed(cause.to_string())),
    }
}
