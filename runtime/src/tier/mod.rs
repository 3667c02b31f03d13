//! The runtime's side of the optimising tier: when to compile, what compiled code assumes, how it calls back, and how
//! it hands its frames to the interpreter. The compiler itself is behind [`Compiler`].

pub mod abi;
mod assumption;
mod events;
mod exit;
mod install;
mod machine;
mod policy;
mod queue;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

pub use self::abi::MAX_FRAME_BYTES;
use self::abi::Stubs;
pub use self::assumption::Assumption;
use self::assumption::Registry;
pub(crate) use self::assumption::Subject;
pub use self::events::{Event, Observer};
pub use self::exit::{Exit, ExitFrame, ExitObject, ExitReason, ObjectKind, Source};
pub use self::machine::{Decision, MachineCode, Place, PlaceId, Places, Refusal};
use self::queue::{Queue, Unit};
use crate::bytecode::{Code, CodeRef, Heat};
use crate::class::LayoutId;
use crate::fiber::CallOut;
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::platform;
use crate::value::Value;
use crate::vm::{Options, Vm};

/// When code is compiled. A program's output never depends on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JitMode {
    /// Never.
    Off,
    /// When it is hot, on a background thread.
    On,
    /// After the least possible profiling, at once.
    Eager,
}

/// A form of a function that can be printed as it is compiled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    /// The bytecode.
    Bytecode,
    /// The SSA graph, after the passes.
    Ir,
    /// Cranelift's input.
    Clif,
    /// The machine code.
    Assembly,
}

/// Identifies a compilation that has been started.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

/// What to compile.
pub struct Job<'a> {
    /// The record that the machine code will belong to.
    pub compiled: Gc<Compiled>,
    /// For a loop, the layouts of the registers of a frame at its back edge.
    pub registers: &'a [LayoutId],
    /// Whether the result may come later, from another thread.
    pub in_background: bool,
}

/// What an optimising compiler offers the runtime.
///
/// # Safety
/// The machine code must do what the bytecode does, and follow the conventions in [`abi`].
pub unsafe trait Compiler {
    /// The stubs. The runtime asks once, when the first compilation has ended.
    fn stubs(&self, vm: &Vm) -> Result<Stubs, String>;

    /// Reads the bytecode and profile, records what the code will rely on, and starts compiling. When a background
    /// compilation ends, the compiler requests a poll.
    fn start(&self, vm: &Vm, job: Job<'_>);

    /// Compiles at once, only in order to answer the text of one stage.
    fn listing(&self, vm: &Vm, job: Job<'_>, form: Listing) -> Result<String, String>;

    /// The compilations that have ended since the last call, each with its code or the reason that it has none.
    fn finished(&self) -> Vec<(Ticket, Result<MachineCode, String>)>;

    /// The address of a C routine that lives as long as the compiler. It takes a function with this signature and the
    /// address of one word for each argument, makes the call, and answers the result as a word.
    fn foreign_stub(&self, vm: &Vm, signature: &crate::foreign::Signature) -> Result<usize, String>;
}

/// One compilation of a function or loop. It lives while it is linked, or any stack returns into it.
#[repr(C)]
pub struct Compiled {
    /// Running code checks this after each call, and leaves if it is false.
    is_valid: Cell<bool>,
    ticket: Ticket,
    unit: Unit,
    started: Instant,
    roots: RefCell<Vec<Value>>,
    inlined: RefCell<Vec<Gc<Code>>>,
    assumptions: RefCell<Vec<Assumption>>,
    machine: OnceCell<MachineCode>,
    /// How often it has left because a speculation failed, and by which exits.
    failures: Cell<u32>,
    failed_exits: RefCell<Vec<u32>>,
}

impl Compiled {
    fn new(ticket: Ticket, unit: Unit) -> Self {
        Self {
            is_valid: Cell::new(true),
            ticket,
            unit,
            started: Instant::now(),
            roots: RefCell::default(),
            inlined: RefCell::default(),
            assumptions: RefCell::default(),
            machine: OnceCell::new(),
            failures: Cell::new(0),
            failed_exits: RefCell::default(),
        }
    }

    /// Identifies it to [`Compiler::finished`].
    pub fn ticket(&self) -> Ticket {
        self.ticket
    }

    /// The function.
    pub fn code(&self) -> Gc<Code> {
        self.unit.code
    }

    /// The loop that it is entered at, unless it is entered by a call.
    pub fn loop_index(&self) -> Option<u32> {
        self.unit.loop_index
    }

    /// How often this function or loop has run and been compiled.
    pub fn heat(&self) -> &Heat {
        self.unit.heat()
    }

    /// Its machine code, once that is installed.
    pub fn machine(&self) -> Option<&MachineCode> {
        self.machine.get()
    }

    /// The size of its machine code.
    pub fn machine_bytes(&self) -> usize {
        self.machine.get().map_or(0, |machine| machine.range.len())
    }

    /// The address of the byte that is zero once an assumption has broken.
    pub fn validity_address(&self) -> usize {
        self.is_valid.as_ptr() as usize
    }

    /// The activations at an address in its machine code, innermost first.
    pub(crate) fn activations(&self, address: usize) -> impl Iterator<Item = (Gc<Code>, u32)> {
        let places = self.machine.get().into_iter().flat_map(move |machine| machine.activations(address));
        places.map(|place| (place.code.get(), place.pc))
    }

    /// The code that one of its places or decisions refers to. It panics if that is not so.
    pub fn resolve(&self, code: CodeRef) -> Gc<Code> {
        assert!(code.value() == self.code().value() || self.roots.borrow().contains(&code.value()));
        code.get()
    }

    /// Keeps a value alive for as long as the code.
    pub fn keep(&self, heap: &Heap, value: Value) {
        if value.is_object() {
            heap.remember(value);
            self.roots.borrow_mut().push(value);
        }
    }

    /// Records that `callee` is built into the code, which keeps it alive.
    pub fn inline(&self, heap: &Heap, callee: Gc<Code>) {
        self.keep(heap, callee.value());
        self.inlined.borrow_mut().push(callee);
    }

    /// Makes the code depend on an assumption.
    pub fn assume(&self, assumption: Assumption) {
        let mut assumptions = self.assumptions.borrow_mut();
        if !assumptions.contains(&assumption) {
            assumptions.push(assumption);
        }
    }
}

impl std::fmt::Display for Compiled {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.loop_index().map_or(Ok(()), |index| write!(out, "loop {index} of "))?;
        self.code().fmt(out)
    }
}

impl Native for Compiled {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.code());
        tracer.visit_all(self.roots.borrow().iter().copied());
        self.assumptions.borrow().iter().for_each(|assumption| assumption.trace(tracer));
    }
}

