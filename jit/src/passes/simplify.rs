//! Folds constants, shares repeated computations, and removes checks and branches that an earlier one has settled.

use rustc_hash::FxHashMap;

use super::phis;
use crate::ir::{Arguments, BlockId, ControlFlowGraph, End, Graph, NodeId, Op};

/// Folding a branch can make a parameter trivial, which can settle another branch. A few rounds are enough in practice.
const MAX_ROUNDS: usize = 6;

pub(super) fn run(graph: &mut Graph) -> bool {
    for _ in 0..MAX_ROUNDS {
        let control = ControlFlowGraph::of(graph);
        phis::remove_trivial(graph, &control);
        phis::infer_types(graph, &control);
        let mut simplifier = Simplifier {
            control: &control,
            values: FxHashMap::default(),
            settled: FxHashMap::default(),
            reshaped: false,
        };
        for &block in &control.order {
            simplifier.block(graph, block);
        }
        if !simplifier.reshaped && !phis::remove_trivial(graph, &control) {
            break;
        }
    }
    join_straight_lines(graph);
    true
}

/// What a guard or branch has shown a condition to be.
#[derive(Clone, Copy)]
struct Settled {
    truth: bool,
    /// The block from which the condition is settled.
    block: BlockId,
    witness: NodeId,
}

struct Simplifier<'a> {
    control: &'a ControlFlowGraph,
    /// The blocks and nodes in which each pure operation has been computed.
    values: FxHashMap<(Op, Arguments), Vec<(BlockId, NodeId)>>,
    settled: FxHashMap<NodeId, Vec<Settled>>,
    /// Whether control flow has changed.
    reshaped: bool,
}

impl Simplifier<'_> {
    /// What a condition is in `block`, if that is known, and the witness of that.
    fn known(&self, graph: &mut Graph, condition: NodeId, block: BlockId) -> Option<(bool, NodeId)> {
        if let Some(truth) = graph.truth_of(condition) {
            return Some((truth, graph.floating(Op::Evident)));
        }
        let settled = self.settled.get(&condition)?.iter().rev().find(|it| self.control.dominates(it.block, block))?;
        Some((settled.truth, settled.witness))
    }

    fn block(&mut self, graph: &mut Graph, block: BlockId) {
        let nodes = std::mem::take(&mut graph[block].nodes);
        let anchor = self.enter(graph, block, nodes.first().copied());
        for node in nodes.into_iter().filter(|&node| Some(node) != anchor) {
            let op = graph[node].op;
            let arguments = graph.resolve_arguments(node);
            if let Some(expected) = op.expectation() {
                if self.witness(graph, block, node, expected) {
                    continue;
                }
                return;
            }
            let added_from = graph[block].nodes.len();
            match graph.fold(block, op, &arguments) {
                Some(simpler) => graph.replace(node, simpler),
                None => graph[block].nodes.push(node),
            }
            for added in graph[block].nodes.split_off(added_from) {
                match self.shared(graph, block, added) {
                    Some(earlier) => graph.replace(added, earlier),
                    None => graph[block].nodes.push(added),
                }
            }
        }
        if let End::Branch(condition, targets) = graph[block].end {
            let (condition, is_plain) = graph.without_negation(condition, true);
            let targets = if is_plain { targets } else { [targets[1], targets[0]] };
            graph[block].end = match self.known(graph, condition, block) {
                Some((truth, _)) => End::Jump(targets[usize::from(!truth)], Vec::new()),
                None => End::Branch(condition, targets),
            };
            self.reshaped |= matches!(graph[block].end, End::Jump(..));
        }
    }

    /// Records what the branch into `block` has settled, and answers the anchor that now starts the block.
    fn enter(&mut self, graph: &mut Graph, block: BlockId, first: Option<NodeId>) -> Option<NodeId> {
        let &[predecessor] = self.control.predecessors(block) else { return None };
        let End::Branch(condition, targets) = graph[predecessor].end else { return None };
        let truth = targets[0] == block;
        let op = Op::Anchor { expected: truth };
        let witness = first.filter(|&first| graph[first].op == op && graph.argument_of(first, 0) == condition);
        let witness = witness.unwrap_or_else(|| graph.make(op, &[condition]));
        graph[witness].arguments[0] = condition;
        graph[block].nodes.push(witness);
        self.settled.entry(condition).or_default().push(Settled { truth, block, witness });
        Some(witness)
    }

    /// Takes in a guard, an anchor or an assumption, and answers whether the block goes on after it.
    fn witness(&mut self, graph: &mut Graph, block: BlockId, node: NodeId, expected: bool) -> bool {
        let (condition, expected) = graph.without_negation(graph[node].arguments[0], expected);
        match (self.known(graph, condition, block), graph[node].op) {
            (Some((truth, witness)), _) if truth == expected => graph.replace(node, witness),
            (Some(_), Op::Guard { .. }) => {
                graph[block].end = graph.take_exit(node);
                self.reshaped = true;
                return false;
            }
            _ => {
                graph[node].op = graph[node].op.expecting(expected);
                graph[node].arguments[0] = condition;
                graph[block].nodes.push(node);
                self.settled.entry(condition).or_default().push(Settled { truth: expected, block, witness: node });
            }
        }
        true
    }

    /// An earlier node with the same value as `node`. If there is none, `node` becomes that for later ones.
    fn shared(&mut self, graph: &Graph, block: BlockId, node: NodeId) -> Option<NodeId> {
        let op = graph[node].op;
        if !op.is_pure() {
            return None;
        }
        // Which checks an operand came through makes no difference to the result, and the earlier node has its own.
        // They do make a difference to what a refinement stands for, and to the type of a choice.
        let is_exact = matches!(op, Op::Refine(_) | Op::After(_) | Op::Select);
        let key = |&argument: &NodeId| if is_exact { graph.resolve(argument) } else { graph.root(argument) };
        let definitions = self.values.entry((op, graph[node].arguments.iter().map(key).collect())).or_default();
        let earlier =
            definitions.iter().rev().find(|&&(home, _)| self.control.dominates(home, block)).map(|&(_, node)| node);
        if earlier.is_none() {
            definitions.push((block, node));
        }
        earlier
    }
}

/// Appends each block that has one predecessor, which jumps to it, to that predecessor.
fn join_straight_lines(graph: &mut Graph) {
    let control = ControlFlowGraph::of(graph);
    for &block in &control.order {
        while let End::Jump(next, arguments) = graph[block].end.clone()
            && control.predecessors(next).len() == 1
        {
            let absorbed = std::mem::take(&mut graph[next]);
            for (&phi, argument) in absorbed.parameters.iter().zip(arguments) {
                graph.replace(phi, argument);
            }
            graph[block].nodes.extend(absorbed.nodes);
            graph[block].end = absorbed.end;
        }
    }
    graph.resolve_all(&ControlFlowGraph::of(graph).order);
}
