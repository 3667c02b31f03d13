//! When code is compiled, installed, compiled again and dropped.
//!
//! An exit does not end compiled code, which is still correct: only exits that keep being taken lead to a new
//! compilation, and each one waits twice as long as the one before.

use std::cell::{Cell, OnceCell, RefCell};

use super::{Compiled, ExitReason, JitMode, Job, MachineCode, Ticket, Tier};
use crate::bytecode::{Code, Heat};
use crate::heap::Gc;
use crate::interpreter::Frame;
use crate::value::Value;
use crate::vm::Vm;

const HOT_CALLS: u32 = 600;
const HOT_TURNS: u32 = 1_500;
/// How many failed speculations make code worth compiling again.
const FAILURES_TO_RECOMPILE: u32 = 12;
/// How many make it slower than the interpreter, so that it is dropped without waiting for its successor.
const FAILURES_TO_UNLINK: u32 = 400;
/// What leaving a compiled loop counts for, in turns of the loop around it or calls of its function.
const LOOP_END_HEAT: u32 = 100;
const NEVER: u32 = u32::MAX;

impl Tier {
    fn threshold(&self, when_on: u32) -> u32 {
        match self.mode.get() {
            JitMode::Off => NEVER,
            JitMode::On => when_on,
            JitMode::Eager => 1,
        }
    }

    pub(crate) fn call_threshold(&self) -> u32 {
        self.threshold(HOT_CALLS)
    }

    pub(crate) fn loop_threshold(&self) -> u32 {
        self.threshold(HOT_TURNS)
    }

    /// How long to interpret before compiling once more.
    fn pause(&self, heat: &Heat) -> u32 {
        self.threshold(HOT_CALLS / 8).saturating_mul(1 << heat.compilations().min(20))
    }
}

impl Heat {
    fn wait(&self, runs: u32) {
        self.hot_at.set(self.count().saturating_add(runs));
    }

    /// Brings compiling nearer, unless it is under way or being backed off from.
    fn hasten(&self, to_runs: impl FnOnce(u32) -> u32) {
        if self.compilations() == 0 && self.hot_at.get() != NEVER && !self.is_hot() {
            self.wait(to_runs(self.hot_at.get() - self.count()));
        }
    }
}

impl Vm {
    /// Changes when code is compiled. Turning the JIT off also makes running code leave at its next call or poll.
    pub fn set_jit_mode(&self, mode: JitMode) {
        if self.tier.compiler.is_none() || self.tier.mode.replace(mode) == mode {
            return;
        }
        if mode == JitMode::Off {
            let pending = self.tier.pending.borrow().values().copied().collect::<Vec<_>>();
            let installed = self.tier.installed.borrow().values().copied().collect::<Vec<_>>();
            pending.into_iter().chain(installed).for_each(|compiled| self.retire(compiled));
        }
        for code in self.heap.every::<Code>() {
            let heats = code.loops().iter().map(|heat| (heat, self.tier.loop_threshold()));
            for (heat, threshold) in heats.chain([(code.heat(), self.tier.call_threshold())]) {
                if heat.compiled.get().is_none() && !heat.is_compiling.get() {
                    heat.compilations.set(0);
                    heat.wait(threshold);
                }
            }
        }
    }

    /// Called when a hot function is entered. Answers whether it has machine code.
    #[inline]
    pub(crate) fn hot_function(&self, code: Gc<Code>) -> bool {
        code.heat.compiled.get().is_some() || {
            self.compile(code, None, &[]);
            code.heat.compiled.get().is_some()
        }
    }