/// What the tier has done so far.
#[derive(Debug, Clone, Default)]
pub struct TierStats {
    /// How many functions have been compiled.
    pub functions: u64,
    /// How many loops have been compiled.
    pub loops: u64,
    /// How many compilations a broken assumption has ended.
    pub invalidations: u64,
    /// How often compiled code has left, for each reason.
    pub exits: BTreeMap<ExitReason, u64>,
    /// The time spent compiling, on all threads.
    pub compile_time: Duration,
    /// The size of the code that has not been freed.
    pub code_bytes: u64,
}

/// The state of the optimising tier.
#[repr(C)]
pub struct Tier {
    /// Under `--stress=deopt`, how many more guards pass before one fails.
    stress_countdown: Cell<u64>,
    stress_seed: Cell<u64>,
    compiler: Option<Box<dyn Compiler>>,
    mode: Cell<JitMode>,
    stubs: Cell<Option<Stubs>>,
    /// Whether the compiler has turned out not to work here.
    is_unavailable: Cell<bool>,
    fixed_threshold: Option<u32>,
    queue: Queue,
    tickets: Cell<u64>,
    pending: RefCell<BTreeMap<Ticket, Gc<Compiled>>>,
    /// All machine code by address, held weakly.
    installed: RefCell<BTreeMap<usize, Gc<Compiled>>>,
    registry: Registry,
    /// Where a compiled loop finds the registers that it is entered with.
    loop_registers: RefCell<Vec<Value>>,
    /// Whether the innermost activation is a compiled one. The profiler reads this from a signal handler.
    pub(crate) is_running: AtomicBool,
    observer: RefCell<Option<Observer>>,
    stats: RefCell<TierStats>,
}

impl Tier {
    pub(crate) fn new(compiler: Option<Box<dyn Compiler>>, options: &Options) -> Self {
        Self {
            stress_countdown: Cell::new(1),
            stress_seed: Cell::new(0),
            mode: Cell::new(if compiler.is_some() { options.jit } else { JitMode::Off }),
            compiler,
            stubs: Cell::new(None),
            is_unavailable: Cell::new(false),
            fixed_threshold: options.jit_threshold,
            queue: Queue::default(),
            tickets: Cell::new(0),
            pending: RefCell::default(),
            installed: RefCell::default(),
            registry: Registry::default(),
            loop_registers: RefCell::default(),
            is_running: AtomicBool::new(false),
            observer: RefCell::default(),
            stats: RefCell::default(),
        }
    }

    pub(crate) fn compiler(&self) -> Option<&dyn Compiler> {
        self.compiler.as_deref()
    }

    /// When code is compiled.
    pub fn mode(&self) -> JitMode {
        self.mode.get()
    }

    /// The counters.
    pub fn stats(&self) -> TierStats {
        TierStats {
            code_bytes: self.installed.borrow().values().map(|compiled| compiled.machine_bytes() as u64).sum(),
            ..self.stats.borrow().clone()
        }
    }

    /// The compilations that calls and loops now enter.
    pub fn linked(&self) -> Vec<Gc<Compiled>> {
        self.installed.borrow().values().copied().filter(|&it| it.heat().compiled.get() == Some(it)).collect()
    }

    /// The entry of code that is not compiled. Nothing reads an entry before the stubs exist.
    pub(crate) fn interpreter_entry(&self) -> usize {
        self.stubs.get().map_or(0, |stubs| stubs.interpret)
    }

    /// The compilation whose machine code a return address leads into.
    pub(crate) fn code_at(&self, address: usize) -> Option<Gc<Compiled>> {
        let (_, &compiled) = self.installed.borrow().range(..address).next_back()?;
        compiled.machine.get().is_some_and(|machine| address <= machine.range.end).then_some(compiled)
    }

    /// The frames in one unbroken run of compiled ones, innermost first, each with an address in its present call.
    pub(crate) fn frames(&self, call_out: &CallOut) -> impl Iterator<Item = (Gc<Compiled>, usize)> {
        let mut frame_pointer = call_out.frame_pointer;
        let next = move || {
            // SAFETY: the first frame is a stub's or a compiled function's, and each later one is compiled too.
            let (outer, return_address) = unsafe { platform::caller_of(frame_pointer) };
            let compiled = self.code_at(return_address)?;
            frame_pointer = outer;
            Some((compiled, return_address - 1))
        };
        std::iter::from_fn(next)
    }

    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.pending.borrow().values().copied());
        self.queue.trace(tracer);
    }

    pub(crate) fn prune(&self, heap: &Heap) {
        self.installed.borrow_mut().retain(|_, compiled| heap.is_marked(compiled.value()));
        self.registry.prune(heap);
    }
}
