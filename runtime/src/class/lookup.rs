//! From a layout and a selector to code, and what must be forgotten when methods change.
//!
//! Lookup always answers code: for an unknown selector, code that sends `doesNotUnderstand:arguments:`.

use std::cell::Cell;

use super::hierarchy::family;
use super::{Class, Layout, LayoutId, Method, Side};
use crate::bytecode::{self, Code};
use crate::heap::Gc;
use crate::object::Symbol;
use crate::primitive::Intrinsic;
use crate::tier::Subject;
use crate::value::Value;
use crate::vm::Vm;

/// Where the search for a method starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Search {
    /// At the receiver's class.
    Receiver,
    /// After this class, as for `super`.
    Above(Gc<Class>),
    /// At this class, as for `super<Parent>`.
    From(Gc<Class>),
}

/// One entry of the global cache, which compiled code probes at sends that have seen many classes.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub(crate) struct CacheEntry {
    pub(crate) selector: Option<Symbol>,
    pub(crate) layout: u32,
    pub(crate) code: Option<Gc<Code>>,
}

/// The state that all lookups share.
#[repr(C)]
pub(crate) struct Dispatch {
    pub(crate) cache: [Cell<CacheEntry>; Dispatch::CACHE_ENTRIES],
    cache_is_empty: Cell<bool>,
    /// Advances whenever a lookup may have changed, which makes every inline cache miss once.
    pub(crate) epoch: Cell<u64>,
    pub(crate) class_class: Gc<Class>,
}

impl Dispatch {
    pub(crate) const CACHE_ENTRIES: usize = 1024;
    pub(crate) const CACHE_SEEDING: (u64, u32) = (0x9E37_79B9_7F4A_7C15, 48);

    pub(crate) fn new(class_class: Gc<Class>) -> Self {
        let cache = std::array::from_fn(|_| Cell::default());
        Self { cache, cache_is_empty: Cell::new(true), epoch: Cell::new(1), class_class }
    }

    /// A selector's entries lie at this number plus the layout id, modulo the size of the cache.
    pub(crate) fn cache_seed(selector: Value) -> usize {
        (selector.bits().wrapping_mul(Self::CACHE_SEEDING.0) >> Self::CACHE_SEEDING.1) as usize
    }

    pub(crate) fn clear_cache(&self) {
        if !self.cache_is_empty.replace(true) {
            self.cache.iter().for_each(|entry| entry.set(CacheEntry::default()));
        }
    }
}

impl Vm {
    /// The classes and sides that are searched, in order. A class is an instance of Class after all else.
    pub fn search_order(&self, layout: Gc<Layout>, search: Search) -> Vec<(Gc<Class>, Side)> {
        let (start, skipped) = match search {
            Search::Receiver => (layout.class(), 0),
            Search::Above(class) => (class, 1),
            Search::From(class) => (class, 0),
        };
        let as_instance = !layout.class().inherits(start);
        let side = if as_instance { Side::Instance } else { layout.side() };
        let mut order: Vec<_> = start.ancestry()[skipped..].iter().map(|&class| (class, side)).collect();
        if side == Side::Class {
            order.extend(self.dispatch.class_class.ancestry().iter().map(|&class| (class, Side::Instance)));
        }
        order
    }

    /// The method that a send would reach.
    pub fn find_method(&self, layout: Gc<Layout>, search: Search, selector: Symbol) -> Option<Gc<Method>> {
        self.search_order(layout, search).into_iter().find_map(|(class, side)| class.own_method(side, selector))
    }

    /// The code that a send reaches.
    pub fn lookup(&self, layout: Gc<Layout>, search: Search, selector: Symbol) -> Gc<Code> {
        if search == Search::Receiver
            && let Some(&code) = layout.table.borrow().get(&selector)
        {
            return code;
        }
        selector.looked_up.set(true);
        let method = self.find_method(layout, search, selector);
        let compile = || Code::new(self, bytecode::compile_method(self, layout, selector, method), None);
        if search == Search::Receiver {
            let code = compile();
            layout.table.borrow_mut().insert(selector, code);
            return code;
        }
        let is_match = |code: &&Gc<Code>| code.bytecode().context().method == method;
        let known = layout.inherited.borrow().get(&selector).and_then(|codes| codes.iter().find(is_match).copied());
        known.unwrap_or_else(|| {
            let code = compile();
            layout.inherited.borrow_mut().entry(selector).or_default().push(code);
            code
        })
    }

    /// The code that an ordinary send reaches, by way of the global cache.
    #[inline(always)]
    pub(crate) fn cached_lookup(&self, layout: LayoutId, selector: Symbol) -> Gc<Code> {
        let slot = &self.dispatch.cache
            [(Dispatch::cache_seed(selector.value()) + layout.0 as usize) % Dispatch::CACHE_ENTRIES];
        let entry = slot.get();
        let cached = entry.code.filter(|_| entry.selector == Some(selector) && entry.layout == layout.0);
        cached.unwrap_or_else(|| self.fill_cache(slot, layout, selector))
    }

