//! The methods that one side of a class defines.
//!
//! Deferred methods are newer than all the installed ones, so they are searched first, and are installed before any other
//! change. No program can tell whether a method has been installed.

use rustc_hash::FxHashMap;

use super::{Classes, DeferredMethods, Method};
use crate::heap::{Gc, Tracer};
use crate::model::Model;
use crate::model::object::Symbol;
use crate::model::ordered_map::OrderedMap;

/// A table installs its deferred methods once it has been searched this often, since hashing a symbol is faster than a
/// binary search for its text.
const MAX_DEFERRED_SEARCHES: u32 = 1000;
/// How many displaced methods are kept for one selector. The oldest always stays, since it may be the core library's.
const MAX_DISPLACED: usize = 8;

/// The methods of one side of a class. A copy has the very same methods, even those that are still deferred.
#[derive(Clone, Default)]
pub struct MethodTable {
    installed: OrderedMap<Gc<Method>>,
    /// Oldest first.
    deferred: Vec<Gc<DeferredMethods>>,
    deferred_searches: u32,
    /// The methods that those of other files have replaced, oldest first. One comes back if its successor leaves its file.
    pub(super) displaced: FxHashMap<Symbol, Vec<Gc<Method>>>,
    /// How often a method has been installed or removed.
    pub(super) changes: u64,
}

impl MethodTable {
    /// The methods, oldest first.
    pub fn in_order(&mut self, classes: Classes<'_>) -> Vec<Gc<Method>> {
        self.install_deferred(classes.model);
        self.installed.in_order().map(|(_, method)| method).collect()
    }

    /// Reports every value that the table holds.
    pub fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.defined());
        tracer.visit_all(self.deferred.iter().copied());
    }

    pub(super) fn defined(&self) -> impl Iterator<Item = Gc<Method>> {
        self.installed.unordered().map(|(_, method)| method).chain(self.displaced.values().flatten().copied())
    }

    pub(super) fn sift_displaced(
        &mut self,
        selector: Symbol,
        keeps: impl Fn(Gc<Method>) -> bool,
    ) -> Option<Gc<Method>> {
        let methods = self.displaced.get_mut(&selector)?;
        methods.retain(|&method| keeps(method));
        let latest = methods.last().copied();
        if latest.is_none() {
            self.displaced.remove(&selector);
        }
        latest
    }

    pub(super) fn installed_count(&self) -> usize {
        self.installed.len()
    }

    #[inline]
    pub(super) fn get(&mut self, model: &Model, selector: Symbol) -> Option<Gc<Method>> {
        if !self.deferred.is_empty()
            && let Some(method) = self.search_deferred(model, selector)
        {
            return Some(method);
        }
        self.installed.get(selector)
    }

    pub(super) fn insert(&mut self, model: &Model, method: Gc<Method>) {
        self.changes += 1;
        self.install_deferred(model);
        let selector = method.selector();
        if let Some(old) = self.installed.get(selector).filter(|&old| !is_of_same_file(old, method)) {
            let displaced = self.displaced.entry(selector).or_default();
            displaced.push(old);
            if displaced.len() > MAX_DISPLACED {
                displaced.remove(1);
            }
        }
        self.sift_displaced(selector, |earlier| !is_of_same_file(earlier, method));
        self.installed.insert(selector, method);
    }

    pub(super) fn insert_deferred(&mut self, methods: Gc<DeferredMethods>) {
        self.deferred.push(methods);
    }

    pub(super) fn remove(&mut self, model: &Model, selector: Symbol) -> Option<Gc<Method>> {
        self.changes += 1;
        self.install_deferred(model);
        self.displaced.remove(&selector);
        self.installed.remove(selector)
    }

    fn search_deferred(&mut self, model: &Model, selector: Symbol) -> Option<Gc<Method>> {
        let found = self.deferred.iter().rev().find_map(|methods| methods.get(&model.heap, selector));
        self.deferred_searches += 1;
        if self.deferred_searches >= MAX_DEFERRED_SEARCHES {
            self.install_deferred(model);
        }
        found
    }

    fn install_deferred(&mut self, model: &Model) {
        for methods in std::mem::take(&mut self.deferred) {
            for method in methods.in_order(model) {
                self.installed.insert(method.selector(), method);
            }
        }
    }
}

fn is_of_same_file(one: Gc<Method>, other: Gc<Method>) -> bool {
    one.provenance().map(|origin| origin.source.name()) == other.provenance().map(|origin| origin.source.name())
}
