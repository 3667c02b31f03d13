//! Removes what nothing needs. This pass runs last, and also erases the witnesses, which only kept other passes in
//! order.

use super::phis::retain_parameters;
use crate::ir::{ControlFlowGraph, End, Graph, Op};

/// With `tests_assumptions`, each assumption stays, for the back end to test.
pub(super) fn prepare_for_lowering(graph: &mut Graph, tests_assumptions: bool) {
    let control = ControlFlowGraph::of(graph);
    for &block in &control.order {
        for node in std::mem::take(&mut graph[block].nodes) {
            match graph[node].op {
                Op::After(_) => graph.replace(node, graph[node].arguments[0]),
                Op::LoopEntry { .. } | Op::Anchor { .. } => {}
                Op::Assume { .. } if !tests_assumptions => {}
                // A type still spares the back end some tests.
                Op::Refine(_) => {
                    graph[node].arguments.truncate(1);
                    graph[block].nodes.push(node);
                }
                _ => graph[block].nodes.push(node),
            }
        }
    }
    graph.resolve_all(&control.order);
    remove_unused(graph, &control);
}

/// A value that only side exits need is taken out of its block but keeps its arguments, from which the exits compute
/// it.
pub(super) fn remove_unused(graph: &mut Graph, control: &ControlFlowGraph) {
    let mut is_needed = vec![false; graph.node_count()];
    let mut inputs_of_phi = vec![None; graph.node_count()];
    let mut pending = Vec::new();
    for &block in &control.order {
        for (index, phi) in graph[block].parameters.iter().enumerate() {
            inputs_of_phi[phi.index()] = Some((block, index));
        }
        let stays = |op: Op| op.has_effect() || matches!(op, Op::Assume { .. });
        pending.extend(graph[block].nodes.iter().filter(|&&node| stays(graph[node].op)));
        match &graph[block].end {
            End::Branch(value, _) | End::Return(value) => pending.push(*value),
            End::Exit(_, state) => pending.extend(graph.exit_inputs(state)),
            End::Jump(..) | End::Open => {}
        }
    }
    while let Some(node) = pending.pop() {
        if std::mem::replace(&mut is_needed[node.index()], true) {
            continue;
        }
        pending.extend(&graph[node].arguments);
        pending.extend(graph[node].state.iter().flat_map(|state| graph.exit_inputs(state)));
        if let Some((block, index)) = inputs_of_phi[node.index()] {
            pending.extend(control.predecessors(block).iter().map(|&from| graph.passed(from)[index]));
        }
    }
    for &block in &control.order {
        graph[block].nodes.retain(|node| is_needed[node.index()]);
        let keep: Vec<bool> = graph[block].parameters.iter().map(|phi| is_needed[phi.index()]).collect();
        retain_parameters(graph, control.predecessors(block), block, &keep);
    }
}
