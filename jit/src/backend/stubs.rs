//! The few routines that all of a VM's compiled code shares.

use cranelift::codegen::isa::CallConv;
use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use cranelift_jit::JITModule;
use harding_runtime::execution::tier::abi::{self, REGISTER_OPERANDS, SlowPath};

use super::Backend;
use super::emit::{self, ClifEmitter, TRUSTED};

#[derive(Default)]
pub(super) struct StubAddresses {
    pub(super) enter: usize,
    pub(super) interpret: usize,
    /// Takes a primitive, its operands and their number, and gives the call a frame for backtraces to start from.
    pub(super) call_primitive: usize,
    /// Takes a [`SlowPath`] and two words, and preserves all registers.
    pub(super) slow_path: usize,
    /// Takes the address of a word for the store log, and preserves all registers.
    pub(super) log_store: usize,
}

pub(super) fn generate(backend: &mut Backend) -> Result<Vec<JITModule>, String> {
    let mut modules = Vec::new();
    let mut make = |backend: &Backend, convention, words: usize, body: fn(&mut ClifEmitter<'_>, &[Value])| {
        let result = (convention != CallConv::PreserveAll).then_some(I64);
        let (function, ()) =
            emit::function(backend, emit::signature(convention, &vec![I64; words], result), |mut out, parameters| {
                body(&mut out, parameters);
                out.finish();
            });
        let code = backend.compile(function, false)?;
        let (module, range) = backend.install_bytes(backend.arena.clone(), "stub", code.code_buffer())?;
        modules.push(module);
        Ok::<_, String>(range.start)
    };
    let c = backend.isa.default_call_conv();
    backend.stubs.enter = make(backend, c, 4, enter)?;
    backend.stubs.interpret = make(backend, c, 1 + REGISTER_OPERANDS, interpret)?;
    backend.stubs.call_primitive = make(backend, c, 3, call_primitive)?;
    backend.stubs.slow_path = make(backend, CallConv::PreserveAll, 3, slow_path)?;
    backend.stubs.log_store = make(backend, CallConv::PreserveAll, 1, log_store)?;
    Ok(modules)
}

/// Rust expects the pinned register to be preserved, and Cranelift leaves that to us.
fn enter(out: &mut ClifEmitter<'_>, parameters: &[Value]) {
    let &[vm, entry, code, operands] = parameters else { unreachable!("the stub takes four words") };
    // Reading the register makes no copy of it, so the old value has to be saved in memory.
    let pinned = out.vm();
    let saved = out.spill(&[pinned]);
    out.ins().set_pinned_reg(vm);
    let loaded = (0..REGISTER_OPERANDS).map(|index| out.ins().load(I64, TRUSTED, operands, 8 * index as i32));
    let arguments: Vec<_> = [code].into_iter().chain(loaded).collect();
    let result = out.call_c(entry, &arguments, I64);
    let pinned = out.ins().load(I64, TRUSTED, saved, 0);
    out.ins().set_pinned_reg(pinned);
    out.ins().return_(&[result]);
}

fn interpret(out: &mut ClifEmitter<'_>, parameters: &[Value]) {
    out.pass_call_to(abi::interpret as *const () as usize, parameters[0], &parameters[1..]);
}

fn call_primitive(out: &mut ClifEmitter<'_>, parameters: &[Value]) {
    let arguments = [&[out.vm()], parameters, &[out.ins().get_frame_pointer(I64)]].concat();
    let result = out.call_at(abi::call_primitive as *const () as usize, &arguments);
    out.ins().return_(&[result]);
}

fn slow_path(out: &mut ClifEmitter<'_>, parameters: &[Value]) {
    let callee = out.word(abi::slow_path as *const () as u64);
    let arguments = [&[out.vm()], parameters, &[out.ins().get_frame_pointer(I64)]].concat();
    out.leave_position();
    out.call(out.backend.isa.default_call_conv(), callee, &arguments, None);
    out.ins().return_(&[]);
}

/// This stub saves only the few registers that it uses, since the one call in it preserves the rest.
fn log_store(out: &mut ClifEmitter<'_>, parameters: &[Value]) {
    let cursor = out.load_vm(abi::vm::LOG_CURSOR);
    let limit = out.load_vm(abi::vm::LOG_LIMIT);
    out.ins().store(TRUSTED, parameters[0], cursor, 0);
    let next = out.ins().iadd_imm_s(cursor, 8);
    out.store_vm(abi::vm::LOG_CURSOR, next);
    let has_room = out.ins().icmp(IntCC::NotEqual, next, limit);
    out.usually(has_room, next, |out| out.slow_path(SlowPath::DrainLog, &[]));
    out.ins().return_(&[]);
}
