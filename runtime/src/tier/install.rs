//! Starting compilations, and linking in the machine code that comes of them.

use super::queue::Unit;
use super::{Compiled, Event, JitMode, Job, Listing, MachineCode, Ticket};
use crate::bytecode::Code;
use crate::class::LayoutId;
use crate::heap::Gc;
use crate::vm::Vm;

/// Code that cannot be compiled is left alone for as long as if it had been compiled this many times.
const FAILED_COMPILATION_COST: u32 = 8;

impl Vm {
    /// Starts on the queue's leader, if the compiler is free.
    pub(crate) fn compile_next(&self) {
        if self.tier.pending.borrow().is_empty()
            && let Some(leader) = self.tier.queue.take()
        {
            self.compile(leader.unit, &leader.registers);
        }
    }

    /// Waits for the compilation in progress and installs it. Answers whether there was one.
    pub(super) fn await_compilation(&self) -> bool {
        let Some(compiler) = self.tier.compiler().filter(|_| !self.tier.pending.borrow().is_empty()) else {
            return false;
        };
        compiler.wait();
        self.install_finished();
        true
    }

    pub(super) fn compile(&self, unit: Unit, registers: &[LayoutId]) {
        let (tier, heat) = (&self.tier, unit.heat());
        let Some(compiler) = tier.compiler.as_deref() else { return };
        if heat.is_compiling.replace(true) {
            return;
        }
        heat.compilations.set(heat.compilations() + 1);
        tier.tickets.set(tier.tickets.get() + 1);
        let compiled = self.heap.opaque(Compiled::new(Ticket(tier.tickets.get()), unit));
        tier.pending.borrow_mut().insert(compiled.ticket, compiled);
        let in_background = tier.mode() == JitMode::On;
        self.on_large_stack(|| compiler.start(self, Job { compiled, registers, in_background }));
        self.install_finished();
    }

    /// What compiling a function would make of its present profile. Nothing is installed.
    pub fn listing(&self, code: Gc<Code>, form: Listing) -> Result<String, String> {
        if form == Listing::Bytecode {
            return Ok(code.bytecode().listing(self));
        }
        let compiler = self.tier.compiler.as_deref().filter(|_| self.has_stubs()).ok_or("there is no compiler")?;
        let compiled = self.heap.opaque(Compiled::new(Ticket(0), Unit::function(code)));
        self.on_large_stack(|| compiler.listing(self, Job { compiled, registers: &[], in_background: false }, form))
    }

    fn has_stubs(&self) -> bool {
        let tier = &self.tier;
        if let (None, Some(compiler)) = (tier.stubs.get(), &tier.compiler)
            && !tier.is_unavailable.get()
        {
            match self.on_large_stack(|| compiler.stubs(self)) {
                Ok(stubs) => {
                    tier.stubs.set(Some(stubs));
                    self.heap.every::<Code>().iter().for_each(|code| code.entry.set(stubs.interpret));
                }
                Err(cause) => {
                    eprintln!("warning: the JIT is unavailable, so the program is interpreted: {cause}");
                    self.set_jit_mode(JitMode::Off);
                    tier.is_unavailable.set(true);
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
            let broken = compiled.assumptions.borrow().iter().copied().find(|it| !it.holds(self));
            match (outcome, broken) {
                _ if !compiled.is_valid.get() || !self.has_stubs() => {}
                (Ok(machine), None) => self.install(compiled, machine),
                (Ok(_), Some(broken)) => {
                    compiled.blame(broken);
                    self.tier.tell(&compiled, Event::Abandoned(&format!("in the meantime, {broken}")));
                }
                (Err(cause), _) => {
                    self.tier.tell(&compiled, Event::Abandoned(&cause));
                    heat.compilations.set(heat.compilations() + FAILED_COMPILATION_COST);
                }
            }
            if heat.compiled.get().is_none() {
                self.tier.back_off(compiled.unit);
            }
        }
    }

    fn install(&self, compiled: Gc<Compiled>, machine: MachineCode) {
        let (tier, heat, entry) = (&self.tier, compiled.heat(), machine.range.start);
        let machine = compiled.machine.get_or_init(|| machine);
        tier.tell(&compiled, Event::Compiled { bytes: machine.range.len(), time: machine.compile_time });
        let stats = &mut *tier.stats.borrow_mut();
        *if compiled.loop_index().is_some() { &mut stats.loops } else { &mut stats.functions } += 1;
        stats.compile_time += machine.compile_time;
        self.heap.charge_external(4 * machine.range.len());
        tier.installed.borrow_mut().insert(entry, compiled);
        tier.registry.register(compiled);
        heat.compiled.set(Some(compiled));
        heat.hot_at.set(0);
        if compiled.loop_index().is_none() {
            compiled.code().entry.set(entry);
        }
        let inlined = compiled.inlined.borrow();
        tier.queue.withdraw(|unit| {
            unit == compiled.unit || unit.heat().compiled.get().is_none() && inlined.contains(&unit.code)
        });
    }
}
