//! Names that are not variables or slots: libraries, globals, and the order in which they are searched.

use std::cell::{Cell, RefCell};

use super::Model;
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::heap::{Gc, Heap, LayoutId, Native, Tracer};
use crate::model::assumptions::Subject;
use crate::model::object::{Record, Symbol};
use crate::model::ordered_map::OrderedMap;

/// One name's value in one library.
pub struct Binding {
    cell: Record,
    /// Until this is set, compiled code treats the value as a constant.
    reassigned: Cell<bool>,
    protected: Cell<bool>,
}

impl Binding {
    /// The cell that holds the value.
    pub fn cell(&self) -> Record {
        self.cell
    }

    /// Whether it has only ever had one value.
    pub fn is_constant(&self) -> bool {
        !self.reassigned.get()
    }
}

// SAFETY: `trace` reports each value that the structure holds.
unsafe impl Native for Binding {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.cell);
    }
}

/// An instance of Library. The globals are a library too.
pub struct Library {
    bindings: RefCell<OrderedMap<Gc<Binding>>>,
    /// The libraries that its code has sent `use:` for, oldest first.
    used: RefCell<Vec<Gc<Library>>>,
    module: Option<Box<str>>,
    /// Whether it stands for a library of the VM that this one works for.
    pub is_copy: Cell<bool>,
}

impl Library {
    /// Fails if this is a worker's copy, in which a program wants to assign a name.
    pub fn check_is_original(&self, name: Symbol) -> Result<(), Fault> {
        if self.is_copy.get() {
            return Err(Fault::error(format_args!(
                "a worker cannot assign {name}, since it has only a copy of the globals and the assignment would be lost"
            )));
        }
        Ok(())
    }

    /// An empty library.
    pub fn new(heap: &Heap) -> Gc<Self> {
        Self::of_module(heap, None)
    }

    /// An empty library that is a module if it has the name of a file. A module's code does not see the globals or the imports.
    pub fn of_module(heap: &Heap, file: Option<&str>) -> Gc<Self> {
        let module = file.map(Box::from);
        heap.native(
            LayoutId::LIBRARY,
            Self { bindings: RefCell::default(), used: RefCell::default(), module, is_copy: Cell::new(false) },
        )
    }

    /// Whether the major collection in progress has reached a library, for the `prune` of what holds it weakly.
    pub fn is_marked(library: Gc<Self>, heap: &Heap) -> bool {
        heap.is_marked(library.value())
    }

    /// The name of its file, if it is a module.
    pub fn module(&self) -> Option<&str> {
        self.module.as_deref()
    }

    /// The libraries whose names its code sees besides its own, oldest first.
    pub fn used(&self) -> Vec<Gc<Library>> {
        self.used.borrow().clone()
    }

    /// Whether a library answers this selector with the value of the name that it spells.
    pub fn answers_name(selector: Symbol) -> bool {
        selector.as_str().starts_with(char::is_uppercase) && !selector.as_str().contains(':')
    }

    /// The binding of a name in this library alone.
    pub fn binding(&self, name: Symbol) -> Option<Gc<Binding>> {
        self.bindings.borrow().get(name)
    }

    /// The value of a name in this library alone.
    pub fn get(&self, name: Symbol) -> Option<Value> {
        self.binding(name).map(|binding| binding.cell.get())
    }

    /// The names, in order of definition.
    pub fn names(&self) -> Vec<Symbol> {
        self.bindings.borrow().in_order().map(|(name, _)| name).collect()
    }
}

// SAFETY: `trace` reports each value that the structure holds.
unsafe impl Native for Library {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer
            .visit_all(self.bindings.borrow().unordered().flat_map(|(name, binding)| [name.value(), binding.value()]));
        tracer.visit_all(self.used.borrow().iter().copied());
    }
}

/// The libraries that all code can see.
pub(super) struct Libraries {
    globals: Gc<Library>,
    standard: Gc<Library>,
    imports: RefCell<Vec<Gc<Library>>>,
    epoch: Cell<u32>,
}

impl Libraries {
    pub(super) fn new(heap: &Heap) -> Self {
        Self {
            globals: Library::new(heap),
            standard: Library::new(heap),
            imports: RefCell::default(),
            epoch: Cell::new(0),
        }
    }

    pub(super) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all([self.globals, self.standard]);
        tracer.visit_all(self.imports.borrow().iter().copied());
    }
}

/// The operations on a VM's globals and libraries.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub(super) model: &'a Model,
}

