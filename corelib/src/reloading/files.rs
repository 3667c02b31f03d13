//! The files that have run, and the library of each. Noting one makes no system call, and keeps neither its text nor its
//! library alive.

use std::cell::{Cell, OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use harding_frontend::ast::Body;
use harding_runtime::Vm;
use harding_runtime::heap::{Gc, Heap, Native, Rooted, Tracer};
use harding_runtime::model::Origin;
use harding_runtime::model::names::Library;
use rustc_hash::FxHashMap;

use super::outline::Outline;
use crate::primitives::loading;

#[derive(Default)]
pub(super) struct Files {
    /// By the name of the source, and its library. One file may have several names.
    runs: RefCell<FxHashMap<(String, Gc<Library>), Run>>,
    count: Cell<u64>,
    script: RefCell<Option<PathBuf>>,
}

/// The latest run of a file under one name in one library.
#[derive(Clone)]
pub(super) struct Run {
    pub(super) path: PathBuf,
    /// Later runs have higher numbers.
    pub(super) number: u64,
    pub(super) outline: Rc<Outline>,
}

/// What is known of a file in one library.
pub(super) struct History {
    /// The names that its sources have had, latest first. There is at least one.
    pub(super) names: Vec<String>,
    /// That of its latest text.
    pub(super) outline: Rc<Outline>,
}

/// Notes a file that is about to run.
pub(crate) fn note_file(vm: &Vm, origin: &Origin, body: &Body) {
    Files::of(vm).note(vm, origin, Rc::new(Outline::of(&origin.source, body)));
}

/// Notes the file of the script, which counts as running from now on.
pub(crate) fn note_script(vm: &Vm, origin: &Origin, body: &Body) {
    Files::of(vm).script.replace(Some(loading::path_of(vm, &origin.source)));
    note_file(vm, origin, body);
}

impl Files {
    pub(super) fn of(vm: &Vm) -> Gc<Self> {
        let make = || {
            let files = vm.heap().opaque(Self::default());
            (files, vm.heap().root(vec![files.value()]))
        };
        vm.extension::<OnceCell<(Gc<Self>, Rooted)>>().get_or_init(make).0
    }

    pub(super) fn note(&self, vm: &Vm, origin: &Origin, outline: Rc<Outline>) {
        self.count.update(|count| count + 1);
        let run = Run { path: loading::path_of(vm, &origin.source), number: self.count.get(), outline };
        self.runs.borrow_mut().insert((origin.source.name().into(), origin.library), run);
    }

    pub(super) fn script(&self) -> Option<PathBuf> {
        self.script.borrow().clone()
    }

    /// Every run, oldest first.
    pub(super) fn runs(&self) -> Vec<Run> {
        let mut runs: Vec<_> = self.runs.borrow().values().cloned().collect();
        runs.sort_by_key(|run| run.number);
        runs
    }

    /// The runs of a file, oldest first. Paths are followed only now, so a link may have come to lead elsewhere.
    fn runs_of(&self, file: &Path) -> Vec<(String, Gc<Library>, Run)> {
        let runs = self.runs.borrow();
        let of_file = runs.iter().filter(|(_, run)| loading::identity(&run.path) == file);
        let mut found: Vec<_> = of_file.map(|((name, library), run)| (name.clone(), *library, run.clone())).collect();
        found.sort_by_key(|(.., run)| run.number);
        found
    }

    /// The libraries that a file has run in, including any that are unreachable but not yet collected.
    pub(super) fn libraries_of(&self, file: &Path) -> Vec<Gc<Library>> {
        let mut libraries = Vec::new();
        for (_, library, _) in self.runs_of(file) {
            if !libraries.contains(&library) {
                libraries.push(library);
            }
        }
        libraries
    }

    pub(super) fn history(&self, file: &Path, library: Gc<Library>) -> Option<History> {
        let mut runs = self.runs_of(file);
        runs.retain(|&(_, other, _)| other == library);
        let outline = runs.last()?.2.outline.clone();
        Some(History { names: runs.into_iter().rev().map(|(name, ..)| name).collect(), outline })
    }

    pub(super) fn path_of_module(&self, module: Gc<Library>) -> Option<PathBuf> {
        Some(self.runs.borrow().get(&(module.module()?.into(), module))?.path.clone())
    }
}

#[expect(unsafe_code)]
// SAFETY: its only values are libraries, which `prune` forgets.
unsafe impl Native for Files {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn prune(&self, heap: &Heap) {
        self.runs.borrow_mut().retain(|&(_, library), _| Library::is_marked(library, heap));
    }
}
