//! Layer 7: the VM, which puts the layers together. It has construction, roots and entry points, and hands out each
//! subsystem. All state is behind shared references, since a send can re-enter anything.

mod definitions;
mod entry;
mod operations;
mod primitives;
mod profiling;
mod roots;

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::marker::PhantomPinned;
use std::pin::Pin;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::Arc;

pub use self::entry::Script;
pub use self::primitives::PrimitiveFunction;
use crate::bytecode::Linker;
use crate::bytecode::primitive::Primitives;
use crate::execution::backtrace::Backtraces;
use crate::execution::debugging::Debugging;
use crate::execution::fiber::Fibers;
use crate::execution::profiler::{Profiler, Task};
use crate::execution::tier::{Compiler, Tier};
use crate::execution::unwind::Unwinder;
use crate::execution::{Executor, Options, UpperLayers};
use crate::heap::Heap;
use crate::heap::fault::Fault;
use crate::model::class::Class;
use crate::model::object::{Symbol, Text};
use crate::model::{Model, model_accessors};
use crate::platform;
use crate::platform::poll::Poll;
use crate::platform::stacks::Stacks;
use crate::processes::{Processes, Scheduler};

/// Counts of what a long-running program could leak besides objects. Unreachable ones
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

/// A Harding virtual machine without a core library.
pub struct Vm {
    /// Declared first, so that the fibers are dropped before their stacks.
    processes: Processes,
    executor: Executor,
    extensions: RefCell<Vec<Rc<dyn Any>>>,
    flush: Cell<fn(&Vm)>,
    _pinned: PhantomPinned,
}

impl Vm {
    /// A VM with the built-in classes in `Standard`, as yet without methods.
    ///
    /// # Safety
    /// A [`Value`](crate::Value), a [`Gc`](crate::heap::Gc) and the handles made of them have no lifetime. The caller,
    /// and every primitive that it registers, must use none after this VM has been dropped or with another VM, and must
    /// keep each one rooted across anything that can collect: a send, a poll or a wait.
    pub unsafe fn new(options: Options, compiler: Option<Box<dyn Compiler>>) -> Pin<Box<Self>> {
        let poll = Arc::new(Poll::default());
        let max_heap =
            options.max_heap.unwrap_or_else(|| platform::memory_available() / 2).min(platform::address_space() / 2);
        let model = Model::new(Heap::new(poll.clone(), max_heap, options.stress_gc));
        let vm = Box::pin(Self {
            processes: Processes::new(poll.clone()),
            executor: Executor::new(Linker::new(model, &operations::OPERATIONS), poll, options, compiler),
            extensions: RefCell::default(),
            flush: Cell::new(|_| ()),
            _pinned: PhantomPinned,
        });
        // SAFETY: the VM is pinned.
        unsafe { vm.executor.attach(NonNull::from_ref(&*vm)) };
        vm
    }

    #[inline(always)]
    fn model(&self) -> &Model {
        self.executor.model()
    }

    model_accessors!();

    /// Finds the code for sends, and changes methods.
    #[inline(always)]
    pub fn linker(&self) -> &Linker {
        self.executor.linker()
    }

    /// The primitives that programs can name.
    #[inline(always)]
    pub fn primitives(&self) -> &Primitives {
        self.linker().primitives()
    }

    /// The segments of native stack.
    #[inline(always)]
    pub fn stacks(&self) -> &Stacks {
        self.executor.stacks()
    }

    /// The executor, which a compiler and calls to C work with.
    #[inline(always)]
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// The stacks that Harding code runs on.
    #[inline(always)]
    pub fn fibers(&self) -> Fibers<'_> {
        self.executor.fibers()
    }

    /// The unwinder, which signals the errors that Rust code finds.
    #[inline(always)]
    pub fn unwinder(&self) -> Unwinder<'_> {
        self.executor.unwinder()
    }

    /// The stack walker, which makes backtraces.
    #[inline(always)]
    pub fn backtraces(&self) -> Backtraces<'_> {
        self.executor.backtraces()
    }

    /// The optimising tier.
    #[inline(always)]
    pub fn tier(&self) -> Tier<'_> {
        self.executor.tier()
    }

    /// What a debugger controls code with.
    pub fn debugging(&self) -> Debugging<'_> {
        self.executor.debugging()
    }

    /// The sampling profiler.
    #[inline(always)]
    pub fn profiler(&self) -> Profiler<'_> {
        self.executor.profiler()
    }

    /// The scheduler.
    #[inline(always)]
    pub fn scheduler(&self) -> Scheduler<'_> {
        Scheduler::new(&self.executor, &self.processes)
    }

    /// The options that the VM was made with.
    #[inline(always)]
    pub fn options(&self) -> &Options {
        self.executor.options()
    }

    /// The Symbol with this text.
    #[inline]
    pub fn symbol(&self, text: &str) -> Symbol {
        self.strings().symbol(text)
    }

    /// A String with this text.
    #[inline]
    pub fn string(&self, text: &str) -> Result<Text, Fault> {
        self.strings().string(text)
    }

    /// Sets what is done before the whole program waits, or a report goes to stderr. `flush` must not run Harding code.
    pub fn before_waiting(&self, flush: fn(&Vm)) {
        self.flush.set(flush);
    }

    /// Counts the VM's classes, symbols and stacks.
    pub fn census(&self) -> Census {
        Census {
            classes: self.heap().every::<Class>().len(),
            symbols: self.strings().symbol_count(),
            stacks: self.stacks().resident(),
        }
    }

    /// This VM's one `T`, where primitives keep state of their own. The `T` must hold no values except through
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

impl UpperLayers for Vm {
    fn collect_slice(&self) {
        // Without the JIT, nothing else would end a conversion.
        self.objects().convert_some();
        self.with_roots_ready(Task::Collecting, &|| self.heap().collect_slice(self));
    }

    fn tick(&self) {
        self.scheduler().tick();
    }

    fn interrupt(&self) -> Result<(), Fault> {
        self.scheduler().interrupt()
    }

    fn trim_stacks(&self) {
        self.scheduler().trim_stacks();
    }

    fn flush_output(&self) {
        self.flush.get()(self);
    }
}
