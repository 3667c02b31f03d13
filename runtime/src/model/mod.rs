//! Layer 3: the object model, which is objects, classes and names. It knows nothing of bytecode or of running it, and
//! reports its changes through [`assumptions`].

pub(crate) mod assumptions;
pub mod class;
pub mod contract;
pub mod describe;
pub mod names;
pub mod object;
mod ordered_map;
mod origin;

use std::mem::offset_of;

use self::assumptions::Assumptions;
use self::class::{Class, Classes, create_builtin_classes};
use self::names::{Libraries, Names};
use self::object::{Characters, Conversions, Literals, Objects, Strings, Symbols};
pub use self::origin::Origin;
use crate::heap::{Gc, Heap, Slice, Tracer};

/// The state of this layer, and the heap beneath it.
#[repr(C)]
pub(crate) struct Model {
    pub(crate) heap: Heap,
    characters: Characters,
    symbols: Symbols,
    literals: Literals,
    conversions: Conversions,
    libraries: Libraries,
    builtin_classes: Vec<Gc<Class>>,
    class_class: Gc<Class>,
    pub(crate) assumptions: Assumptions,
}

impl Model {
    /// Where the 256 one-character strings are.
    pub(crate) const CHARACTERS_OFFSET: usize = offset_of!(Self, characters) + offset_of!(Characters, strings);

    /// A model with the built-in classes in `Standard`, as yet without methods.
    pub(crate) fn new(heap: Heap) -> Self {
        let symbols = Symbols::default();
        let builtin_classes = create_builtin_classes(&heap, &symbols);
        let model = Self {
            characters: Characters::new(&heap),
            libraries: Libraries::new(&heap),
            heap,
            symbols,
            literals: Literals::default(),
            conversions: Conversions::default(),
            class_class: builtin_classes[1],
            builtin_classes,
            assumptions: Assumptions::default(),
        };
        for string in model.characters.strings {
            model.heap.remember(string);
        }
        model.bind_builtin_names();
        model
    }

    fn bind_builtin_names(&self) {
        let names = self.names();
        let classes = self.builtin_classes.iter().filter_map(|&class| Some((class.name()?, class.value())));
        let libraries = [("Harding", names.globals()), ("Standard", names.standard())];
        let libraries = libraries.map(|(name, library)| (self.strings().symbol(name), library.value()));
        for (name, value) in classes.chain(libraries) {
            names.bind(names.standard(), name, value).expect("no name is protected yet");
        }
    }

    #[inline]
    pub(crate) fn classes(&self) -> Classes<'_> {
        Classes { model: self }
    }

    #[inline]
    pub(crate) fn objects(&self) -> Objects<'_> {
        Objects { model: self }
    }

    #[inline]
    pub(crate) fn strings(&self) -> Strings<'_> {
        Strings { model: self }
    }

    #[inline]
    pub(crate) fn names(&self) -> Names<'_> {
        Names { model: self }
    }

    /// Reports the roots of a major collection.
    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.builtin_classes.iter().copied());
        tracer.visit_all(self.characters.strings);
        self.libraries.trace(tracer);
        self.conversions.trace(tracer);
    }

    /// Reports the cells that are held weakly and could move.
    pub(crate) fn trace_weak(&self, tracer: &mut Tracer<'_>) {
        self.literals.trace(tracer);
    }

    /// Forgets the literals that a major collection has not marked.
    pub(crate) fn prune(&self) {
        self.literals.prune(&self.heap);
    }

    /// Goes on forgetting the dead symbols, and answers whether none remain.
    pub(crate) fn prune_some(&self, slice: &mut Slice) -> bool {
        self.symbols.prune_some(&self.heap, slice)
    }
}

/// Gives a higher layer's owner, which has a `model` method, an accessor for each of these subsystems.
macro_rules! model_accessors {
    () => {
        /// The heap.
        #[inline(always)]
        pub fn heap(&self) -> &$crate::heap::Heap {
            &self.model().heap
        }

        /// The classes.
        #[inline(always)]
        pub fn classes(&self) -> $crate::model::class::Classes<'_> {
            self.model().classes()
        }

        /// The operations on objects of any class.
        #[inline(always)]
        pub fn objects(&self) -> $crate::model::object::Objects<'_> {
            self.model().objects()
        }

        /// The Strings and Symbols.
        #[inline(always)]
        pub fn strings(&self) -> $crate::model::object::Strings<'_> {
            self.model().strings()
        }

        /// The globals and libraries.
        #[inline(always)]
        pub fn names(&self) -> $crate::model::names::Names<'_> {
            self.model().names()
        }
    };
}
pub(crate) use model_accessors;