    #[cold]
    fn fill_cache(&self, slot: &Cell<CacheEntry>, layout: LayoutId, selector: Symbol) -> Gc<Code> {
        let code = self.lookup(self.layout(layout), Search::Receiver, selector);
        slot.set(CacheEntry { selector: Some(selector), layout: layout.0, code: Some(code) });
        self.dispatch.cache_is_empty.set(false);
        code
    }

    /// Whether a value has a method for a selector.
    pub fn responds_to(&self, value: Value, selector: Symbol) -> bool {
        self.cached_lookup(value.layout_id(), selector).bytecode().context().method.is_some()
    }

    /// Whether sending `=` and `hash` to a value would only reach the primitives for its identity.
    #[inline]
    pub fn has_identity_equality(&self, value: Value) -> bool {
        let (layout, epoch) = (self.layout_of(value), self.dispatch.epoch.get());
        match layout.has_identity_equality.get() {
            (known, since) if since == epoch => known,
            _ => self.find_identity_equality(layout),
        }
    }

    #[cold]
    fn find_identity_equality(&self, layout: Gc<Layout>) -> bool {
        let reached = |selector| self.lookup(layout, Search::Receiver, self.symbol(selector)).primitive()?.intrinsic;
        let found =
            matches!((reached("="), reached("hash")), (Some(Intrinsic::Identical), Some(Intrinsic::IdentityHash)));
        layout.has_identity_equality.set((found, self.dispatch.epoch.get()));
        found
    }

    /// Whether `method` is the root class's for `selector`, and no class but that of nil has another.
    pub(crate) fn is_universal(&self, selector: Symbol, method: Gc<Method>) -> bool {
        let own = |class: Gc<Class>, side| class.own_method(side, selector);
        let is_only_of_nil = |class: Gc<Class>| class == self.class_of(Value::NIL) && class.children().is_empty();
        let agrees = |class: Gc<Class>| {
            own(class, Side::Class).is_none()
                && (own(class, Side::Instance).is_none_or(|it| it == method) || is_only_of_nil(class))
        };
        let root = method.owner().map(|(class, _)| class).filter(|class| class.ancestry().len() == 1);
        root.is_some_and(|root| own(root, Side::Instance) == Some(method) && family(root).into_iter().all(agrees))
    }

    /// Installs a method, in place of any that the class has for its selector.
    pub fn define_method(&self, class: Gc<Class>, side: Side, method: Gc<Method>) {
        let method = match method.owner() {
            Some(_) => Method::new(&self.heap, method.selector(), method.kind().clone()),
            None => method,
        };
        method.owner.set(Some((class, side)));
        class.methods(side).borrow_mut().insert(method.selector(), method);
        self.forget_lookups(class, side, method.selector());
    }

    /// Removes a method, and answers whether the class had one.
    pub fn remove_method(&self, class: Gc<Class>, side: Side, selector: Symbol) -> bool {
        let removed = class.methods(side).borrow_mut().remove(selector).is_some();
        self.forget_lookups(class, side, selector);
        removed
    }

    /// The layouts that can see the methods of `class`.
    fn layouts_below(&self, class: Gc<Class>) -> Vec<Gc<Layout>> {
        let class_class = self.dispatch.class_class;
        let top = if class_class.inherits(class) { class_class.ancestry().last().copied() } else { None };
        family(top.unwrap_or(class)).iter().flat_map(|member| member.layouts()).collect()
    }

    fn forget_lookups(&self, class: Gc<Class>, side: Side, selector: Symbol) {
        if !selector.looked_up.get() {
            return;
        }
        self.changed(Subject::Implementors(selector));
        let mut forgotten = false;
        for layout in self.layouts_below(class).into_iter().filter(|it| side == Side::Instance || it.side() == side) {
            // Code that is still right is kept, and its profile with it.
            let known = layout.table.borrow().get(&selector).copied();
            let is_stale = |code: Gc<Code>| {
                code.bytecode().context().method != self.find_method(layout, Search::Receiver, selector)
            };
            if known.is_some_and(is_stale) {
                layout.table.borrow_mut().remove(&selector);
                forgotten = true;
            }
            forgotten |= layout.inherited.borrow_mut().remove(&selector).is_some();
        }
        // A quickened send does not look its method up again, and so can outlast the entry in its layout's table.
        self.revise_quickening();
        if forgotten {
            self.lookups_changed(Subject::Selector(selector));
        }
    }

    pub(crate) fn forget_all_lookups(&self, class: Gc<Class>) {
        for layout in self.layouts_below(class) {
            layout.table.borrow_mut().clear();
            layout.inherited.borrow_mut().clear();
        }
        self.revise_quickening();
        self.lookups_changed(Subject::Hierarchy);
    }

    fn lookups_changed(&self, subject: Subject) {
        self.dispatch.epoch.set(self.dispatch.epoch.get() + 1);
        self.dispatch.clear_cache();
        self.changed(subject);
    }
}
