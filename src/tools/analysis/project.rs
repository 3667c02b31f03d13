//! The files that a tool knows: the core library, those it was given, and those that they load.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use harding_corelib::{is_built_in_file, locate_beside};
use harding_frontend::source::{Source, Span};
use harding_frontend::{NewlineStyle, Parsed, parse_unfinished};

use super::index::Index;
use super::lint::{self, Finding};
use super::outline::Outline;
use crate::tools::files;

/// A parsed file, which may have syntax errors.
pub struct File {
    /// Its [identity](files::identity), or a relative name if it is in the core library.
    pub path: PathBuf,
    /// Its text.
    pub source: Source,
    pub(crate) is_core: bool,
    pub(crate) parsed: Parsed,
    pub(crate) outline: Outline,
    /// Each literal argument of `load:`, and the file that it names if there is one.
    pub(crate) loads: Vec<(Span, Option<PathBuf>)>,
}

impl File {
    pub(crate) fn new(path: PathBuf, source: Source, style: NewlineStyle) -> Self {
        let parsed = parse_unfinished(&source, style);
        let outline = Outline::of(&source, &parsed.script);
        let loads = locate_loads(&path, &outline);
        Self { path, source, is_core: false, parsed, outline, loads }
    }

    fn loaded(&self) -> impl Iterator<Item = &PathBuf> {
        self.loads.iter().filter_map(|(_, path)| path.as_ref())
    }
}

fn locate_loads(path: &Path, outline: &Outline) -> Vec<(Span, Option<PathBuf>)> {
    let locate = |name: &str| locate_beside(Some(path), name.as_ref(), Path::is_file);
    let is_core_class = |stem: &str| harding_corelib::sources().any(|it| it.name() == format!("corelib/{stem}.hrd"));
    let identify = |found: PathBuf| found.is_file().then(|| files::identity(&found));
    let loads = outline.loads.iter().filter(|load| !is_built_in_file(&load.text, is_core_class));
    loads.map(|load| (load.span, identify(locate(&load.text)))).collect()
}

/// Files, by identity.
pub struct Project {
    core: Vec<File>,
    files: BTreeMap<PathBuf, File>,
    style: NewlineStyle,
}

impl Project {
    /// A project of only the core library. `style` is that of the files that declare none.
    pub fn new(style: NewlineStyle) -> Self {
        let core = harding_corelib::sources()
            .map(|source| File { is_core: true, ..File::new(source.name().into(), source, NewlineStyle::default()) });
        Self { core: core.collect(), files: BTreeMap::new(), style }
    }

    /// The style of the files that declare none.
    pub fn style(&self) -> NewlineStyle {
        self.style
    }

    /// Adds or replaces a file, and reads those that it loads if they are new.
    pub fn insert(&mut self, identity: PathBuf, source: Source) {
        let mut pending = vec![(identity, source)];
        while let Some((path, source)) = pending.pop() {
            let file = File::new(path.clone(), source, self.style);
            let unknown = file.loaded().filter(|&loaded| *loaded != path && !self.files.contains_key(loaded));
            pending.extend(unknown.filter_map(|loaded| Some((loaded.clone(), files::read(loaded).ok()?))));
            self.files.insert(path, file);
        }
    }

    /// Looks again for what each file loads, which may have come or gone.
    pub fn locate_loads(&mut self) {
        let has_unread_load = |file: &File| file.loaded().any(|loaded| !self.files.contains_key(loaded));
        let moved =
            self.files().filter(|file| has_unread_load(file) || locate_loads(&file.path, &file.outline) != file.loads);
        for (path, source) in moved.map(|file| (file.path.clone(), file.source.clone())).collect::<Vec<_>>() {
            self.insert(path, source);
        }
    }

    /// The files that have been inserted or loaded.
    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.files.values()
    }

    /// Forgets a file.
    pub fn remove(&mut self, identity: &Path) {
        self.files.remove(identity);
    }

    /// A file that has been inserted or loaded.
    pub fn file(&self, identity: &Path) -> Option<&File> {
        self.files.get(identity)
    }

    /// A file's syntax errors, or if it has none its warnings, in order of position.
    pub fn findings(&self, file: &File) -> Vec<Finding> {
        lint::findings(file, &self.index_around(file))
    }

    /// The index of every file.
    pub(crate) fn index(&self) -> Index<'_> {
        Index::new(self.files.values().chain(&self.core))
    }

    /// The index of the programs that a file is part of: it, the files that load it, and all that any of them loads.
    pub(crate) fn index_around<'a>(&'a self, file: &'a File) -> Index<'a> {
        let mut related = BTreeSet::from([&file.path]);
        let mut pending = vec![&file.path];
        while let Some(path) = pending.pop() {
            let loaders = self.files.values().filter(|other| other.loaded().any(|loaded| loaded == path));
            pending.extend(loaders.map(|loader| &loader.path).filter(|&loader| related.insert(loader)));
        }
        let mut found = vec![file];
        found.extend(related.iter().filter(|&&path| *path != file.path).map(|&path| &self.files[path]));
        Index::new(self.with_loaded(found).into_iter().chain(&self.core))
    }

    /// These files, and then all that any of them loads.
    pub(crate) fn with_loaded<'a>(&'a self, mut files: Vec<&'a File>) -> Vec<&'a File> {
        let mut seen = files.iter().map(|file| &file.path).collect::<BTreeSet<_>>();
        let mut visited = 0;
        while let Some(&next) = files.get(visited) {
            files.extend(next.loaded().filter(|&path| seen.insert(path)).filter_map(|path| self.files.get(path)));
            visited += 1;
        }
        files
    }
}
