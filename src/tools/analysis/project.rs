//! The files that a tool knows: the core library, those it was given, and those that they load or require.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use harding_corelib::modules::Fetch;
use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;

use super::File;
use super::index::Index;
use super::lint::{self, Finding};
use super::outline::Dependency;
use crate::tools::files;

/// Files, by identity.
pub struct Project {
    core: Vec<File>,
    files: BTreeMap<PathBuf, File>,
    /// For each file, those that load or require it.
    dependents: BTreeMap<PathBuf, BTreeSet<PathBuf>>,
    style: NewlineStyle,
    fetch: Fetch,
}

impl Project {
    /// A project of only the core library. `style` is that of the files that declare none, and `fetch` says whether
    /// the packages that they require are fetched.
    pub fn new(style: NewlineStyle, fetch: Fetch) -> Self {
        let core = harding_corelib::sources().map(File::of_core).collect();
        Self { core, files: BTreeMap::new(), dependents: BTreeMap::new(), style, fetch }
    }

    /// The style of the files that declare none.
    pub fn style(&self) -> NewlineStyle {
        self.style
    }

    /// Adds or replaces a file, and reads those that it depends on if they are new.
    pub fn insert(&mut self, identity: PathBuf, source: Source) {
        let mut met = BTreeSet::from([identity.clone()]);
        let mut pending = vec![(identity, source)];
        while let Some((path, source)) = pending.pop() {
            self.remove(&path);
            let file = File::new(path.clone(), source, self.style, self.fetch);
            for (_, linked) in file.linked() {
                self.dependents.entry(linked.into()).or_default().insert(path.clone());
                if !self.files.contains_key(linked) && met.insert(linked.into()) {
                    pending.extend(files::read(linked).map(|source| (linked.into(), source)));
                }
            }
            self.files.insert(path, file);
        }
    }

    /// Another text for a file, which is not taken into the project.
    pub(crate) fn draft(&self, file: &File, text: String) -> File {
        File::new(file.path.clone(), Source::new(file.source.name(), text), self.style, Fetch::Never)
    }

    /// Looks again for what each file depends on, which may have come or gone.
    pub fn relink(&mut self) {
        let has_unread_link = |file: &File| file.linked().any(|(_, path)| !self.files.contains_key(path));
        let moved = self.files().filter(|file| has_unread_link(file) || file.has_stale_link(self.fetch));
        for (path, source) in moved.map(|file| (file.path.clone(), file.source.clone())).collect::<Vec<_>>() {
            self.insert(path, source);
        }
    }

    /// The files that have been inserted, and those that they depend on.
    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.files.values()
    }

    /// Forgets a file.
    pub fn remove(&mut self, identity: &Path) {
        let Some(file) = self.files.remove(identity) else { return };
        for (_, linked) in file.linked() {
            if let Some(dependents) = self.dependents.get_mut(linked) {
                dependents.remove(identity);
            }
        }
    }

    /// One of [`Project::files`].
    pub fn file(&self, identity: &Path) -> Option<&File> {
        self.files.get(identity)
    }

    /// A file's syntax errors, or if it has none its warnings, in order of position. A fetched file has neither.
    pub fn findings(&self, file: &File) -> Vec<Finding> {
        if file.is_fetched() { Vec::new() } else { lint::findings(file, &self.index_around(file)) }
    }

    /// The index of every file.
    pub(crate) fn index(&self) -> Index<'_> {
        Index::new(self.files.values().chain(&self.core))
    }

    /// The index of the programs that a file is part of: it, the files that depend on it, and all that any of them
    /// depends on.
    pub(crate) fn index_around<'a>(&'a self, file: &'a File) -> Index<'a> {
        let dependents = spread(vec![file], |file| self.dependents_of(file));
        self.index_of(self.with_dependencies(dependents, |_| true))
    }

    /// The index of these files and the core library.
    pub(crate) fn index_of<'a>(&'a self, files: Vec<&'a File>) -> Index<'a> {
        Index::new(files.into_iter().chain(&self.core))
    }

    /// These files, and then all that any of them depends on in a way that `is_followed` accepts.
    pub(crate) fn with_dependencies<'a>(
        &'a self,
        files: Vec<&'a File>,
        is_followed: fn(&Dependency) -> bool,
    ) -> Vec<&'a File> {
        spread(files, |file| file.linked().filter(|(it, _)| is_followed(it)).filter_map(|(_, path)| self.file(path)))
    }

    /// A file, and all that is joined to it by dependencies in either direction.
    pub(crate) fn connected<'a>(&'a self, file: &'a File) -> Vec<&'a File> {
        spread(vec![file], |file| self.dependents_of(file).chain(file.linked().filter_map(|(_, path)| self.file(path))))
    }

    fn dependents_of<'a>(&'a self, file: &'a File) -> impl Iterator<Item = &'a File> {
        self.dependents.get(&file.path).into_iter().flatten().filter_map(|path| self.file(path))
    }
}

/// These files, and then each other that repeated steps to a neighbour reach.
pub(super) fn spread<'a, N: Iterator<Item = &'a File>>(
    mut files: Vec<&'a File>,
    neighbours: impl Fn(&'a File) -> N,
) -> Vec<&'a File> {
    let mut seen = files.iter().map(|file| &file.path).collect::<BTreeSet<_>>();
    let mut visited = 0;
    while let Some(&next) = files.get(visited) {
        files.extend(neighbours(next).filter(|file| seen.insert(&file.path)));
        visited += 1;
    }
    files
}
