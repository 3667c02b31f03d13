//! The outlines of several files, joined for look-up by name. Where two files define one name, both count.

use harding_frontend::ast::{Name, Side};
use harding_runtime::model::class::builtin_hierarchy;
use rustc_hash::FxHashMap;

use super::File;
use super::outline::{ClassOutline, MethodOutline, Owner};

/// Something that a file defines, with that file.
pub type Found<'a, T> = (&'a File, &'a T);

#[derive(Default)]
pub struct Index<'a> {
    /// A program's own come before the core library's, here and in each list.
    pub files: Vec<&'a File>,
    /// The runtime's own names have an empty list.
    pub globals: FxHashMap<&'a str, Vec<Found<'a, Name>>>,
    pub methods: FxHashMap<&'a str, Vec<Found<'a, MethodOutline>>>,
    classes: FxHashMap<&'a str, Vec<Found<'a, ClassOutline>>>,
}

impl<'a> Index<'a> {
    pub fn new(files: impl Iterator<Item = &'a File>) -> Self {
        let mut index = Index { files: files.collect(), ..Index::default() };
        let built_in = builtin_hierarchy().map(|(class, _)| class).chain(["Harding", "Standard"]);
        index.globals.extend(built_in.map(|name| (name, Vec::new())));
        for &file in &index.files {
            for global in &file.outline.globals {
                index.globals.entry(&global.text).or_default().push((file, global));
            }
            for method in &file.outline.methods {
                index.methods.entry(&method.selector).or_default().push((file, method));
            }
            for class in &file.outline.classes {
                let Some(name) = &class.name else { continue };
                index.classes.entry(&name.text).or_default().push((file, class));
            }
        }
        index
    }

    pub fn implementors(&self, selector: &str) -> &[Found<'a, MethodOutline>] {
        self.methods.get(selector).map_or(&[], Vec::as_slice)
    }

    /// The `derive` that makes a class.
    pub fn declaration(&self, class: &str) -> Option<Found<'a, ClassOutline>> {
        self.classes.get(class)?.iter().copied().find(|(_, class)| class.is_declaration)
    }

    pub fn is_class(&self, name: &str) -> bool {
        self.declaration(name).is_some() || builtin_hierarchy().any(|(class, _)| class == name)
    }

    /// What makes up a class. A program's own class hides one of that name in the core library.
    fn parts(&self, class: &str) -> impl Iterator<Item = Found<'a, ClassOutline>> {
        let is_own = self.declaration(class).is_some_and(|(file, _)| !file.is_core);
        self.classes.get(class).into_iter().flatten().copied().filter(move |(file, _)| !(is_own && file.is_core))
    }

    /// The direct parents. `None` stands for one that is computed.
    pub fn parents(&self, class: &str) -> Vec<Option<&'a str>> {
        let built_in = builtin_hierarchy().filter(|(name, _)| *name == class && self.declaration(class).is_none());
        let declared = self.parts(class).flat_map(|(_, class)| &class.parents).map(Option::as_deref);
        built_in.filter_map(|(_, parent)| parent).map(Some).chain(declared).collect()
    }

    /// A class and its known ancestors, with each before its parents.
    pub fn lineage<'n>(&self, class: &'n str) -> Vec<&'n str>
    where
        'a: 'n,
    {
        let mut seen = vec![class];
        let mut finished = Vec::new();
        let mut path = vec![(class, self.parents(class))];
        while let Some((class, parents)) = path.last_mut() {
            match parents.pop() {
                Some(Some(parent)) if !seen.contains(&parent) => {
                    seen.push(parent);
                    path.push((parent, self.parents(parent)));
                }
                Some(_) => {}
                None => {
                    finished.push(*class);
                    path.pop();
                }
            }
        }
        finished.reverse();
        finished
    }

    /// Whether the text shows all of a class's ancestors.
    pub fn is_fully_known(&self, class: &str) -> bool {
        self.lineage(class).iter().all(|it| self.is_class(it) && self.parents(it).iter().all(Option::is_some))
    }

    /// The slots that a method sees.
    pub fn slots(&self, owner: &Owner) -> Vec<Found<'a, Name>> {
        let lineage = if owner.side == Side::Instance { self.lineage(&owner.class) } else { Vec::new() };
        let parts = lineage.into_iter().flat_map(|class| self.parts(class));
        parts.flat_map(|(file, class)| class.slots.iter().map(move |slot| (file, slot))).collect()
    }

    /// The classes and sides in which a receiver looks for a method, in order.
    pub fn search_order<'n>(&self, receiver: &'n Owner) -> Vec<(&'n str, Side)>
    where
        'a: 'n,
    {
        let mut order: Vec<_> = self.lineage(&receiver.class).into_iter().map(|it| (it, receiver.side)).collect();
        if receiver.side == Side::Class {
            order.extend(self.lineage("Class").into_iter().map(|class| (class, Side::Instance)));
        }
        order
    }

    /// The method that a receiver with this search order would run.
    pub fn lookup(&self, order: &[Owner], selector: &str) -> Option<Found<'a, MethodOutline>> {
        let ranked = self.implementors(selector).iter().filter_map(|&(file, method)| {
            let owner = method.owner.as_ref()?;
            Some((order.iter().position(|it| it == owner)?, (file, method)))
        });
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, found)| found)
    }
}
