//! The core library as it was before any program ran. An executable has that already, and needs only the differences.

use std::cell::OnceCell;

use harding_runtime::heap::{Gc, Native, Rooted, Tracer};
use harding_runtime::model::class::{Class, MethodTable, Side};
use harding_runtime::model::object::Symbol;
use harding_runtime::{Value, Vm};
use rustc_hash::FxHashMap;

pub(super) const SIDES: [Side; 2] = [Side::Instance, Side::Class];

pub(crate) struct Baseline {
    /// The names of `Standard`, in an order that is the same in every run.
    pub(super) bindings: Vec<(Symbol, Value)>,
    pub(super) classes: Vec<CoreClass>,
    index: OnceCell<Index>,
}

pub(super) struct CoreClass {
    pub(super) class: Gc<Class>,
    pub(super) parents: Vec<Gc<Class>>,
    /// Those of each of [`SIDES`].
    pub(super) methods: [MethodTable; 2],
}

/// What saving an object asks of the core library. A program that saves none never makes this.
pub(super) struct Index {
    /// Where each value is among the bindings.
    pub(super) positions: FxHashMap<Value, usize>,
    pub(super) values: FxHashMap<Symbol, Value>,
    /// The classes whose instances mean nothing in another VM.
    pub(super) transient: [Gc<Class>; 2],
    /// The classes whose instances have a part to make again in each VM.
    pub(super) revived: [Gc<Class>; 3],
    /// It is revived only in another run, which has another clock.
    pub(super) stopwatch: Gc<Class>,
}

#[derive(Default)]
struct Recorded(OnceCell<(Gc<Baseline>, Rooted)>);

impl Baseline {
    /// Notes the library as it stands.
    pub(crate) fn record(vm: &Vm) {
        let standard = vm.names().standard();
        let bindings: Vec<_> = standard.names().into_iter().map(|name| (name, standard.get(name).into())).collect();
        let record = |class: Gc<Class>| CoreClass {
            class,
            parents: class.parents(),
            methods: SIDES.map(|side| class.copy_methods(side)),
        };
        let classes = bindings.iter().filter_map(|&(_, value)| vm.classes().as_class(value)).map(record).collect();
        let baseline = vm.heap().opaque(Self { bindings, classes, index: OnceCell::new() });
        vm.extension::<Recorded>().0.get_or_init(|| (baseline, vm.heap().root(vec![baseline.value()])));
    }

    pub(super) fn of(vm: &Vm) -> Gc<Self> {
        vm.extension::<Recorded>().0.get().expect("booting records the baseline").0
    }

    /// Whether a class is one of the core library's.
    pub(crate) fn has_class(vm: &Vm, class: Gc<Class>) -> bool {
        Self::of(vm).classes.iter().any(|core| core.class == class)
    }

    pub(super) fn index(&self) -> &Index {
        self.index.get_or_init(|| Index {
            positions: self.bindings.iter().enumerate().map(|(position, &(_, value))| (value, position)).collect(),
            values: self.bindings.iter().copied().collect(),
            transient: ["Process", "ForeignPointer"].map(|name| self.class(name)),
            revived: ["Regex", "HashedCollection", "Random"].map(|name| self.class(name)),
            stopwatch: self.class("Stopwatch"),
        })
    }

    /// A core class, whatever its name has come to mean. It panics if there never was one.
    pub(super) fn class(&self, name: &str) -> Gc<Class> {
        let is_named = |core: &&CoreClass| core.class.name().is_some_and(|own| own.as_str() == name);
        self.classes.iter().find(is_named).expect("the core library has this class").class
    }
}

#[expect(unsafe_code)]
// SAFETY: `trace` reports each value that it holds.
unsafe impl Native for Baseline {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.bindings.iter().flat_map(|&(name, value)| [name.value(), value]));
        for table in self.classes.iter().flat_map(|core| &core.methods) {
            table.trace(tracer);
        }
    }
}
