//! Lowers calls, method lookup, and the polls at a function's entry and a loop's back edge.

use cranelift::prelude::types::{I32, I64};
use cranelift::prelude::*;
use harding_runtime::bytecode::DeoptReason;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::execution::tier::abi::{self, REGISTER_OPERANDS, SlowPath, cache};
use harding_runtime::heap::LayoutId;
use harding_runtime::heap::value::{FLOAT_TAG, OBJECT_TAG};
use harding_runtime::platform::poll::Poll;

use super::emit::TRUSTED;
use super::lower::Lowering;
use crate::ir::{FrameState, NodeId, Op};

impl Lowering<'_> {
    /// The stack limit. A plain load could be moved out of its loop, which could then not be interrupted.
    fn limit(&mut self) -> Value {
        let (base, offset) = self.out.fixed(self.out.backend.host.poll_address);
        let address = if offset == 0 { base } else { self.out.ins().iadd_imm_s(base, i64::from(offset)) };
        self.out.ins().atomic_load(I64, TRUSTED, address)
    }

    /// This is in no loop, so it reads the limit with a plain load.
    pub(super) fn check_stack(&mut self, code: Value, operands: &[Value]) {
        let pointer = self.out.ins().get_stack_pointer(I64);
        let (base, offset) = self.out.fixed(self.out.backend.host.poll_address);
        let limit = self.out.ins().load(I64, TRUSTED, base, offset);
        let has_room = self.out.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pointer, limit);
        self.reenter_unless(has_room, code, operands);
    }

    /// Takes the cost of a call of shared code from the allowance of the function that was called.
    pub(super) fn pay_for_sharing(&mut self, code: Value, operands: &[Value]) {
        let allowance = self.out.load(I32, code, abi::CODE_SHARING_ALLOWANCE);
        let rest = self.out.ins().iadd_imm_s(allowance, -i64::from(self.target.sharing_cost));
        self.out.ins().store(TRUSTED, rest, code, abi::CODE_SHARING_ALLOWANCE as i32 - OBJECT_TAG as i32);
        let has_paid = self.out.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, rest, 0);
        self.reenter_unless(has_paid, code, operands);
    }

    fn reenter_unless(&mut self, goes_on: Value, code: Value, operands: &[Value]) {
        let failed = self.out.cold_block();
        let next = self.out.block();
        self.out.branch(goes_on, next, failed);
        self.out.switch_to(failed);
        self.out.pass_call_to(abi::reenter as *const () as usize, code, operands);
        self.out.switch_to(next);
    }

    pub(super) fn poll(&mut self, node: NodeId, state: &FrameState) -> Option<Value> {
        let limit = self.limit();
        let is_tripped = self.out.ins().icmp_imm_s(IntCC::Equal, limit, Poll::TRIPPED as i64);
        let serve = self.out.cold_block();
        let leave = self.out.cold_block();
        let next = self.out.block();
        self.out.branch(is_tripped, serve, next);
        self.out.switch_to(serve);
        let needs_interpreter = self.at_safepoint(node, |this| this.out.slow_path(SlowPath::Poll, &[]));
        self.out.branch(needs_interpreter, leave, next);
        self.exit_from(leave, DeoptReason::Interrupted, state);
        self.out.switch_to(next);
        None
    }

    fn primitive_arguments(&mut self, primitive: &'static Primitive, operands: &[NodeId]) -> [Value; 3] {
        let values = self.all(operands);
        [
            self.out.word(std::ptr::from_ref(primitive) as u64),
            self.out.spill(&values),
            self.out.word(values.len() as u64),
        ]
    }

    pub(super) fn call_leaf(&mut self, primitive: &'static Primitive, operands: &[NodeId]) -> Value {
        self.young.clear();
        let arguments = [&[self.out.vm()][..], &self.primitive_arguments(primitive, operands)].concat();
        self.out.call_helper(abi::call_leaf as *const () as usize, &arguments, I64)
    }

    /// Makes a call that can run Harding code.
    pub(super) fn call_out(&mut self, op: Op, operands: &[NodeId]) -> Value {
        let (callee, arguments) = match op {
            Op::CallPrimitive(primitive) => {
                let arguments = self.primitive_arguments(primitive, operands).to_vec();
                (self.out.word(self.out.backend.stubs.call_primitive as u64), arguments)
            }
            _ => {
                let mut arguments = self.all(operands);
                if arguments.len() > 1 + REGISTER_OPERANDS {
                    let rest = arguments.split_off(REGISTER_OPERANDS);
                    arguments.push(self.out.spill(&rest));
                }
                (self.out.load(I64, arguments[0], abi::CODE_ENTRY), arguments)
            }
        };
        self.out.call_c(callee, &arguments, I64)
    }

    fn layout_of(&mut self, node: NodeId) -> Value {
        let value = self.get(node);
        let immediate = self.out.block();
        let done = self.out.block();
        let layout = self.out.builder.append_block_param(done, I64);
        self.require_reference(node, immediate);
        let stored = self.out.load(I32, value, 0);
        let stored = self.out.ins().uextend(I64, stored);
        self.out.jump(done, &[stored]);
        self.out.switch_to(immediate);
        let mut found = self.out.ins().ushr_imm_s(value, 3);
        for (mask, tag, layout) in [(FLOAT_TAG, FLOAT_TAG, LayoutId::FLOAT), (1, 0, LayoutId::SMALL_INTEGER)] {
            let has_tag = self.has_tag(value, mask, tag);
            let layout = self.out.word(layout.0.into());
            found = self.out.ins().select(has_tag, layout, found);
        }
        self.out.jump(done, &[found]);
        self.out.switch_to(done);
        layout
    }

    /// Probes the global cache, and has the runtime fill it on a miss.
    pub(super) fn lookup(&mut self, receiver: NodeId, selector: NodeId) -> Value {
        let layout = self.layout_of(receiver);
        let seed = match self.graph.constant_of(selector) {
            Some(known) => self.out.word(cache::seed(known) as u64),
            None => {
                let word = self.get(selector);
                let factor = self.out.word(cache::SEEDING.0);
                let product = self.out.ins().imul(word, factor);
                self.out.ins().ushr_imm_s(product, i64::from(cache::SEEDING.1))
            }
        };
        let sum = self.out.ins().iadd(layout, seed);
        let index = self.out.ins().band_imm_s(sum, cache::ENTRIES as i64 - 1);
        let offset = self.out.ins().ishl_imm_s(index, i64::from(cache::ENTRY_BYTES.ilog2()));
        let vm = self.out.vm();
        let entry = self.out.ins().iadd(vm, offset);
        let at = |field: usize| (cache::START + field) as i32;
        let cached_selector = self.out.ins().load(I64, TRUSTED, entry, at(cache::SELECTOR));
        let cached_layout = self.out.ins().uload32(TRUSTED, entry, at(cache::LAYOUT));
        let cached_code = self.out.ins().load(I64, TRUSTED, entry, at(cache::CODE));
        let wanted = self.get(selector);
        let differences = [(cached_selector, wanted), (cached_layout, layout)].map(|(a, b)| self.out.ins().bxor(a, b));
        let difference = self.out.ins().bor(differences[0], differences[1]);
        let is_hit = self.out.ins().icmp_imm_s(IntCC::Equal, difference, 0);
        self.out.usually(is_hit, cached_code, |out| out.slow_path(SlowPath::Lookup, &[layout, wanted]))
    }
}
