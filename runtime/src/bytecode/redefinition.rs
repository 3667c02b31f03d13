//! Defining and removing methods, and forgetting the lookups that this makes wrong.

use super::code_table::CodeTable;
use super::{Code, Linker};
use crate::heap::Gc;
use crate::model::Origin;
use crate::model::assumptions::Subject;
use crate::model::class::{Class, IndexEntry, Method, Search, Side};
use crate::model::object::Symbol;

impl Linker {
    /// Installs a method, in place of any that the class has for its selector.
    pub fn define_method(&self, class: Gc<Class>, side: Side, method: Gc<Method>) {
        let method = match method.owner() {
            Some(_) => Method::new(self.heap(), method.selector(), method.kind().clone()),
            None => method,
        };
        method.take_owner(class, side);
        self.classes().insert_method(class, side, method);
        self.forget_lookups(class, side, method.selector());
    }

    /// Like [`Self::define_method`] for each definition of `origin` in an index, but makes a method only when it is first
    /// asked for. The index has to be sorted by selector, with none twice, and no code may have been compiled yet.
    pub fn define_deferred(&self, class: Gc<Class>, side: Side, origin: Origin, index: &'static [IndexEntry]) {
        self.classes().insert_deferred(class, side, origin, index);
        // No lookup has reached a class that has just been made.
        let is_unused = |layout| CodeTable::existing(layout).is_none();
        if class.children().is_empty() && self.classes().layouts_below(class).into_iter().all(is_unused) {
            return;
        }
        // A selector that has no symbol has not been looked up.
        for selector in index.iter().filter_map(|entry| self.strings().existing_symbol(entry.selector)) {
            self.forget_lookups(class, side, selector);
        }
    }

    /// Removes a method, and answers whether the class had one.
    pub fn remove_method(&self, class: Gc<Class>, side: Side, selector: Symbol) -> bool {
        let removed = self.classes().remove_method(class, side, selector);
        self.forget_lookups(class, side, selector);
        removed
    }

    fn forget_lookups(&self, class: Gc<Class>, side: Side, selector: Symbol) {
        if !selector.looked_up.get() {
            return;
        }
        self.model.assumptions.changed(Subject::Implementors(selector));
        let mut forgotten = false;
        for layout in
            self.classes().layouts_below(class).into_iter().filter(|it| side == Side::Instance || it.side() == side)
        {
            let Some(table) = CodeTable::existing(layout) else { continue };
            // Code that is still right is kept, and its profile with it.
            let known = table.own.borrow().get(&selector).copied();
            let is_stale = |code: Gc<Code>| {
                code.bytecode().context().method != self.classes().find_method(layout, Search::Receiver, selector)
            };
            if known.is_some_and(is_stale) {
                table.own.borrow_mut().remove(&selector);
                forgotten = true;
            }
            forgotten |= table.inherited.borrow_mut().remove(&selector).is_some();
        }
        // A quickened send does not look its method up again, and so can outlast the entry in its layout's table.
        self.revise_quickening();
        if forgotten {
            self.empty_caches();
            self.model.assumptions.changed(Subject::Selector(selector));
        }
    }

    /// Forgets every lookup that a change of this class's ancestry may have made wrong.
    pub(crate) fn forget_all_lookups(&self, class: Gc<Class>) {
        for table in self.classes().layouts_below(class).into_iter().filter_map(CodeTable::existing) {
            table.own.borrow_mut().clear();
            table.inherited.borrow_mut().clear();
        }
        self.revise_quickening();
        self.empty_caches();
    }

    /// Has each of the program's own methods compiled again when it is next sent.
    pub(super) fn forget_program_code(&self) {
        let is_kept = |code: &Gc<Code>| code.bytecode().debug_info().is_none();
        for table in self.heap().every::<CodeTable>() {
            table.own.borrow_mut().retain(|_, code| is_kept(code));
            for codes in table.inherited.borrow_mut().values_mut() {
                codes.retain(is_kept);
            }
        }
        self.empty_caches();
    }

    pub(super) fn empty_caches(&self) {
        self.epoch.set(self.epoch.get() + 1);
        self.clear_cache();
    }

    /// Notes that a quickened instruction does what `selector` reaches in `code`, without looking it up.
    pub(crate) fn rely_on(&self, selector: Symbol, code: Gc<Code>) {
        let mut relied_on = self.quickened_lookups.borrow_mut();
        if !relied_on.contains(&(selector, code)) {
            relied_on.push((selector, code));
        }
    }

    /// Undoes all quickening if a lookup behind any of it has changed.
    fn revise_quickening(&self) {
        let holds = |&(selector, code): &(Symbol, Gc<Code>)| {
            self.classes().find_method(code.layout(), Search::Receiver, selector) == code.bytecode().context().method
        };
        if !self.quickened_lookups.borrow().iter().all(holds) {
            self.undo_quickening();
        }
    }

    /// Puts every instruction back as it was compiled.
    pub(crate) fn undo_quickening(&self) {
        self.quickened_lookups.borrow_mut().clear();
        for code in self.heap().every::<Code>() {
            code.restore_instructions();
        }
    }
}
