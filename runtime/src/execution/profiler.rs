//! The sampling profiler.
//!
//! Each millisecond of the VM's processor time, a signal notes what is running: the collector, an address in machine
//! code, or an interpreted function. A signal handler cannot walk the stack, so that is done at the next poll, and the
//! top of the stack is then corrected to what the signal saw. A function's own time is therefore exact, while its
//! callers are those of a moment later.
//!
//! Compiled code makes its cheapest calls into the runtime without leaving a record. A tick in one of those goes to a
//! word on the stack that points into machine code. The stack also holds stale words of that kind, so the
//! profiler takes the first whose function is still near the top at the poll.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::Executor;
use crate::bytecode::Code;
use crate::execution::backtrace::StackFrame;
use crate::execution::tier::CompiledFrame;
use crate::heap::value::Value;
use crate::heap::{Gc, Tracer};
use crate::platform::poll::Request;
use crate::platform::{self, Ticker};

/// The time that one sample stands for.
pub const SAMPLE_PERIOD: Duration = Duration::from_millis(1);
/// A deeper stack loses its outer frames, so that sampling a deep recursion stays cheap.
const MAX_FRAMES: usize = 128;
/// How far up the stack a return address into machine code is looked for.
const SEARCHED_WORDS: usize = 512;

/// How an activation runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Activity {
    /// In the interpreter, or in a primitive that it has called.
    Interpreted,
    /// As machine code, or in a primitive that the machine code has called.
    Compiled,
    /// As part of its caller's machine code.
    Inlined,
    /// In the collector, which has no function.
    Collecting,
}

/// One level of a sampled stack.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SampledFrame {
    /// The name of the method or block.
    pub name: String,
    /// How it was running.
    pub activity: Activity,
    /// Whether it belongs to the core library.
    pub is_core: bool,
}

type Stack = Vec<(Option<Gc<Code>>, Activity)>;

/// The signal handler writes the atomic fields, and the next poll reads them.
#[derive(Default)]
pub(super) struct Samples {
    is_collecting: AtomicBool,
    collector_ticks: AtomicU32,
    other_ticks: AtomicU32,
    /// At the first of the other ticks: where the processor was and what may be return addresses, innermost first, and
    /// the interpreted function or zero.
    addresses: OnceLock<Box<[AtomicUsize]>>,
    interpreted: AtomicU64,
    ticker: Cell<Option<Ticker>>,
    /// How often each stack has been seen, innermost first.
    stacks: RefCell<FxHashMap<Stack, u64>>,
    /// What other VMs have sampled on this one's behalf.
    added: RefCell<BTreeMap<Vec<SampledFrame>, u64>>,
}

impl Samples {
    fn interpreted(&self) -> Option<Gc<Code>> {
        // SAFETY: the word is zero or was a running function, and has been a root since.
        Some(self.interpreted.load(Relaxed))
            .filter(|&bits| bits != 0)
            .map(|bits| unsafe { Gc::assume_value(Value::from_bits(bits)) })
    }

    pub(super) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.interpreted());
        tracer.visit_all(self.stacks.borrow().keys().flatten().map(|&(code, _)| code));
    }
}

/// Runs in a signal handler on the VM's thread, and so only reads, and writes atomics.
fn tick(executor: *const (), address: usize, stack_pointer: usize) {
    // SAFETY: the VM stops its ticker before it is dropped, and never moves.
    let executor = unsafe { &*executor.cast::<Executor>() };
    let profiler = &executor.profiler;
    let Some(fiber) = executor.fibers().running() else { return };
    if profiler.is_collecting.load(Relaxed) {
        profiler.collector_ticks.fetch_add(1, Relaxed);
    } else if profiler.other_ticks.fetch_add(1, Relaxed) == 0 {
        let is_compiled =
            |depth| executor.tier().is_running() || fiber.call_outs().next().is_some_and(|it| it.depth == depth);
        let top = fiber.frames.frames().next().filter(|frame| !is_compiled(frame.depth));
        // SAFETY: the bottom frame is not among the frames.
        profiler.interpreted.store(top.map_or(0, |frame| unsafe { frame.code() }.value().bits()), Relaxed);
        let is_running = executor.tier().is_running();
        let call_out = fiber.call_outs().next().filter(|_| !is_running);
        // SAFETY: a call-out's frame lasts as long as its record.
        let recorded = call_out.map(|it| unsafe { platform::caller_of(it.frame_pointer) }.1);
        let searched = is_running.then(|| fiber.native.words_from(stack_pointer)).into_iter().flatten();
        let mut words = [address + 1].into_iter().chain(recorded).chain(searched);
        for slot in profiler.addresses.get().into_iter().flatten() {
            slot.store(words.next().unwrap_or(0), Relaxed);
        }
    }
    executor.poll.request(Request::Sample);
}

/// Samples where a VM spends its time.
#[derive(Clone, Copy)]
pub struct Profiler<'a> {
    pub(super) executor: &'a Executor,
}