    /// Called at a loop's back edge when it is hot or has polled. Runs the loop's machine code if there is any, and
    /// answers what that did.
    ///
    /// # Safety
    /// `frame` must be the top frame, at that back edge.
    pub(crate) unsafe fn hot_loop(&self, frame: *mut Frame, index: u32) -> Option<Value> {
        // SAFETY: the frame is live, and has this many registers.
        let (code, registers) = unsafe {
            let code = (*frame).code();
            (code, std::slice::from_raw_parts_mut(Frame::registers(frame), code.registers.into()))
        };
        let heat = &code.loops()[index as usize];
        if heat.is_hot() && heat.compiled.get().is_none() && !self.prefers_something_larger(code, index) {
            self.compile(code, Some(index), registers);
        }
        let compiled = heat.compiled.get()?;
        let entry = compiled.machine.get()?.range.start;
        // The frame is emptied so that it does not keep alive what the loop has done with.
        let arguments = {
            let mut saved = self.tier.loop_registers.borrow_mut();
            saved.clear();
            saved.extend_from_slice(registers);
            saved.as_ptr()
        };
        registers.fill(Value::NIL);
        // SAFETY: the code was compiled for this loop, and reads the registers before anything can reuse the list.
        unsafe {
            (*frame).is_replaced = true;
            Some(self.tier.call_loop(self, entry, arguments))
        }
    }

    /// Whether a loop that has just become hot is better compiled as part of the loop or function around it, which is
    /// so if those repeat and this loop is short. If they do not come round soon, it is compiled after all.
    fn prefers_something_larger(&self, code: Gc<Code>, index: u32) -> bool {
        let (heat, outer) = (&code.loops()[index as usize], enclosing_heat(&code, index));
        if self.tier.mode() != JitMode::On || heat.compilations() > 0 {
            return false;
        }
        let is_short = outer.count() > 2 && heat.count() < 2 * HOT_TURNS;
        if is_short {
            outer.hasten(|_| 0);
            heat.wait(40 * HOT_TURNS);
        }
        is_short
    }

    #[cold]
    fn compile(&self, code: Gc<Code>, loop_index: Option<u32>, registers: &[Value]) {
        let tier = &self.tier;
        tier.tickets.set(tier.tickets.get() + 1);
        let compiled = self.heap.opaque(Compiled {
            is_valid: Cell::new(true),
            ticket: Ticket(tier.tickets.get()),
            code,
            loop_index,
            roots: RefCell::default(),
            assumptions: RefCell::default(),
            machine: OnceCell::new(),
            failures: Cell::new(0),
            failed_exits: RefCell::default(),
        });
        let heat = compiled.heat();
        if heat.compiled.get().is_none() {
            heat.hot_at.set(NEVER);
        }
        let Some(compiler) = tier.compiler.as_deref().filter(|_| tier.mode() != JitMode::Off && self.has_stubs())
        else {
            return;
        };
        if heat.is_compiling.replace(true) {
            return;
        }
        heat.compilations.set(heat.compilations() + 1);
        tier.pending.borrow_mut().insert(compiled.ticket, compiled);
        let in_background = tier.mode() == JitMode::On;
        self.on_large_stack(|| compiler.start(self, Job { compiled, registers, in_background }));
        self.install_finished();
        // A method that is passed a block is at its best inlined into the method that writes the block.
        if let Some(caller) = code.parent().filter(|_| code.bytecode().block.is_none()) {
            caller.heat.hasten(|runs| runs.min(2));
        }
    }

    fn has_stubs(&self) -> bool {
        let tier = &self.tier;
        if let (None, Some(compiler)) = (tier.stubs.get(), &tier.compiler) {
            match self.on_large_stack(|| compiler.stubs(self)) {
                Ok(stubs) => {
                    tier.stubs.set(Some(stubs));
                    self.heap.every::<Code>().iter().for_each(|code| code.entry.set(stubs.interpret));
                }
                Err(cause) => {
                    eprintln!("warning: the JIT is unavailable, so the program is interpreted: {cause}");
                    self.set_jit_mode(JitMode::Off);
                }
            }
        }
        tier.stubs.get().is_some()
    }

