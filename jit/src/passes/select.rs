//! Turns a branch that only chooses between values into a conditional move, which cannot be mispredicted.

use crate::ir::{BlockId, ControlFlowGraph, End, Graph, IntegerOp, NodeId, Op, Representation, Type};

/// Each value takes a move and a comparison of its own.
const MAX_VALUES: usize = 2;
/// Both arms are computed, so they have to be short.
const MAX_ARM_OPERATIONS: usize = 1;

pub(super) fn run(graph: &mut Graph) -> bool {
    let mut changed = false;
    for block in ControlFlowGraph::of(graph).order {
        changed |= flatten(graph, block).is_some();
    }
    changed
}

/// Where an arm goes and with what values, if it can just as well run when it is not chosen.
fn simple_arm(graph: &Graph, arm: BlockId) -> Option<(BlockId, Vec<NodeId>)> {
    use IntegerOp::*;
    let End::Jump(target, values) = &graph[arm].end else { return None };
    let mut operations =
        graph[arm].nodes.iter().map(|&node| graph[node].op).filter(|op| !matches!(op, Op::Anchor { .. }));
    let is_harmless = |op| matches!(op, Op::Integer(Add | Subtract | And | Or | Xor));
    let is_short = operations.clone().count() <= MAX_ARM_OPERATIONS && operations.all(is_harmless);
    (is_short && !graph[arm].is_cold).then(|| (*target, values.clone()))
}

fn flatten(graph: &mut Graph, block: BlockId) -> Option<()> {
    let End::Branch(condition, arms) = graph[block].end else { return None };
    let (target, chosen) = simple_arm(graph, arms[0])?;
    let (other_target, others) = simple_arm(graph, arms[1])?;
    let pairs: Vec<(NodeId, NodeId)> = chosen.into_iter().zip(others).collect();
    let differing = || pairs.iter().filter(|(chosen, other)| chosen != other);
    // A Float may have to be boxed, and a Boolean is about to be branched on.
    let is_plain = |node: NodeId| {
        let known = graph.type_of(node);
        graph[node].op.representation() == Representation::Tagged
            && !graph.op_of(node).is_left_to_exits()
            && !known.is_within(Type::BOOLEAN.union(Type::FLOAT))
    };
    let is_one_comparison = matches!(graph.op_of(condition), Op::CompareIntegers(_) | Op::CompareFloats(_) | Op::Same);
    let is_worthwhile = differing().count() <= MAX_VALUES && differing().all(|&(a, b)| is_plain(a) && is_plain(b));
    if target != other_target || !is_one_comparison || !is_worthwhile {
        return None;
    }
    for arm in arms {
        let nodes = std::mem::take(&mut graph[arm].nodes);
        let operations: Vec<_> =
            nodes.into_iter().filter(|&node| !matches!(graph[node].op, Op::Anchor { .. })).collect();
        graph[block].nodes.extend(operations);
    }
    let select = |(chosen, other)| {
        if chosen == other { chosen } else { graph.push(block, Op::Select, &[condition, chosen, other]) }
    };
    let values = pairs.into_iter().map(select).collect();
    graph[block].end = End::Jump(target, values);
    Some(())
}