impl Profiler<'_> {
    /// Starts sampling this thread. Only one VM on a thread can be sampled at a time.
    pub fn start(self) -> io::Result<()> {
        self.executor.profiler.addresses.get_or_init(|| (0..SEARCHED_WORDS).map(|_| AtomicUsize::new(0)).collect());
        self.executor.profiler.ticker.set(Some(Ticker::start(
            SAMPLE_PERIOD,
            tick,
            std::ptr::from_ref(self.executor).cast(),
        )?));
        Ok(())
    }

    /// Whether it has been started and not stopped.
    pub fn is_sampling(self) -> bool {
        let ticker = self.executor.profiler.ticker.take();
        let is_sampling = ticker.is_some();
        self.executor.profiler.ticker.set(ticker);
        is_sampling
    }

    /// Adds what another VM's profiler has answered to what this one will.
    pub fn add(self, samples: Vec<(Vec<SampledFrame>, u64)>) {
        for (stack, count) in samples.into_iter().filter(|_| self.is_sampling()) {
            *self.executor.profiler.added.borrow_mut().entry(stack).or_default() += count;
        }
    }

    /// Stops sampling, and answers each stack, outermost first, with how often it was seen.
    pub fn stop(self) -> Vec<(Vec<SampledFrame>, u64)> {
        self.executor.profiler.ticker.take();
        let describe = |&(code, activity): &(Option<Gc<Code>>, Activity)| SampledFrame {
            name: code.map_or("collector".into(), |code| code.to_string()),
            activity,
            is_core: code.is_some_and(|code| code.bytecode().context().origin.as_ref().is_none_or(|it| it.is_core)),
        };
        // A method has a function for each class that inherits it, and these have one name.
        let mut named = self.executor.profiler.added.take();
        for (stack, count) in self.executor.profiler.stacks.take() {
            *named.entry(stack.iter().rev().map(describe).collect()).or_default() += count;
        }
        named.into_iter().collect()
    }

    /// Runs a collection, and credits the ticks during it to the collector.
    pub(crate) fn collecting(self, collect: impl FnOnce()) {
        self.executor.profiler.is_collecting.store(true, Relaxed);
        collect();
        self.executor.profiler.is_collecting.store(false, Relaxed);
    }

    /// Credits the ticks since the last poll to the present stack.
    pub(crate) fn take_sample(self) {
        let profiler = &self.executor.profiler;
        let mut frames = Vec::new();
        let mut visit = |frame| {
            frames.push(frame);
            if frames.len() < MAX_FRAMES { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let mut fibers = self.executor.fibers().current().and_resumers();
        let _ = fibers.try_for_each(|fiber| self.executor.backtraces().walk_frames(fiber, &mut visit));
        let credit = |stack: Stack, ticks: &AtomicU32| match ticks.swap(0, Relaxed) {
            0 => {}
            count => *profiler.stacks.borrow_mut().entry(stack).or_default() += u64::from(count),
        };
        credit(
            [(None, Activity::Collecting)].into_iter().chain(activations(&frames)).collect(),
            &profiler.collector_ticks,
        );
        // Since the signal, the frame has either made a call or two, or returned.
        let position = |seen: StackFrame| frames.iter().take(3).position(|&frame| is_same_function(frame, seen));
        let addresses = profiler.addresses.get().into_iter().flatten().map(|slot| slot.load(Relaxed));
        let mut candidates = addresses.map(|next| {
            Some(StackFrame::Compiled(CompiledFrame {
                compiled: self.executor.tier().code_at(next)?,
                address: next - 1,
                frame_pointer: 0,
            }))
        });
        let seen = profiler
            .interpreted()
            .map(|code| StackFrame::Interpreted(code, 0, std::ptr::null_mut()))
            .or_else(|| candidates.next()?);
        let seen = seen.or_else(|| candidates.clone().flatten().find(|&it| position(it).is_some()));
        if let Some(seen) = seen.or_else(|| candidates.flatten().next()) {
            let replaced = position(seen).map_or(0, |position| position + 1);
            frames.splice(..replaced, [seen]);
        }
        credit(activations(&frames), &profiler.other_ticks);
    }
}

fn is_same_function(left: StackFrame, right: StackFrame) -> bool {
    let function = |frame| match frame {
        StackFrame::Interpreted(code, ..) => code,
        StackFrame::Compiled(frame) => frame.compiled.code(),
    };
    function(left) == function(right)
}

fn activations(frames: &[StackFrame]) -> Stack {
    let mut stack = Stack::new();
    for &frame in frames {
        match frame {
            StackFrame::Interpreted(code, ..) => stack.push((Some(code), Activity::Interpreted)),
            StackFrame::Compiled(CompiledFrame { compiled, address, .. }) => {
                let start = stack.len();
                stack.extend(compiled.activations(address).map(|(code, _)| (Some(code), Activity::Inlined)));
                stack.truncate(start.max(stack.len().saturating_sub(1)));
                stack.push((Some(compiled.code()), Activity::Compiled));
            }
        }
    }
    stack.retain(|(code, _)| code.is_none_or(|code| !code.bytecode().is_hidden));
    stack
}
