//! Finds what an application reaches, breadth first, and writes it down as an [`Image`].
//!
//! A class keeps all of its methods, since `perform:` can reach any. Code keeps the names that it mentions. No Harding
//! code runs meanwhile, so nothing is collected or changed.

use harding_frontend::ast::{Expr, ExprKind, MethodBody};
use harding_runtime::bytecode::{BlockRecipe, Captured, Code};
use harding_runtime::heap::Gc;
use harding_runtime::model::Origin;
use harding_runtime::model::class::{Class, Method, MethodKind, Side};
use harding_runtime::model::names::Library;
use harding_runtime::model::object::{Closure, Symbol};
use harding_runtime::processes::Gate;
use harding_runtime::{Fault, Value, Vm};
use rustc_hash::{FxHashMap, FxHashSet};

use super::baseline::{Baseline, SIDES};
use super::excerpts::Excerpts;
use super::image::{Id, Image, Place, SavedBlock, SavedBody, SavedCapture, SavedDefinition, SavedObject, Word};
use super::route::{Link, ReachedObject, refusal};
use crate::primitives::foreign::Callable;
use crate::primitives::{expect, random, regex};

struct Collector<'a> {
    vm: &'a Vm,
    image: Image,
    /// The objects by id. Those beyond the image's nodes are still to be looked into.
    found: Vec<ReachedObject>,
    ids: FxHashMap<Value, Id>,
    core: FxHashMap<Value, usize>,
    core_names: FxHashMap<Symbol, Value>,
    /// The classes whose instances mean nothing in another run.
    transient: [Gc<Class>; 2],
    /// The classes whose instances have a part to make again in each run.
    revived: [Gc<Class>; 4],
    bindings: FxHashMap<(Gc<Library>, Symbol), Word>,
    whole: FxHashSet<Gc<Library>>,
    /// The libraries that are kept whole but have yet to be looked into, each with its id.
    unopened: Vec<(Gc<Library>, Id)>,
    blocks: FxHashMap<Gc<Code>, usize>,
    excerpts: Excerpts,
}

pub(super) fn collect(vm: &Vm, application: Value, kept: &[Value]) -> Result<Image, Fault> {
    let baseline = Baseline::of(vm);
    let mut collector = Collector {
        vm,
        image: Image::default(),
        found: Vec::new(),
        ids: FxHashMap::default(),
        core: baseline.bindings.iter().enumerate().map(|(index, &(_, value))| (value, index)).collect(),
        core_names: baseline.bindings.iter().copied().collect(),
        transient: ["Process", "ForeignPointer"].map(|name| baseline.class(name)),
        revived: ["Regex", "HashedCollection", "Stopwatch", "Random"].map(|name| baseline.class(name)),
        bindings: FxHashMap::default(),
        whole: FxHashSet::default(),
        unopened: Vec::new(),
        blocks: FxHashMap::default(),
        excerpts: Excerpts::default(),
    };
    collector.image.application = collector.word(application, None, Link::Application);
    for &item in kept {
        collector.keep(item)?;
    }
    collector.changes_to_core(&baseline);
    collector.drain()?;
    collector.finish()
}