    pub(crate) fn install_finished(&self) {
        let Some(compiler) = &self.tier.compiler else { return };
        for (ticket, outcome) in self.on_large_stack(|| compiler.finished()) {
            let Some(compiled) = self.tier.pending.borrow_mut().remove(&ticket) else { continue };
            let heat = compiled.heat();
            heat.is_compiling.set(false);
            let still_holds =
                || compiled.is_valid.get() && compiled.assumptions.borrow().iter().all(|it| it.holds(self));
            match outcome {
                Ok(machine) if still_holds() => self.install(compiled, machine),
                Ok(_) => log::info!("{compiled} changed while it was being compiled"),
                Err(cause) => {
                    log::info!("{compiled} cannot be compiled: {cause}");
                    heat.compilations.set(heat.compilations() + 8);
                }
            }
            if heat.compiled.get().is_none() {
                heat.wait(self.tier.pause(heat));
            }
        }
    }

    fn install(&self, compiled: Gc<Compiled>, machine: MachineCode) {
        let (tier, heat, entry) = (&self.tier, compiled.heat(), machine.range.start);
        log::info!("compiled {compiled}: {} bytes in {:.2?}", machine.range.len(), machine.compile_time);
        let stats = &mut *tier.stats.borrow_mut();
        *if compiled.loop_index.is_some() { &mut stats.loops } else { &mut stats.functions } += 1;
        stats.compile_time += machine.compile_time;
        self.heap.charge_external(4 * machine.range.len());
        compiled.machine.get_or_init(|| machine);
        tier.installed.borrow_mut().insert(entry, compiled);
        tier.registry.register(compiled);
        heat.compiled.set(Some(compiled));
        heat.hot_at.set(0);
        if compiled.loop_index.is_none() {
            compiled.code.entry.set(entry);
        }
    }

    /// Ends code whose assumptions have broken.
    pub(super) fn invalidate(&self, compiled: Gc<Compiled>) {
        log::info!("invalidated {compiled}");
        self.tier.stats.borrow_mut().invalidations += 1;
        self.retire(compiled);
    }

    /// Stops code being entered, and has its running activations leave when their present calls return.
    fn retire(&self, compiled: Gc<Compiled>) {
        compiled.is_valid.set(false);
        self.unlink(compiled);
    }

    fn unlink(&self, compiled: Gc<Compiled>) {
        let heat = compiled.heat();
        if heat.compiled.get() == Some(compiled) {
            heat.compiled.set(None);
            heat.wait(if heat.is_compiling.get() { NEVER } else { self.tier.pause(heat) });
            if compiled.loop_index.is_none() {
                compiled.code.entry.set(self.tier.interpreter_entry());
            }
        }
    }

    /// Reacts to an exit from `compiled`.
    pub(super) fn exit_taken(&self, compiled: Gc<Compiled>, reason: ExitReason) {
        if let (ExitReason::LoopEnd, Some(index)) = (reason, compiled.loop_index) {
            enclosing_heat(&compiled.code, index).hasten(|runs| runs.saturating_sub(LOOP_END_HEAT).min(runs / 2));
        }
        if !reason.is_failure() {
            return;
        }
        compiled.failures.set(compiled.failures.get().saturating_add(1));
        let (heat, failures) = (compiled.heat(), compiled.failures.get());
        let patience = 1 << heat.compilations().saturating_sub(3).min(20);
        if self.tier.mode() == JitMode::Eager || failures > FAILURES_TO_UNLINK * patience {
            self.unlink(compiled);
        } else if failures >= FAILURES_TO_RECOMPILE * patience && heat.compiled.get() == Some(compiled) {
            match compiled.loop_index {
                None if !heat.is_compiling.get() => self.compile(compiled.code, None, &[]),
                None => {}
                // A loop is compiled for the values at its back edge, so that has to wait until it gets there.
                Some(_) => self.unlink(compiled),
            }
        }
    }
}

/// The heat of the loop around a loop, or else of its function.
fn enclosing_heat(code: &Code, index: u32) -> &Heat {
    let loops = &code.bytecode().loops;
    let outer = (index as usize + 1..loops.len()).find(|&outer| loops[outer].contains(loops[index as usize].header));
    outer.map_or(code.heat(), |outer| &code.loops()[outer])
}
