//! Names that are not variables or slots: libraries, globals, and the order in which they are searched.

use std::cell::{Cell, RefCell};

use crate::class::LayoutId;
use crate::fault::Fault;
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::object::{Record, Symbol};
use crate::roster::Roster;
use crate::tier::Subject;
use crate::value::Value;
use crate::vm::Vm;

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

impl Native for Binding {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.cell);
    }
}

/// An instance of Library. The globals are one too.
pub struct Library {
    bindings: RefCell<Roster<Gc<Binding>>>,
}

impl Library {
    /// An empty library.
    pub fn new(heap: &Heap) -> Gc<Self> {
        heap.native(LayoutId::LIBRARY, Self { bindings: RefCell::default() })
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

impl Native for Library {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer
            .visit_all(self.bindings.borrow().unordered().flat_map(|(name, binding)| [name.value(), binding.value()]));
    }
}

/// The libraries that all code can see.
pub struct Names {
    /// What `Harding` refers to.
    pub globals: Gc<Library>,
    /// What `Standard` refers to, and where the core library is loaded.
    pub standard: Gc<Library>,
    imports: RefCell<Vec<Gc<Library>>>,
    /// Advances whenever a name may have come to mean another binding.
    pub(crate) epoch: Cell<u32>,
}

impl Names {
    pub(crate) fn new(heap: &Heap) -> Self {
        Self {
            globals: Library::new(heap),
            standard: Library::new(heap),
            imports: RefCell::default(),
            epoch: Cell::new(0),
        }
    }

    /// The libraries that code loaded into `home` searches, in order.
    pub fn search_order(&self, home: Gc<Library>) -> Vec<Gc<Library>> {
        let own = Some(home).filter(|&home| home != self.globals);
        own.into_iter()
            .chain(self.imports.borrow().iter().rev().copied())
            .chain([self.globals, self.standard])
            .collect()
    }

    /// What a name means to code loaded into `home`.
    pub fn resolve(&self, home: Gc<Library>, name: Symbol) -> Option<Gc<Binding>> {
        self.search_order(home).iter().find_map(|library| library.binding(name))
    }

    /// The binding that assigning a name changes, if it exists and may be assigned.
    pub fn assignable(&self, home: Gc<Library>, name: Symbol) -> Option<Gc<Binding>> {
        home.binding(name).filter(|&binding| !binding.protected.get() && self.resolve(home, name) == Some(binding))
    }

    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.search_order(self.globals));
    }
}

impl Vm {
    /// Binds a name in a library, as `at:put:` does. An unnamed class takes the name.
    pub fn bind(&self, library: Gc<Library>, name: Symbol, value: Value) -> Result<(), Fault> {
        if self.names.globals.binding(name).is_some_and(|binding| binding.protected.get()) {
            return Err(Fault::error(format_args!("{name} is part of the language, and cannot be rebound")));
        }
        if let Some(class) = self.as_class(value).filter(|class| class.name().is_none()) {
            class.take_name(name);
            // `super<Name>` may now mean this class.
            if !class.children().is_empty() {
                self.forget_all_lookups(class);
            }
        }
        let Some(binding) = library.binding(name) else {
            let (cell, unset) = (Record::cell(&self.heap, value), || Cell::new(false));
            let binding = self.heap.opaque(Binding { cell, reassigned: unset(), protected: unset() });
            library.bindings.borrow_mut().insert(name, binding);
            self.names_changed(Subject::Name(name));
            return Ok(());
        };
        let differs = binding.cell.get() != value;
        binding.cell.set(&self.heap, value);
        if differs && !binding.reassigned.replace(true) {
            self.changed(Subject::Name(name));
        }
        Ok(())
    }

    /// Removes a name from a library, and answers its value.
    pub fn unbind(&self, library: Gc<Library>, name: Symbol) -> Result<Option<Value>, Fault> {
        if library.binding(name).is_some_and(|binding| binding.protected.get()) {
            return Err(Fault::error(format_args!("{name} is part of the language, and cannot be removed")));
        }
        let removed = library.bindings.borrow_mut().remove(name);
        self.names_changed(Subject::Name(name));
        Ok(removed.map(|binding| binding.cell.get()))
    }

    /// Does what `Name := value` does in code loaded into `home`.
    pub(crate) fn assign_global(&self, home: Gc<Library>, name: Symbol, value: Value) -> Result<(), Fault> {
        let is_own = home != self.names.globals && home.binding(name).is_some();
        if !is_own && self.names.imports.borrow().iter().any(|&it| it != home && it.binding(name).is_some()) {
            return Err(Fault::error(format_args!(
                "{name} belongs to an imported library, so it cannot be assigned; send at:put: to the library"
            )));
        }
        self.bind(home, name, value)
    }

    /// Makes a name of `Standard` a global too, and one that nothing can rebind. It panics if there is no such name.
    pub fn protect_name(&self, name: &str) {
        let name = self.symbol(name);
        let binding = self.names.standard.binding(name).expect("the core library defines each protected name");
        binding.protected.set(true);
        self.names.globals.bindings.borrow_mut().insert(name, binding);
    }

    /// Puts a library's names in front of those imported before.
    pub fn import(&self, library: Gc<Library>) {
        if library != self.names.globals && library != self.names.standard {
            self.names.imports.borrow_mut().retain(|&earlier| earlier != library);
            self.names.imports.borrow_mut().push(library);
            library.names().into_iter().for_each(|name| self.names_changed(Subject::Name(name)));
        }
    }

    fn names_changed(&self, subject: Subject) {
        self.names.epoch.set(self.names.epoch.get().wrapping_add(1));
        // An instruction from the last time round would take its binding, which may have been freed, to be current.
        if self.names.epoch.get() == 0 {
            self.undo_quickening();
        }
        self.changed(subject);
    }
}
