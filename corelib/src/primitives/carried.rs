//! The files that an executable carries. They seem to lie around the executable as they did around the script, and are found
//! before any on the disk.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::ops::Bound;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use harding_frontend::source::{DecodeError, Source};
use harding_runtime::Vm;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct CarriedFile {
    /// The path by which the build knew it, and by which errors call it.
    pub name: String,
    /// The way to it from the script's folder.
    pub place: OsString,
    pub bytes: Vec<u8>,
    /// If it was included, so that `File` sees it: the way to it as the build was given that, which may be through a link.
    pub included_place: Option<OsString>,
    /// Each name that it may require, with the index of the file that this means.
    pub modules: Vec<(String, usize)>,
}

impl CarriedFile {
    pub(crate) fn source(&self) -> Result<Source, DecodeError> {
        Source::decode(&self.name, &self.bytes)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct CarriedFiles {
    /// The first is the script.
    pub files: Vec<CarriedFile>,
    /// The way from the script's folder to the one in which the build ran.
    pub working_folder: OsString,
}

impl CarriedFiles {
    /// The index of the file that the build knew by this path.
    pub(crate) fn index_named(&self, path: &Path) -> Option<usize> {
        let wanted = tidied(path);
        let exact = self.files.iter().position(|file| Path::new(&file.name) == path);
        exact.or_else(|| self.files.iter().position(|file| tidied(Path::new(&file.name)) == wanted))
    }

    fn named(&self, path: &Path) -> Option<&CarriedFile> {
        Some(&self.files[self.index_named(path)?])
    }

    /// Makes the files those of the running program, which is in `folder`.
    pub(crate) fn mount(self, vm: &Vm, folder: PathBuf) {
        let paths: Vec<_> = self.files.iter().map(|file| tidied(&folder.join(&file.place))).collect();
        let mut data_by_path = BTreeMap::new();
        let mut data_by_name = FxHashMap::default();
        for (index, file) in self.files.iter().enumerate() {
            let Some(included_place) = &file.included_place else { continue };
            data_by_path.entry(paths[index].clone()).or_insert(index);
            data_by_path.entry(tidied(&folder.join(included_place))).or_insert(index);
            data_by_name.entry(tidied(Path::new(&file.name))).or_insert(index);
        }
        let mount = Mount { carried: self, folder, paths, data_by_path, data_by_name };
        Arc::new(mount).install(vm);
    }
}

/// What a path leads to among the data files.
pub(crate) enum Entry<'a> {
    File(&'a [u8]),
    /// The names in a folder, each with whether it is a folder too.
    Folder(Vec<(OsString, bool)>),
}

pub(crate) struct Mount {
    carried: CarriedFiles,
    folder: PathBuf,
    /// Where each file seems to be.
    paths: Vec<PathBuf>,
    /// The index of each included file, by each path at which it seems to be. What is in one folder sorts together.
    data_by_path: BTreeMap<PathBuf, usize>,
    /// The same, by the path by which the build knew it.
    data_by_name: FxHashMap<PathBuf, usize>,
}

impl Mount {
    /// That of the running executable, if this is one.
    pub(crate) fn of(vm: &Vm) -> Option<Arc<Self>> {
        vm.extension::<OnceCell<Arc<Self>>>().get().cloned()
    }

    pub(crate) fn install(self: Arc<Self>, vm: &Vm) {
        vm.extension::<OnceCell<Arc<Self>>>().get_or_init(|| self);
    }

    pub(super) fn script_path(&self) -> &Path {
        &self.paths[0]
    }

    /// Where the file that a source came from seems to be.
    pub(super) fn path_of(&self, source: &Source) -> Option<&Path> {
        Some(&self.paths[self.index_of(source)?])
    }

    fn index_of(&self, source: &Source) -> Option<usize> {
        self.carried.files.iter().position(|file| file.name == source.name())
    }

    /// The file that `load:` finds at a path.
    pub(super) fn loadable(&self, path: &Path) -> Option<&CarriedFile> {
        self.carried.named(path).or_else(|| self.file_at(&tidied(path)))
    }

    pub(super) fn file_at(&self, path: &Path) -> Option<&CarriedFile> {
        Some(&self.carried.files[self.paths.iter().position(|known| known == path)?])
    }

    /// The path of the file that a source requires by this name.
    pub(super) fn module(&self, asker: &Source, name: &Path) -> Option<PathBuf> {
        let asker = self.index_of(asker)?;
        let recorded = self.carried.files[asker].modules.iter().find(|(known, _)| Path::new(known) == name);
        let beside = || {
            let path = tidied(&self.paths[asker].with_file_name(name));
            self.paths.iter().position(|known| *known == path).or_else(|| self.data_by_path.get(&path).copied())
        };
        let index = recorded.map(|&(_, index)| index).or_else(beside)?;
        Some(self.paths[index].clone())
    }

    /// A relative path is tried from the folder of the build, and then from the script's.
    pub(crate) fn data_at(&self, path: &Path) -> Option<Entry<'_>> {
        let starts = [self.folder.join(&self.carried.working_folder), self.folder.clone()];
        let by_name =
            || self.data_by_name.get(&tidied(path)).map(|&index| Entry::File(&self.carried.files[index].bytes));
        starts.iter().find_map(|start| self.entry_at(&tidied(&start.join(path)))).or_else(by_name)
    }

    fn entry_at(&self, path: &Path) -> Option<Entry<'_>> {
        let mut names = Vec::new();
        for (place, &index) in self.data_by_path.range::<Path, _>((Bound::Included(path), Bound::Unbounded)) {
            let Ok(rest) = place.strip_prefix(path) else { break };
            let mut parts = rest.iter();
            let Some(name) = parts.next() else { return Some(Entry::File(&self.carried.files[index].bytes)) };
            names.push((name.to_owned(), parts.next().is_some()));
        }
        (!names.is_empty()).then_some(Entry::Folder(names))
    }
}

/// The path without `.`, and without each `..` that undoes a name. The folders need not exist where this runs.
pub(crate) fn tidied(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => {
                tidy.pop();
            }
            _ => tidy.push(part),
        }
    }
    tidy
}
