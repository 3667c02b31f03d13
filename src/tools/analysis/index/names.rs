//! What a name means in a file: one of its own library, of a module that the library uses, or of `Standard`.

use harding_frontend::ast::Name;
use rustc_hash::FxHashMap;

use super::{Found, Index};
use crate::tools::analysis::File;
use crate::tools::analysis::outline::{Designator, Member};

/// How many aliases and members are followed for one expression. Aliases may form a cycle.
const MAX_STEPS: u32 = 24;

/// `Standard`, the program's globals or a module. It has a meaning only in its own index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Library(pub(super) usize);

impl Library {
    pub const STANDARD: Self = Self(0);
    pub const PROGRAM: Self = Self(1);
}

/// A name in a library.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Global<'a> {
    pub library: Library,
    pub name: &'a str,
}

impl<'a> Global<'a> {
    pub const fn standard(name: &'a str) -> Self {
        Self { library: Library::STANDARD, name }
    }
}

/// What a designator stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value<'a> {
    Global(Global<'a>),
    Library(Library),
    /// A module that is missing or has not been fetched, or something in one.
    Unavailable,
}

#[derive(Default)]
pub(super) struct Namespace<'a> {
    /// That of a module.
    pub file: Option<&'a File>,
    /// The runtime's own names have an empty list.
    pub names: FxHashMap<&'a str, Vec<Found<'a, Name>>>,
    /// Oldest first.
    pub used: Vec<Library>,
    pub uses_unknown_module: bool,
}

impl<'a> Namespace<'a> {
    pub fn add(&mut self, global: Found<'a, Name>) {
        self.names.entry(&global.1.text).or_default().push(global);
    }
}

impl<'a> Index<'a> {
    /// The library that a file's globals go into.
    pub fn library_of(&self, file: &File) -> Library {
        let otherwise = if file.is_core() { Library::STANDARD } else { Library::PROGRAM };
        self.homes.get(&std::ptr::from_ref(file)).copied().unwrap_or(otherwise)
    }

