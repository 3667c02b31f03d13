//! The idioms that functions and stubs are both written in: loads, stores, calls by address and cold blocks.

use cranelift::codegen::entity::SecondaryMap;
use cranelift::codegen::ir::Opcode;
use cranelift::codegen::ir::condcodes::CondCode;
use cranelift::codegen::ir::{BlockArg, Function, Inst, InstructionData, SigRef, StackSlot, UserStackMapEntry};
use cranelift::codegen::isa::CallConv;
use cranelift::frontend::FuncInstBuilder;
use cranelift::prelude::types::{F64, I64};
use cranelift::prelude::*;
use harding_runtime::execution::tier::abi::{self, SlowPath};
use harding_runtime::heap::value::OBJECT_TAG;
use rustc_hash::FxHashMap;

use super::Backend;

pub(super) const TRUSTED: MemFlagsData = MemFlagsData::trusted();

pub(super) struct ClifEmitter<'a> {
    pub(super) backend: &'a Backend,
    pub(super) builder: FunctionBuilder<'a>,
    signatures: FxHashMap<Signature, SigRef>,
    ranks: SecondaryMap<Block, u32>,
    /// Where operands and exit words are put for the runtime to read.
    outgoing: Option<StackSlot>,
    /// The words that stack maps name.
    root_slots: Option<StackSlot>,
    last_call: Option<Inst>,
}

pub(super) fn signature(convention: CallConv, parameters: &[Type], result: Option<Type>) -> Signature {
    let mut signature = Signature::new(convention);
    signature.params.extend(parameters.iter().copied().map(AbiParam::new));
    signature.returns.extend(result.map(AbiParam::new));
    signature
}

