//! Lowers a long chain of comparisons of one value with constants as a jump table or a binary search.

use cranelift::frontend::Switch;
use cranelift::prelude::*;
use harding_runtime::bytecode::primitive::Comparison;

use super::lower::{Lowering, is_deferred};
use crate::ir::{self, BlockId, End, Graph, NodeId, Op};

/// A shorter chain is quicker as it is.
const MIN_CASES: usize = 8;

/// Where a value that equals a case's constant leads.
#[derive(Clone, Copy)]
enum Target {
    Block(BlockId),
    /// The side exit of this guard, for a case that has never run.
    Exit(NodeId),
}

/// Comparisons of one value, each made only if the ones before have failed, with nothing else between them.
pub(super) struct Chain {
    subject: NodeId,
    /// Each constant's word, in the order of the comparisons.
    cases: Vec<(u64, Target)>,
    otherwise: BlockId,
    /// The blocks that do nothing but compare.
    pub(super) absorbed: Vec<BlockId>,
}

/// The value and the constant's word, if a condition is that the two are the same word.
fn equality(graph: &Graph, condition: NodeId) -> Option<(NodeId, u64)> {
    if !matches!(graph.op_of(condition), Op::Same | Op::CompareIntegers(Comparison::Equal)) {
        return None;
    }
    Some((graph.argument_of(condition, 0), graph.constant_of(graph.argument_of(condition, 1))?.bits()))
}

impl Chain {
    /// The chain that starts with the branch at the end of `block`, if it is long enough.
    pub(super) fn at_end_of(graph: &Graph, block: BlockId) -> Option<Self> {
        let End::Branch(condition, [yes, no]) = graph[block].end else { return None };
        let (subject, word) = equality(graph, condition)?;
        let mut chain = Self { subject, cases: vec![(word, Target::Block(yes))], otherwise: no, absorbed: Vec::new() };
        while let Some((cases, next)) = chain.cases_in(graph, chain.otherwise) {
            chain.cases.extend(cases);
            chain.absorbed.push(std::mem::replace(&mut chain.otherwise, next));
        }
        (chain.cases.len() >= MIN_CASES).then_some(chain)
    }

    /// The further cases in a block and where it goes after them, if it does nothing else.
    fn cases_in(&self, graph: &Graph, block: BlockId) -> Option<(Vec<(u64, Target)>, BlockId)> {
        let word_in = |condition| {
            let (subject, word) = equality(graph, condition)?;
            (graph.root(subject) == graph.root(self.subject)).then_some(word)
        };
        let mut cases = Vec::new();
        for &node in graph[block].nodes.iter().filter(|&&node| !is_deferred(graph[node].op)) {
            let Op::Guard { expected: false, .. } = graph[node].op else { return None };
            cases.push((word_in(graph[node].arguments[0])?, Target::Exit(node)));
        }
        let End::Branch(condition, [yes, no]) = graph[block].end else { return None };
        cases.push((word_in(condition)?, Target::Block(yes)));
        Some((cases, no))
    }
}

impl Lowering<'_> {
    pub(super) fn switch(&mut self, chain: &Chain, block: impl Fn(BlockId) -> Block) {
        // Untagged integers are dense enough for a table.
        let shift = u32::from(self.type_of(chain.subject) == ir::Type::INTEGER);
        let word = self.get(chain.subject);
        let key = self.out.ins().ushr_imm_s(word, i64::from(shift));
        let mut switch = Switch::new();
        for &(word, target) in &chain.cases {
            // The first of two equal constants wins, and no integer equals a constant of another class.
            if switch.entries().contains_key(&(word >> shift).into()) || word >> shift << shift != word {
                continue;
            }
            let destination = match target {
                Target::Block(id) => block(id),
                Target::Exit(guard) => self.exit_block(guard),
            };
            switch.set_entry((word >> shift).into(), destination);
        }
        switch.emit(&mut self.out.builder, key, block(chain.otherwise));
    }
}
