//! Lowers the loads and tests of raw words, so that few of them cross between the float and the integer registers.

use cranelift::prelude::types::{F64, I64};
use cranelift::prelude::*;
use harding_runtime::heap::raw;
use rustc_hash::FxHashSet;

use super::emit::TRUSTED;
use super::lower::Lowering;
use crate::ir::{ControlFlowGraph, Element, End, Graph, NodeId, Op};

/// Where a word's prefix lies in memory.
const PREFIX_OFFSET: i32 = raw::PAYLOAD_BITS as i32 / 8;

/// The raw words that are only ever taken for Integers.
pub(super) fn integer_words(graph: &Graph, control: &ControlFlowGraph) -> FxHashSet<NodeId> {
    let nodes = || control.order.iter().flat_map(|&block| &graph[block].nodes).map(|&node| &graph[node]);
    let mut words: FxHashSet<_> = nodes().filter(|it| it.op == Op::RawToInteger).map(|it| it.arguments[0]).collect();
    for node in nodes().filter(|it| !matches!(it.op, Op::RawToInteger | Op::IsRawInteger | Op::DecodeRaw)) {
        for argument in &node.arguments {
            words.remove(argument);
        }
    }
    words
}

/// The loads whose words the same block tests for being immediates.
pub(super) fn tested_loads(graph: &Graph, control: &ControlFlowGraph) -> impl Iterator<Item = NodeId> {
    control.order.iter().map(|&block| &graph[block]).filter(|block| !block.is_cold).flat_map(move |block| {
        let guards = block.nodes.iter().filter(|&&node| matches!(graph[node].op, Op::Guard { .. }));
        let branch = if let End::Branch(condition, _) = block.end { Some(condition) } else { None };
        let conditions = guards.map(|&guard| graph[guard].arguments[0]).chain(branch);
        let words = conditions.filter(|&it| graph.op_of(it) == Op::IsRawImmediate).map(|it| graph.argument_of(it, 0));
        let is_load = |word| matches!(graph.op_of(word), Op::Load(_) | Op::LoadElement(Element::Raw));
        words.filter(move |&word| is_load(word) && block.nodes.contains(&word))
    })
}

impl Lowering<'_> {
    /// Loading a word's prefix by itself costs less than comparing the word as a float.
    pub(super) fn load_raw(&mut self, node: NodeId, base: Value, offset: i32) -> Value {
        if let Some(prefix) = self.prefixes.get_mut(&node) {
            *prefix = Some(self.out.ins().uload16(I64, TRUSTED, base, offset + PREFIX_OFFSET));
        }
        if !self.integer_words.contains(&node) {
            return self.out.ins().load(F64, TRUSTED, base, offset);
        }
        let bits = self.out.ins().load(I64, TRUSTED, base, offset);
        self.out.ins().bitcast(F64, MemFlagsData::new(), bits)
    }

    /// Branches on whether a raw word is an immediate, or one of a certain kind.
    pub(super) fn test_raw(&mut self, test: Op, node: NodeId, yes: Block, no: Block) {
        if let (Op::IsRawImmediate, Some(&Some(prefix))) = (test, self.prefixes.get(&node)) {
            let is_immediate = self.equals(prefix, raw::PREFIX);
            return self.out.branch(is_immediate, yes, no);
        }
        let word = self.get(node);
        // An immediate is a NaN, and testing for one needs no move out of the float registers.
        if !self.integer_words.contains(&node) {
            let is_nan = self.side_block(yes);
            let is_unordered = self.out.ins().fcmp(FloatCC::Unordered, word, word);
            self.out.branch(is_unordered, is_nan, no);
            self.out.switch_to(is_nan);
        }
        let bits = self.out.bits_of(word);
        let holds = match test {
            Op::IsRawNil => self.equals(bits, raw::NIL),
            Op::IsRawImmediate => self.has_raw_prefix(bits),
            _ => {
                let prefix_bits = 64 - raw::PAYLOAD_BITS;
                let prefix_and_tag = self.out.ins().rotl_imm_s(bits, i64::from(prefix_bits));
                self.has_tag(prefix_and_tag, (2 << prefix_bits) - 1, raw::PREFIX)
            }
        };
        self.out.branch(holds, yes, no);
    }
}
