//! Classes: their parents, slots and methods, and how a selector finds its code.

mod builtin;
mod deferred;
mod hierarchy;
mod layout;
mod method;
mod method_table;
mod redefinition;
mod search;

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;

pub use harding_frontend::ast::Side;

pub use self::builtin::builtin_hierarchy;
pub(crate) use self::builtin::create_builtin_classes;
use self::deferred::DeferredMethods;
pub use self::deferred::IndexEntry;
pub use self::hierarchy::ConflictExcuse;
pub use self::layout::{Format, Layout, SlotKind, WatchedKind};
pub use self::method::{Definition, Installer, Method, MethodKind};
pub use self::method_table::MethodTable;
pub use self::redefinition::AddedParent;
pub use self::search::Search;
use super::names::Library;
use super::{Model, Origin};
use crate::heap::value::Value;
use crate::heap::{Gc, Heap, LayoutId, Native, Tracer};
use crate::model::object::Symbol;

/// An instance of Class.
pub struct Class {
    name: Cell<Option<Symbol>>,
    /// The library in which it took its name. That is held weakly.
    home: Cell<Option<Gc<Library>>>,
    parents: RefCell<Vec<Gc<Class>>>,
    /// Those of its parents that a program has added since it was derived.
    added_parents: RefCell<Vec<AddedParent>>,
    /// The class and its ancestors, in the order of lookup.
    ancestry: RefCell<Rc<[Gc<Class>]>>,
    /// The classes that have this one as a parent. They are held weakly.
    children: RefCell<Vec<Gc<Class>>>,
    /// Whether its parents have forgotten it, so that nothing brings its ancestry up to date.
    is_detached: Cell<bool>,
    own_slots: RefCell<Rc<[Symbol]>>,
    instance_methods: RefCell<MethodTable>,
    class_methods: RefCell<MethodTable>,
    /// The layout of new instances.
    layout: Cell<Gc<Layout>>,
    /// Every other layout that instances may have. They are held weakly, unless they are built in.
    other_layouts: RefCell<Vec<Gc<Layout>>>,
    class_layout: Gc<Layout>,
}

impl Class {
    fn new(heap: &Heap, parents: &[Gc<Class>], own_slots: &[Symbol], layout: Gc<Layout>) -> Gc<Self> {
        let class_layout = Layout::new(heap, None, Side::Class, Format::Sealed, &[]);
        let contents = Self {
            name: Cell::new(None),
            home: Cell::new(None),
            parents: RefCell::new(parents.to_vec()),
            added_parents: RefCell::default(),
            ancestry: RefCell::new(Rc::from([])),
            children: RefCell::default(),
            is_detached: Cell::new(false),
            own_slots: RefCell::new(own_slots.into()),
            instance_methods: RefCell::default(),
            class_methods: RefCell::default(),
            layout: Cell::new(layout),
            other_layouts: RefCell::default(),
            class_layout,
        };
        let class = heap.native(class_layout.id(), contents);
        layout.adopt(class);
        class_layout.adopt(class);
        class.ancestry.replace(hierarchy::ancestry(class));
        for parent in parents {
            parent.children.borrow_mut().push(class);
        }
        class
    }

    /// The name of the first global that it was assigned to.
    pub fn name(&self) -> Option<Symbol> {
        self.name.get()
    }

    /// Gives it a name, unless it has one.
    pub fn take_name(&self, name: Symbol) {
        self.name.set(self.name.get().or(Some(name)));
    }

    /// The library in which it took its name, if that is known.
    pub fn home(&self) -> Option<Gc<Library>> {
        self.home.get()
    }

    pub(in crate::model) fn set_home(&self, library: Gc<Library>) {
        self.home.set(Some(library));
    }

    /// Its direct parents, in order.
    pub fn parents(&self) -> Vec<Gc<Class>> {
        self.parents.borrow().clone()
    }

    /// The classes that have it as a direct parent, including any that are unreachable but not yet collected.
    pub fn children(&self) -> Vec<Gc<Class>> {
        self.children.borrow().clone()
    }

    /// The class itself and then its ancestors, in the order of lookup.
    pub fn ancestry(&self) -> Rc<[Gc<Class>]> {
        self.ancestry.borrow().clone()
    }

    /// Whether it is `other` or descends from it.
    #[inline]
    pub fn inherits(&self, other: Gc<Class>) -> bool {
        self.ancestry.borrow().contains(&other)
    }

    /// The slots that it declares itself.
    pub fn own_slots(&self) -> Rc<[Symbol]> {
        self.own_slots.borrow().clone()
    }

    /// The layout of new instances, which has all of its slots.
    #[inline]
    pub fn layout(&self) -> Gc<Layout> {
        self.layout.get()
    }

    pub(in crate::model) fn layouts(&self) -> Vec<Gc<Layout>> {
        [self.layout(), self.class_layout].into_iter().chain(self.other_layouts.borrow().iter().copied()).collect()
    }

    fn methods(&self, side: Side) -> &RefCell<MethodTable> {
        match side {
            Side::Instance => &self.instance_methods,
            Side::Class => &self.class_methods,
        }
    }

    /// A copy of the methods that the class itself defines, which later changes to the class do not reach.
    pub fn copy_methods(&self, side: Side) -> MethodTable {
        self.methods(side).borrow().clone()
    }

    /// The methods of one side that are installed or displaced, in no order. Some of the core library's may be missing.
    pub fn defined_methods(&self, side: Side) -> Vec<Gc<Method>> {
        self.methods(side).borrow().defined().collect()
    }