/// Makes a function. `body` is given its parameters, with the entry block current.
pub(super) fn function<R>(
    backend: &Backend,
    signature: Signature,
    body: impl FnOnce(ClifEmitter<'_>, &[Value]) -> R,
) -> (Function, R) {
    let mut function = Function::with_name_signature(Default::default(), signature);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let parameters = builder.block_params(entry).to_vec();
    let result = body(
        ClifEmitter {
            backend,
            builder,
            signatures: FxHashMap::default(),
            ranks: SecondaryMap::new(),
            outgoing: None,
            root_slots: None,
            last_call: None,
        },
        &parameters,
    );
    (function, result)
}

pub(super) fn block_arguments(values: &[Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::Value).collect()
}

impl<'a> ClifEmitter<'a> {
    pub(super) fn finish(mut self) {
        self.builder.seal_all_blocks();
        self.builder.finalize(self.backend.isa.frontend_config());
    }

    pub(super) fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    pub(super) fn word(&mut self, word: u64) -> Value {
        self.ins().iconst(I64, word as i64)
    }

    pub(super) fn vm(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub(super) fn load_vm(&mut self, offset: usize) -> Value {
        let vm = self.vm();
        self.ins().load(I64, TRUSTED, vm, offset as i32)
    }

    pub(super) fn store_vm(&mut self, offset: usize, value: Value) {
        let vm = self.vm();
        self.ins().store(TRUSTED, value, vm, offset as i32);
    }

    /// A base and offset for a fixed address, which is the VM's register if that is near enough.
    pub(super) fn fixed(&mut self, address: usize) -> (Value, i32) {
        match i32::try_from(address as i64 - self.backend.host.vm_address as i64) {
            Ok(offset) => (self.vm(), offset),
            Err(_) => (self.word(address as u64), 0),
        }
    }

    /// Loads from an object, given as a tagged value.
    pub(super) fn load(&mut self, of: Type, object: Value, offset: usize) -> Value {
        self.ins().load(of, TRUSTED, object, offset as i32 - OBJECT_TAG as i32)
    }

    pub(super) fn bits_of(&mut self, value: Value) -> Value {
        if self.builder.func.dfg.value_type(value) != F64 {
            return value;
        }
        self.operand_of(Opcode::Bitcast, value).unwrap_or_else(|| self.ins().bitcast(I64, MemFlagsData::new(), value))
    }

    /// The 32 bits that a word has been extended from with zeros, if it has.
    pub(super) fn unextended(&self, word: Value) -> Option<Value> {
        self.operand_of(Opcode::Uextend, word).filter(|&low| self.builder.func.dfg.value_type(low) == types::I32)
    }

    /// What a value has been converted from, if by this instruction.
    fn operand_of(&self, conversion: Opcode, value: Value) -> Option<Value> {
        let dfg = &self.builder.func.dfg;
        let inst = dfg.value_def(value).inst().filter(|&inst| dfg.insts[inst].opcode() == conversion)?;
        Some(dfg.inst_args(inst)[0])
    }

    pub(super) fn block(&mut self) -> Block {
        let block = self.builder.create_block();
        if self.builder.current_block().is_some_and(|current| self.builder.func.layout.is_cold(current)) {
            self.builder.set_cold_block(block);
        }
        block
    }

    pub(super) fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    pub(super) fn switch_to(&mut self, block: Block) {
        self.builder.switch_to_block(block);
    }

    pub(super) fn jump(&mut self, block: Block, arguments: &[Value]) {
        self.ins().jump(block, &block_arguments(arguments));
    }

    /// Has branches to `block` fall through to it only if their other target has a higher rank. The default is zero.
    pub(super) fn set_rank(&mut self, block: Block, rank: u32) {
        self.ranks[block] = rank;
    }

    /// Cranelift lays a branch's second target out next and its first one last, so the likelier one goes second. The
    /// branch has to be the only use of `condition`.
    pub(super) fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        let rank = |block| (self.builder.func.layout.is_cold(block), self.ranks[block]);
        if rank(yes) <= rank(no) {
            let opposite = self.negated(condition);
            self.ins().brif(opposite, no, &[], yes, &[]);
        } else {
            self.ins().brif(condition, yes, &[], no, &[]);
        }
    }

    /// A comparison that has only just been written is turned round. A second one would keep a load from becoming its operand.
    fn negated(&mut self, condition: Value) -> Value {
        let function = &mut *self.builder.func;
        let is_latest = |&it: &Inst| function.layout.next_inst(it).is_none();
        match function.dfg.value_def(condition).inst().filter(is_latest).map(|it| &mut function.dfg.insts[it]) {
            Some(InstructionData::IntCompare { cond, .. }) => *cond = cond.complement(),
            Some(InstructionData::FloatCompare { cond, .. }) => *cond = cond.complement(),
            _ => return self.ins().icmp_imm_s(IntCC::Equal, condition, 0),
        }
        condition
    }

    /// Goes on in a new block if `condition` holds, and otherwise to `otherwise`. Nothing else may use `condition`.
    pub(super) fn require(&mut self, condition: Value, otherwise: Block) {
        let next = self.block();
        self.branch(condition, next, otherwise);
        self.switch_to(next);
    }

    /// Answers `usual` if `is_usual` holds, and otherwise what `rare` computes out of line. Nothing else may use `is_usual`.
    pub(super) fn usually(&mut self, is_usual: Value, usual: Value, rare: impl FnOnce(&mut Self) -> Value) -> Value {
        let cold = self.cold_block();
        let done = self.block();
        let result = self.builder.append_block_param(done, self.builder.func.dfg.value_type(usual));
        let is_rare = self.negated(is_usual);
        self.ins().brif(is_rare, cold, &[], done, &block_arguments(&[usual]));
        self.switch_to(cold);
        let other = rare(self);
        self.jump(done, &[other]);
        self.switch_to(done);
        result
    }

    pub(super) fn call(
        &mut self,
        convention: CallConv,
        callee: Value,
        arguments: &[Value],
        result: Option<Type>,
    ) -> Option<Value> {
        let types: Vec<_> = arguments.iter().map(|&argument| self.builder.func.dfg.value_type(argument)).collect();
        let entry = self.signatures.entry(signature(convention, &types, result));
        let signature = *entry.or_insert_with_key(|signature| self.builder.import_signature(signature.clone()));
        let call = self.ins().call_indirect(signature, callee, arguments);
        self.last_call = Some(call);
        self.builder.inst_results(call).first().copied()
    }

    /// Calls code that follows the C convention.
    pub(super) fn call_c(&mut self, callee: Value, arguments: &[Value], result: Type) -> Value {
        self.call(self.backend.isa.default_call_conv(), callee, arguments, Some(result)).expect("the call has a result")
    }

    /// Calls a C function that answers a word.
    pub(super) fn call_at(&mut self, address: usize, arguments: &[Value]) -> Value {
        let callee = self.word(address as u64);
        self.call_c(callee, arguments, I64)
    }

    /// Tells the profiler where the frame is, before a call for which the runtime makes no record.
    pub(super) fn leave_position(&mut self) {
        let pointers = [self.ins().get_stack_pointer(I64), self.ins().get_frame_pointer(I64)];
        for (index, pointer) in pointers.into_iter().enumerate() {
            self.store_vm(abi::vm::RUNTIME_CALL + 8 * index, pointer);
        }
    }

    /// Calls a C function that runs no Harding code.
    pub(super) fn call_helper(&mut self, address: usize, arguments: &[Value], result: Type) -> Value {
        self.leave_position();
        let callee = self.word(address as u64);
        self.call_c(callee, arguments, result)
    }

    /// Calls a stub that preserves every register. An ordinary call, even one that is never made, would have the
    /// values that live across it spilled on the hot path.
    pub(super) fn call_preserving(&mut self, address: usize, arguments: &[Value]) {
        let callee = self.word(address as u64);
        self.call(CallConv::PreserveAll, callee, arguments, None);
    }

    pub(super) fn slow_path(&mut self, path: SlowPath, arguments: &[Value]) -> Value {
        let path = self.word(path as u64);
        let [first, second] = [0, 1].map(|index| arguments.get(index).copied().unwrap_or(path));
        self.call_preserving(self.backend.stubs.slow_path, &[path, first, second]);
        self.load_vm(abi::vm::SLOW_RESULT)
    }

    /// Makes sure that the frame's area for passing words to the runtime has room for this many.
    pub(super) fn reserve_outgoing(&mut self, words: usize) -> StackSlot {
        let empty = || StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3);
        let slot = *self.outgoing.get_or_insert_with(|| self.builder.create_sized_stack_slot(empty()));
        let size = &mut self.builder.func.sized_stack_slots[slot].size;
        *size = (*size).max(8 * words as u32);
        slot
    }

    /// The address of the outgoing area.
    pub(super) fn outgoing(&mut self) -> Value {
        let slot = self.reserve_outgoing(0);
        self.ins().stack_addr(I64, slot, 0)
    }

    pub(super) fn store_outgoing(&mut self, index: usize, value: Value) {
        self.reserve_outgoing(index + 1);
        let area = self.outgoing();
        self.ins().store(TRUSTED, value, area, 8 * index as i32);
    }

    /// Stores values in the outgoing area, and answers its address.
    pub(super) fn spill(&mut self, values: &[Value]) -> Value {
        for (index, &value) in values.iter().enumerate() {
            self.store_outgoing(index, value);
        }
        self.outgoing()
    }

    pub(super) fn reserve_root_slots(&mut self, count: usize) -> StackSlot {
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * count as u32, 3);
        *self.root_slots.insert(self.builder.create_sized_stack_slot(data))
    }

    /// The area grows if it has no such slot.
    pub(super) fn store_root(&mut self, index: usize, value: Value) {
        let slots = self.root_slots.expect("the slots have been reserved");
        let size = &mut self.builder.func.sized_stack_slots[slots].size;
        *size = (*size).max(8 * (index as u32 + 1));
        let area = self.ins().stack_addr(I64, slots, 0);
        self.ins().store(TRUSTED, value, area, 8 * index as i32);
    }

    /// Has the collector read these root slots during the call that has just been written.
    pub(super) fn map_last_call(&mut self, indices: &[usize]) {
        let (call, slot) = self.last_call.zip(self.root_slots).expect("a safepoint is a call");
        for &index in indices {
            let entry = UserStackMapEntry { ty: I64, slot, offset: 8 * index as u32 };
            self.builder.func.dfg.append_user_stack_map_entry(call, entry);
        }
    }

    /// Hands the call that made this frame on to a function of the runtime, and returns what that answers.
    pub(super) fn pass_call_to(&mut self, function: usize, code: Value, operands: &[Value]) {
        let arguments = [self.vm(), code, self.spill(operands), self.ins().get_frame_pointer(I64)];
        let result = self.call_at(function, &arguments);
        self.ins().return_(&[result]);
    }
}