    pub fn module_file(&self, library: Library) -> Option<&'a File> {
        self.namespaces[library.0].file
    }

    pub fn uses_unknown_module(&self, library: Library) -> bool {
        self.namespaces[library.0].uses_unknown_module
    }

    /// The libraries in which a file looks for a name, in order.
    fn visible_libraries(&self, file: &File) -> impl Iterator<Item = Library> {
        let own = self.library_of(file);
        let used = self.namespaces[own.0].used.iter().rev().copied();
        [own].into_iter().chain(used).chain([Library::STANDARD])
    }

    /// The names that a file sees. One that is shadowed comes after the one that shadows it.
    pub fn visible_globals(&self, file: &File) -> impl Iterator<Item = Global<'a>> {
        self.visible_libraries(file).flat_map(|library| self.members(library))
    }

    /// A library's own names.
    pub fn members(&self, library: Library) -> impl Iterator<Item = Global<'a>> {
        self.namespaces[library.0].names.keys().map(move |&name| Global { library, name })
    }

    pub fn member(&self, library: Library, name: &str) -> Option<Global<'a>> {
        self.namespaces[library.0].names.get_key_value(name).map(|(&name, _)| Global { library, name })
    }

    /// The globals of this name in any library, the program's before the modules' and `Standard`'s last.
    pub fn namesakes(&self, name: &str) -> impl Iterator<Item = Global<'a>> {
        let libraries = (Library::PROGRAM.0..self.namespaces.len()).map(Library).chain([Library::STANDARD]);
        libraries.filter_map(move |library| self.member(library, name))
    }

    /// Where a global is assigned.
    pub fn definitions(&self, global: Global<'_>) -> &[Found<'a, Name>] {
        self.namespaces[global.library.0].names.get(global.name).map_or(&[], Vec::as_slice)
    }

    /// The global that a name means anywhere in a file, once the file has run.
    pub fn find(&self, file: &File, name: &str) -> Option<Global<'a>> {
        self.visible_libraries(file).find_map(|library| self.member(library, name))
    }

    /// The global that a name means where it stands. In `Set := Set derive` the second is still the one outside.
    pub fn resolve(&self, file: &File, name: &Name) -> Option<Global<'a>> {
        let mut found = self.visible_libraries(file).filter_map(|library| self.member(library, &name.text));
        let first = found.next()?;
        let is_yet_to_be_assigned = first.library == self.library_of(file)
            && file.outline.early_reads.contains(&name.span.start)
            && self.definitions(first).iter().all(|(home, _)| std::ptr::eq(*home, file));
        Some(if is_yet_to_be_assigned { found.next().unwrap_or(first) } else { first })
    }

    /// What a designator in a file stands for, with aliases followed. A name that nothing defines stands for itself.
    pub fn evaluate(&self, file: &'a File, designator: &'a Designator) -> Option<Value<'a>> {
        self.follow(file, designator, &mut { MAX_STEPS })
    }

    /// The library that a designator stands for.
    pub fn library(&self, file: &'a File, designator: &'a Designator) -> Option<Library> {
        if let Value::Library(library) = self.evaluate(file, designator)? { Some(library) } else { None }
    }

    /// The global that is asked of a library, if that is known.
    pub fn meaning_of(&self, file: &'a File, member: &'a Member) -> Option<Global<'a>> {
        let library = member.library.as_ref()?;
        let is_made = || self.class(file, library).is_some_and(|it| file.outline.made_libraries.contains(it.name));
        self.member(self.library(file, library).or_else(|| is_made().then_some(Library::PROGRAM))?, &member.name.text)
    }

    /// The class that a designator stands for, if it is one.
    pub fn class(&self, file: &'a File, designator: &'a Designator) -> Option<Global<'a>> {
        if let Value::Global(class) = self.evaluate(file, designator)? { Some(class) } else { None }
    }

    fn follow(&self, file: &'a File, designator: &'a Designator, steps: &mut u32) -> Option<Value<'a>> {
        *steps = steps.checked_sub(1)?;
        let global = match designator {
            Designator::Module(path) => {
                let module = file.link_at(path.span).and_then(|path| self.modules.get(path));
                return Some(module.map_or(Value::Unavailable, |&module| Value::Library(module)));
            }
            Designator::Member(library, name) => match self.follow(file, library, steps)? {
                Value::Library(library) => self.member(library, &name.text)?,
                Value::Unavailable => return Some(Value::Unavailable),
                Value::Global(_) => return None,
            },
            Designator::Name(name) => match file.outline.local_aliases.get(&name.text) {
                Some(Some(alias)) => return self.follow(file, alias, steps),
                _ => self.resolve(file, name).unwrap_or(Global { library: self.library_of(file), name: &name.text }),
            },
        };
        self.value_within(global, steps)
    }

    /// What a global holds, with aliases followed.
    pub fn value_of(&self, global: Global<'a>) -> Option<Value<'a>> {
        self.value_within(global, &mut { MAX_STEPS })
    }

    fn value_within(&self, global: Global<'a>, steps: &mut u32) -> Option<Value<'a>> {
        let alias = |&(file, name): &Found<'a, Name>| Some((file, file.outline.aliases.get(&name.span.start)?));
        let definitions = self.definitions(global);
        match (global.library, global.name) {
            (Library::STANDARD, "Harding") => return Some(Value::Library(Library::PROGRAM)),
            (Library::STANDARD, "Standard") => return Some(Value::Library(Library::STANDARD)),
            _ if definitions.is_empty() || !definitions.iter().all(|it| alias(it).is_some()) => {
                return Some(Value::Global(global));
            }
            _ => {}
        }
        let mut values = definitions.iter().filter_map(alias).map(|(file, alias)| self.follow(file, alias, steps));
        let first = values.next()??;
        values.all(|other| other == Some(first)).then_some(first)
    }
}