    /// The methods for a selector that those of other files have replaced, oldest first.
    pub fn displaced_methods(&self, side: Side, selector: Symbol) -> Vec<Gc<Method>> {
        self.methods(side).borrow().displaced.get(&selector).cloned().unwrap_or_default()
    }

    /// Forgets the displaced methods for a selector that `keeps` rejects, and answers the latest of the others.
    pub fn sift_displaced(
        &self,
        side: Side,
        selector: Symbol,
        keeps: impl Fn(Gc<Method>) -> bool,
    ) -> Option<Gc<Method>> {
        self.methods(side).borrow_mut().sift_displaced(selector, keeps)
    }

    /// How often a method of either side has been installed or removed.
    pub fn method_changes(&self) -> u64 {
        self.methods(Side::Instance).borrow().changes + self.methods(Side::Class).borrow().changes
    }

    /// Whether a method has been installed or removed since this copy was made.
    pub fn has_changed_since(&self, side: Side, copy: &MethodTable) -> bool {
        self.methods(side).borrow().changes != copy.changes
    }
}

impl fmt::Display for Class {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name.get().as_ref().map_or("UnnamedClass", |name| name.as_str()))
    }
}

// SAFETY: `prune` forgets what `trace` leaves out, except for the ancestors and added parents, which the parents keep alive.
unsafe impl Native for Class {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.name());
        tracer.visit_all(self.parents.borrow().iter().copied());
        tracer.visit_all(self.added_parents.borrow().iter().map(|added| added.installer.origin.library));
        if self.is_detached.get() {
            tracer.visit_all(self.ancestry.borrow().iter().copied());
        }
        tracer.visit_all(self.own_slots.borrow().iter().copied());
        self.instance_methods.borrow().trace(tracer);
        self.class_methods.borrow().trace(tracer);
        tracer.visit_all([self.layout(), self.class_layout]);
        tracer.visit_all(self.other_layouts.borrow().iter().copied().filter(|it| it.format() == Format::Sealed));
    }

    fn prune(&self, heap: &Heap) {
        self.children.borrow_mut().retain(|child| heap.is_marked(child.value()));
        self.other_layouts.borrow_mut().retain(|layout| heap.is_marked(layout.value()));
        self.home.set(self.home().filter(|home| heap.is_marked(home.value())));
    }

    fn outside_bytes(&self) -> usize {
        let methods = self.instance_methods.borrow().installed_count() + self.class_methods.borrow().installed_count();
        256 + 8 * self.parents.borrow().iter().map(|parent| parent.ancestry.borrow().len()).sum::<usize>()
            + 48 * methods
    }
}

/// The operations on a VM's classes.
#[derive(Clone, Copy)]
pub struct Classes<'a> {
    pub(super) model: &'a Model,
}

impl Classes<'_> {
    #[inline]
    fn class_class(self) -> Gc<Class> {
        self.model.class_class
    }

    /// Replaces the method for its selector. The caller has to forget the lookups that found another.
    pub(crate) fn insert_method(self, class: Gc<Class>, side: Side, method: Gc<Method>) {
        class.methods(side).borrow_mut().insert(self.model, method);
    }

    /// Like [`Self::insert_method`], for each entry of an index.
    pub(crate) fn insert_deferred(self, class: Gc<Class>, side: Side, origin: Origin, index: &'static [IndexEntry]) {
        let methods = DeferredMethods::new(&self.model.heap, class, side, origin, index);
        class.methods(side).borrow_mut().insert_deferred(methods);
    }

    /// Answers whether there was such a method. The caller has to forget the lookups that found it.
    pub(crate) fn remove_method(self, class: Gc<Class>, side: Side, selector: Symbol) -> bool {
        class.methods(side).borrow_mut().remove(self.model, selector).is_some()
    }

    /// The method that the class itself defines for a selector.
    pub fn own_method(self, class: Gc<Class>, side: Side, selector: Symbol) -> Option<Gc<Method>> {
        class.methods(side).borrow_mut().get(self.model, selector)
    }

    /// The methods that the class itself defines, oldest first.
    pub fn own_methods(self, class: Gc<Class>, side: Side) -> Vec<Gc<Method>> {
        class.methods(side).borrow_mut().in_order(self)
    }

    /// The layout with this id, which some live object has.
    #[inline]
    pub fn layout(self, id: LayoutId) -> Gc<Layout> {
        let owner = self.model.heap.layout_owner(id);
        assert!(owner.is_object(), "{id:?} has no class");
        // SAFETY: whatever owns a layout id is a layout.
        unsafe { Gc::assume_value(owner) }
    }

    /// The layout of a value.
    #[inline]
    pub fn layout_of(self, value: Value) -> Gc<Layout> {
        self.layout(value.layout_id())
    }

    /// The class of a layout's objects. For a class-side layout, this is Class.
    #[inline]
    pub fn class_for(self, layout: Gc<Layout>) -> Gc<Class> {
        if layout.side() == Side::Class { self.class_class() } else { layout.class() }
    }

    /// The class of a value.
    #[inline]
    pub fn class_of(self, value: Value) -> Gc<Class> {
        self.class_for(self.layout_of(value))
    }

    /// The class that `value` is, if it is one.
    #[inline]
    pub fn as_class(self, value: Value) -> Option<Gc<Class>> {
        let layout = self.layout_of(value);
        (layout.side() == Side::Class).then(|| layout.class())
    }
}
