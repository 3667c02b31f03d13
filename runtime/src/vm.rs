//! The VM: one instance of each subsystem. All state is behind shared references, since a send can re-enter anything.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::marker::PhantomPinned;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use crate::class::{Class, Dispatch, create_builtin_classes};
use crate::fiber::Fibers;
use crate::heap::{Gc, Heap};
use crate::interpreter::Quickening;
use crate::names::Names;
use crate::object::{Characters, Literals, Symbol, Symbols};
use crate::platform;
use crate::poll::Poll;
use crate::primitive::Primitives;
use crate::profiler::Profiler;
use crate::scheduler::Processes;
use crate::tier::{Compiler, JitMode, Tier};
use crate::unwind::Unwinding;
use crate::value::Value;

/// How a VM runs.
#[derive(Debug, Clone)]
pub struct Options {
    /// When code is compiled.
    pub jit: JitMode,
    /// How often code runs before it is compiled. Without a number, that depends on its size.
    pub jit_threshold: Option<u32>,
    /// Whether to collect very often, with the heap verifier on.
    pub stress_gc: bool,
    /// Whether guards in compiled code fail at seeded random.
    pub stress_deopt: bool,
    /// Whether code is compiled in the background almost at once and soon waited for, so that a short program runs it too.
    pub stress_background: bool,
    /// How many activations the script can have at least.
    pub script_depth: u32,
    /// How many activations any other process can have at least.
    pub process_depth: u32,
    /// How many bytes may be live. The default is half of the memory, and it is at most half of what `ulimit -v` allows.
    pub max_heap: Option<usize>,
}

impl Options {
    /// A heap of fewer bytes leaves no room for a program beside the core library.
    pub const MIN_HEAP: usize = 4 << 20;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            jit: JitMode::On,
            jit_threshold: None,
            stress_gc: false,
            stress_deopt: false,
            stress_background: false,
            script_depth: 100_000,
            process_depth: 10_000,
            max_heap: None,
        }
    }
}

/// How many there are of the things that a long-running program could leak besides objects. Those that are unreachable
/// count until the next major collection.
#[derive(Debug, Clone, Copy)]
pub struct Census {
    /// The classes.
    pub classes: usize,
    /// The symbols.
    pub symbols: usize,
    /// The segments of native stack that have memory behind them.
    pub stacks: usize,
}

/// A Harding virtual machine without a core library. Compiled code reaches its fields from a pinned register.
#[repr(C)]
pub struct Vm {
    /// The object that the core library uses for the running process.
    pub process: Cell<Value>,
    pub(crate) unwinding: Unwinding,
    /// Where a slow path of compiled code leaves its result.
    pub(crate) slow_result: Cell<u64>,
    /// The request word that running code polls.
    pub poll: Arc<Poll>,
    /// It comes before what its signal handler reads, and so is dropped first.
    pub(crate) profiler: Profiler,
    pub(crate) processes: Processes,
    pub(crate) fibers: Fibers,
    /// The optimising tier.
    pub tier: Tier,
    /// The objects.
    pub heap: Heap,
    pub(crate) dispatch: Dispatch,
    pub(crate) characters: Characters,
    pub(crate) symbols: Symbols,
    pub(crate) literals: Literals,
    /// The libraries and globals.
    pub names: Names,
    /// The primitives that programs can name.
    pub primitives: Primitives,
    pub(crate) quickening: Quickening,
    pub(crate) builtin_classes: Vec<Gc<Class>>,
    /// What it was made with.
    pub options: Options,
    extensions: RefCell<Vec<Rc<dyn Any>>>,
    _pinned: PhantomPinned,
}

impl Vm {
    /// A VM with the built-in classes in `Standard`, as yet without methods.
    pub fn new(options: Options, compiler: Option<Box<dyn Compiler>>) -> Pin<Box<Self>> {
        let poll = Arc::new(Poll::default());
        let max_heap =
            options.max_heap.unwrap_or_else(|| platform::memory_available() / 2).min(platform::address_space() / 2);
        let (heap, symbols) = (Heap::new(poll.clone(), max_heap, options.stress_gc), Symbols::default());
        let builtin_classes = create_builtin_classes(&heap, &symbols);
        let vm = Box::pin(Self {
            process: Cell::new(Value::NIL),
            unwinding: Unwinding::new(),
            slow_result: Cell::new(0),
            profiler: Profiler::default(),
            processes: Processes::new(poll.clone()),
            fibers: Fibers::new(poll.clone()),
            poll,
            tier: Tier::new(compiler, &options),
            dispatch: Dispatch::new(builtin_classes[1]),
            characters: Characters::new(&heap),
            names: Names::new(&heap),
            heap,
            symbols,
            literals: Literals::default(),
            primitives: Primitives::default(),
            quickening: Quickening::default(),
            builtin_classes,
            options,
            extensions: RefCell::default(),
            _pinned: PhantomPinned,
        });
        vm.characters.strings.iter().for_each(|&string| vm.heap.remember(string));
        let classes = vm.builtin_classes.iter().filter_map(|&class| Some((class.name()?, class.value())));
        let libraries = [("Harding", vm.names.globals), ("Standard", vm.names.standard)];
        for (name, value) in classes.chain(libraries.map(|(name, library)| (vm.symbol(name), library.value()))) {
            vm.bind(vm.names.standard, name, value).expect("no name is protected yet");
        }
        vm
    }

    /// The symbol with this text.
    #[inline]
    pub fn symbol(&self, text: &str) -> Symbol {
        self.symbols.intern(&self.heap, text)
    }

    /// Counts its classes, symbols and stacks.
    pub fn census(&self) -> Census {
        Census {
            classes: self.heap.every::<Class>().len(),
            symbols: self.symbols.count(),
            stacks: self.fibers.resident_segments(),
        }
    }

    /// This VM's one `T`, where primitives keep state of their own. It must hold no values except through
    /// [`Rooted`](crate::heap::Rooted).
    pub fn extension<T: Any + Default>(&self) -> Rc<T> {
        let known = self.extensions.borrow().iter().find(|it| it.is::<T>()).and_then(|it| it.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let extension = Rc::new(T::default());
            self.extensions.borrow_mut().push(extension.clone());
            extension
        })
    }
}