impl Names<'_> {
    /// What `Harding` refers to.
    pub fn globals(self) -> Gc<Library> {
        self.model.libraries.globals
    }

    /// What `Standard` refers to, and where the core library is loaded.
    pub fn standard(self) -> Gc<Library> {
        self.model.libraries.standard
    }

    /// Advances whenever a name may have come to mean another binding.
    #[inline]
    pub(crate) fn epoch(self) -> u32 {
        self.model.libraries.epoch.get()
    }

    /// The libraries that code loaded into `home` searches, in order.
    pub fn search_order(self, home: Gc<Library>) -> Vec<Gc<Library>> {
        let mut order = Vec::new();
        let used = home.used.borrow();
        if home != self.globals() {
            order.push(home);
            order.extend(used.iter().rev());
        }
        if home.module.is_none() {
            order.extend(self.model.libraries.imports.borrow().iter().rev());
            order.push(self.globals());
        }
        if home == self.globals() {
            order.extend(used.iter().rev());
        }
        order.push(self.standard());
        order
    }

    /// The imported libraries, oldest first.
    pub fn imports(self) -> Vec<Gc<Library>> {
        self.model.libraries.imports.borrow().clone()
    }

    /// What a name means to code loaded into `home`.
    pub fn resolve(self, home: Gc<Library>, name: Symbol) -> Option<Gc<Binding>> {
        self.search_order(home).iter().find_map(|library| library.binding(name))
    }

    /// The binding that assigning a name changes, if it exists and may be assigned.
    pub fn assignable(self, home: Gc<Library>, name: Symbol) -> Option<Gc<Binding>> {
        home.binding(name).filter(|&binding| {
            !binding.protected.get() && !home.is_copy.get() && self.resolve(home, name) == Some(binding)
        })
    }

    /// Binds a name in a library, as `at:put:` does. An unnamed class takes the name.
    pub fn bind(self, library: Gc<Library>, name: Symbol, value: Value) -> Result<(), Fault> {
        if self.globals().binding(name).is_some_and(|binding| binding.protected.get()) {
            return Err(Fault::error(format_args!("{name} is part of the language, and cannot be rebound")));
        }
        if let Some(class) = self.model.classes().as_class(value).filter(|class| class.name().is_none()) {
            class.take_name(name);
            class.set_home(library);
            // `super<Name>` may now mean this class.
            if !class.children().is_empty() {
                self.model.assumptions.changed(Subject::Ancestry(class.value()));
            }
        }
        let Some(binding) = library.binding(name) else {
            let cell = Record::cell(&self.model.heap, value);
            let binding =
                self.model.heap.opaque(Binding { cell, reassigned: Cell::new(false), protected: Cell::new(false) });
            library.bindings.borrow_mut().insert(name, binding);
            self.names_changed(Subject::Name(name));
            return Ok(());
        };
        let differs = binding.cell.get() != value;
        binding.cell.set(&self.model.heap, value);
        if differs && !binding.reassigned.replace(true) {
            self.model.assumptions.changed(Subject::Name(name));
        }
        Ok(())
    }

    /// Removes a name from a library, and answers its value.
    pub fn unbind(self, library: Gc<Library>, name: Symbol) -> Result<Option<Value>, Fault> {
        if library.binding(name).is_some_and(|binding| binding.protected.get()) {
            return Err(Fault::error(format_args!("{name} is part of the language, and cannot be removed")));
        }
        let removed = library.bindings.borrow_mut().remove(name);
        self.names_changed(Subject::Name(name));
        Ok(removed.map(|binding| binding.cell.get()))
    }

    /// Does what `Name := value` does in code loaded into `home`.
    pub(crate) fn assign_global(self, home: Gc<Library>, name: Symbol, value: Value) -> Result<(), Fault> {
        home.check_is_original(name)?;
        let is_own = home.module.is_some() || home != self.globals() && home.binding(name).is_some();
        if !is_own && self.model.libraries.imports.borrow().iter().any(|&it| it != home && it.binding(name).is_some()) {
            return Err(Fault::error(format_args!(
                "{name} belongs to an imported library, so it cannot be assigned; send at:put: to the library"
            )));
        }
        self.bind(home, name, value)
    }

    /// Makes a name of `Standard` a global too, and one that nothing can rebind. Panics if there is no such name.
    pub fn protect(self, name: &str) {
        let name = self.model.strings().symbol(name);
        let binding = self.standard().binding(name).expect("the core library defines each protected name");
        binding.protected.set(true);
        self.globals().bindings.borrow_mut().insert(name, binding);
    }

    /// Puts a library's names in front of those imported before.
    pub fn import(self, library: Gc<Library>) {
        if library != self.globals() && library != self.standard() {
            self.put_in_front(&self.model.libraries.imports, library);
        }
    }

    /// Shows a library's names to the code of `home` alone, in front of those that it has used before.
    pub fn use_in(self, home: Gc<Library>, library: Gc<Library>) {
        self.put_in_front(&home.used, library);
    }

    /// Takes away all of a module's names and all that it uses, so that its file can run afresh.
    pub fn clear(self, module: Gc<Library>) {
        let visible = module.used.take().into_iter().chain([module]).flat_map(|library| library.names());
        let visible: Vec<_> = visible.collect();
        module.bindings.take();
        for name in visible {
            self.names_changed(Subject::Name(name));
        }
    }

    fn put_in_front(self, list: &RefCell<Vec<Gc<Library>>>, library: Gc<Library>) {
        if list.borrow().last() == Some(&library) {
            return;
        }
        list.borrow_mut().retain(|&earlier| earlier != library);
        list.borrow_mut().push(library);
        for name in library.names() {
            self.names_changed(Subject::Name(name));
        }
    }

    fn names_changed(self, subject: Subject) {
        self.model.libraries.epoch.set(self.model.libraries.epoch.get().wrapping_add(1));
        // Once the epoch wraps round, an old quickened instruction could mistake a freed binding for a current one.
        if self.model.libraries.epoch.get() == 0 {
            self.model.assumptions.changed(Subject::EveryName);
        }
        self.model.assumptions.changed(subject);
    }
}