impl Collector<'_> {
    fn id(&mut self, value: impl Into<Value>, from: Option<Id>, step: Link) -> Id {
        let value = value.into();
        let id = *self.ids.entry(value).or_insert_with(|| {
            self.found.push(ReachedObject { value, from, step });
            self.found.len() - 1
        });
        // Only reflection can use a library that is held. Every program holds `Harding` and `Standard`.
        let is_held = matches!(step, Link::Kept) || !matches!(step, Link::Home) && !self.core.contains_key(&value);
        if let Some(library) = self.vm.heap().downcast(value).filter(|&it| is_held && self.whole.insert(it)) {
            self.unopened.push((library, id));
        }
        id
    }

    fn word(&mut self, value: Value, from: Option<Id>, step: Link) -> Word {
        match (value.as_integer(), value.as_float(), value.as_boolean()) {
            (Some(number), ..) => Word::Integer(number),
            (_, Some(number), _) => Word::Float(number),
            (.., Some(truth)) => Word::Boolean(truth),
            _ if value.is_nil() || self.is_left_out(value) => Word::Nil,
            _ => Word::Node(self.id(value, from, step)),
        }
    }

    /// A compiled pattern and a C function are made again by their owners, and a backtrace does without its code.
    fn is_left_out(&self, value: Value) -> bool {
        let heap = self.vm.heap();
        regex::is_pattern(self.vm, value)
            || heap.downcast::<Callable>(value).is_some()
            || heap.downcast::<Code>(value).is_some()
    }

    /// Keeps one of the application's `libraries`: a name, or an object with the names that it has.
    fn keep(&mut self, item: Value) -> Result<(), Fault> {
        let vm = self.vm;
        let item = match expect::name(vm, item) {
            Ok(name) => {
                vm.names().resolve(vm.names().globals(), name).map(|binding| binding.cell().get()).ok_or_else(|| {
                    Fault::error(format_args!("the application's libraries name {name}, but nothing has that name"))
                })?
            }
            Err(_) => item,
        };
        let from = match self.word(item, None, Link::Kept) {
            Word::Node(id) => Some(id),
            _ => None,
        };
        for library in vm.names().search_order(vm.names().globals()) {
            for name in library.names().into_iter().filter(|&name| library.get(name) == Some(item)) {
                self.binding(library, name, from);
            }
        }
        Ok(())
    }

    fn changes_to_core(&mut self, baseline: &Baseline) {
        let vm = self.vm;
        let standard = self.vm.names().standard();
        for &(name, value) in &baseline.bindings {
            if standard.binding(name).is_none() {
                let library = self.id(standard, None, Link::Home);
                self.image.bindings.push((library, name.to_string(), None));
            }
            self.binding(standard, name, None);
            // The core library's private properties are caches of this run's surroundings.
            for (name, property) in
                vm.objects().properties(value).into_iter().filter(|(it, _)| !it.as_str().starts_with('_'))
            {
                let owner = self.id(value, None, Link::Core);
                self.field(owner, name, property);
            }
        }
        for core in &baseline.classes {
            let class = self.id(core.class, None, Link::Core);
            for parent in core.class.parents().into_iter().filter(|parent| !core.parents.contains(parent)) {
                let parent = self.id(parent, Some(class), Link::Parent);
                self.image.parents.push((class, parent));
            }
            for (side, original) in SIDES.into_iter().zip(&core.methods) {
                let place = Place { class, side };
                let original = original.clone().in_order(vm.classes());
                let known = FxHashSet::from_iter(&original);
                let added =
                    vm.classes().own_methods(core.class, side).into_iter().filter(|method| !known.contains(method));
                for method in added {
                    self.definition(place, method);
                }
                let removed =
                    original.iter().filter(|it| vm.classes().own_method(core.class, side, it.selector()).is_none());
                let removal =
                    |it: &Gc<Method>| SavedDefinition { place, selector: it.selector().to_string(), method: None };
                self.image.definitions.extend(removed.map(removal));
            }
        }
    }

    fn drain(&mut self) -> Result<(), Fault> {
        loop {
            let id = self.image.nodes.len();
            if let Some((library, from)) = self.unopened.pop() {
                for name in library.names() {
                    self.binding(library, name, Some(from));
                }
            } else if let Some(&ReachedObject { value, .. }) = self.found.get(id) {
                let node = self.node(id, value)?;
                self.image.nodes.push(node);
                self.image.identity_hashes.extend(value.drawn_hash().map(|hash| (id, hash)));
            } else {
                return Ok(());
            }
        }
    }

    fn finish(mut self) -> Result<Image, Fault> {
        let vm = self.vm;
        let libraries = self.found.iter().enumerate();
        for (id, library) in libraries.filter_map(|(id, it)| Some((id, vm.heap().downcast::<Library>(it.value)?))) {
            let kept = |name: Symbol| Some((id, name.to_string(), Some(*self.bindings.get(&(library, name))?)));
            self.image.bindings.extend(library.names().into_iter().filter_map(kept));
            let used = library.used().into_iter().filter_map(|used| self.ids.get(&used.value()));
            self.image.uses.extend(used.map(|&used| (id, used)));
        }
        let imports = vm.names().imports().into_iter();
        self.image.imports = imports.filter_map(|library| self.ids.get(&library.value()).copied()).collect();
        self.image.hashes_drawn = vm.heap().hashes_drawn.get();
        (self.image.texts, self.image.excerpts) = self.excerpts.finish()?;
        Ok(self.image)
    }

    /// Keeps a name of a library, unless it is unbound or the core library binds it so.
    fn binding(&mut self, library: Gc<Library>, name: Symbol, from: Option<Id>) {
        let Some(value) = library.get(name) else { return };
        let is_standard = library.binding(name) == self.vm.names().standard().binding(name);
        let is_core = is_standard && self.core_names.get(&name) == Some(&value);
        if !is_core && !self.bindings.contains_key(&(library, name)) {
            self.id(library, from, Link::Home);
            let word = self.word(value, from, Link::Name(name));
            self.bindings.insert((library, name), word);
        }
    }

    /// Keeps what a name means to code that was loaded into `home`.
    fn name(&mut self, home: Gc<Library>, name: Symbol, from: Id) {
        if let Some(library) = self.vm.names().search_order(home).into_iter().find(|it| it.binding(name).is_some()) {
            self.binding(library, name, Some(from));
        }
    }

    fn names_in(&mut self, expr: &Expr, origin: &Origin, from: Id) {
        if let ExprKind::Variable(name) | ExprKind::Assign(name, _) | ExprKind::Super(Some(name)) = &expr.kind
            && !origin.is_core
        {
            self.name(origin.library, self.vm.symbol(&name.text), from);
        }
        expr.for_each_child(|child| self.names_in(child, origin, from));
    }

    fn field(&mut self, owner: Id, name: Symbol, value: Value) {
        let field = (owner, self.id(name, None, Link::Inner), self.word(value, Some(owner), Link::Slot(name)));
        self.image.fields.push(field);
    }

    fn definition(&mut self, place: Place, method: Gc<Method>) {
        let selector = method.selector().to_string();
        let method = self.id(method, Some(place.class), Link::Method);
        self.image.definitions.push(SavedDefinition { place, selector, method: Some(method) });
    }

    fn node(&mut self, id: Id, value: Value) -> Result<SavedObject, Fault> {
        let vm = self.vm;
        Ok(if let Some(&index) = self.core.get(&value) {
            SavedObject::Core(index)
        } else if let Some(text) = value.as_text() {
            SavedObject::String(text.to_string())
        } else if let Some(symbol) = value.as_symbol() {
            SavedObject::Symbol(symbol.to_string())
        } else if let Some(number) = value.as_big_integer() {
            SavedObject::BigInteger(number.to_le_bytes().into())
        } else if let Some(cell) = value.as_cell() {
            SavedObject::Cell(self.word(cell.get(), Some(id), Link::Inner))
        } else if let Some(closure) = value.as_closure() {
            self.closure(id, closure)
        } else if let Some(class) = vm.classes().as_class(value) {
            self.class(id, class)
        } else if vm.objects().as_instance(value).is_some() {
            self.instance(id, value)?
        } else if let Some(method) = vm.heap().downcast(value) {
            self.method(id, method)
        } else if let Some(library) = vm.heap().downcast::<Library>(value) {
            SavedObject::Library(library.module().map(String::from))
        } else if let Some(gate) = vm.heap().downcast::<Gate>(value) {
            let (count, is_closed) = gate.state();
            SavedObject::Gate { count, is_closed }
        } else if let Some(state) = random::state_of(vm, value) {
            SavedObject::Generator(state)
        } else {
            // A handle means nothing to the program's author, who knows the object that holds it.
            return Err(refusal(vm, &self.found, self.found[id].from.unwrap_or(id)));
        })
    }

    fn instance(&mut self, id: Id, value: Value) -> Result<SavedObject, Fault> {
        let vm = self.vm;
        let class = self.vm.classes().class_of(value);
        if self.transient.iter().any(|&transient| class.inherits(transient)) {
            return Err(refusal(vm, &self.found, id));
        }
        let layout = class.layout();
        let slots = layout.slots().iter().filter_map(|&name| Some((name, vm.objects().get_named(value, name)?)));
        for (name, field) in slots.filter(|(_, field)| !field.is_nil()).chain(vm.objects().properties(value)) {
            self.field(id, name, field);
        }
        if self.revived.iter().any(|&revived| class.inherits(revived)) {
            self.image.revived.push(id);
        }
        if let Some(packed) = value.as_packed(vm.heap()) {
            return Ok(SavedObject::Packed {
                class: self.id(class, Some(id), Link::Class),
                bytes: packed.bytes().into(),
            });
        }
        let elements = value.as_array(vm.heap()).into_iter().flat_map(|array| array.iter(vm.heap())).enumerate();
        let elements = elements.map(|(index, element)| self.word(element, Some(id), Link::Element(index))).collect();
        Ok(SavedObject::Instance { class: self.id(class, Some(id), Link::Class), elements })
    }

    fn class(&mut self, id: Id, class: Gc<Class>) -> SavedObject {
        let vm = self.vm;
        let globals = self.vm.names().globals();
        for side in [Side::Instance, Side::Class] {
            for method in vm.classes().own_methods(class, side) {
                self.definition(Place { class: id, side }, method);
            }
        }
        for (name, value) in vm.objects().properties(class.value()) {
            self.field(id, name, value);
        }
        let means_class =
            |&name: &Symbol| vm.names().resolve(globals, name).map(|it| it.cell().get()) == Some(class.value());
        if let Some(name) = class.name().filter(means_class) {
            self.name(globals, name, id);
        }
        SavedObject::Class {
            name: class.name().map(|name| name.to_string()),
            parents: class.parents().into_iter().map(|parent| self.id(parent, Some(id), Link::Parent)).collect(),
            slots: class.own_slots().iter().map(ToString::to_string).collect(),
        }
    }

    fn method(&mut self, id: Id, method: Gc<Method>) -> SavedObject {
        let body = match method.kind() {
            MethodKind::Source(definition) => {
                let tree = definition.tree(self.vm.stacks());
                let origin = definition.origin();
                if let MethodBody::Statements(body) = &tree.body {
                    for statement in &body.statements {
                        self.names_in(statement, origin, id);
                    }
                }
                let library = self.id(origin.library, Some(id), Link::Home);
                SavedBody::Source { excerpt: self.excerpts.method(origin, tree), library }
            }
            &MethodKind::Block(closure) => SavedBody::Block(self.id(closure, Some(id), Link::Inner)),
            MethodKind::Getter(slot) => SavedBody::Getter(slot.to_string()),
            MethodKind::Setter(slot) => SavedBody::Setter(slot.to_string()),
        };
        let owner = method.owner().map(|(class, side)| Place { class: self.id(class, Some(id), Link::Class), side });
        SavedObject::Method { selector: method.selector().to_string(), body, owner }
    }

    fn closure(&mut self, id: Id, closure: Closure) -> SavedObject {
        let recipe = BlockRecipe::of(closure);
        let capture = |(index, captured): (usize, &Captured)| {
            let step = match captured {
                Captured::Home => return Word::Nil,
                Captured::Receiver => Link::Receiver,
                Captured::Variable(variable) => Link::Variable(self.vm.symbol(&variable.name)),
            };
            self.word(closure.capture(index), Some(id), step)
        };
        let captures = recipe.captures.iter().enumerate().map(capture).collect();
        let block = self.blocks.get(&closure.code()).copied().unwrap_or_else(|| self.block(id, recipe));
        self.blocks.insert(closure.code(), block);
        SavedObject::Closure { block, captures }
    }

    fn block(&mut self, closure: Id, recipe: BlockRecipe) -> usize {
        for statement in &recipe.tree.body.statements {
            self.names_in(statement, &recipe.origin, closure);
        }
        let capture = |captured: Captured| match captured {
            Captured::Receiver => SavedCapture::Receiver,
            Captured::Home => SavedCapture::Home,
            Captured::Variable(variable) => {
                SavedCapture::Variable { name: variable.name.into(), shared: variable.shared }
            }
        };
        let block = SavedBlock {
            excerpt: self.excerpts.block(&recipe.origin, &recipe.tree),
            library: self.id(recipe.origin.library, Some(closure), Link::Home),
            method: recipe.method.map(|method| self.id(method, Some(closure), Link::Method)),
            captures: recipe.captures.into_iter().map(capture).collect(),
            slots: recipe.slots.into_iter().map(String::from).collect(),
            in_method: recipe.in_method,
            returns_locally: recipe.returns_locally,
        };
        self.image.blocks.push(block);
        self.image.blocks.len() - 1
    }
}
