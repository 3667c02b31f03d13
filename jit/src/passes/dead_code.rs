//! Removes what nothing needs. It runs last, and also drops the nodes that only kept other passes in order.

use super::phis::retain_parameters;
use crate::ir::{Control, End, Graph, Op};

pub(super) fn prepare_for_lowering(graph: &mut Graph) {
    let control = Control::of(graph);
    for &block in &control.order {
        let nodes = std::mem::take(&mut graph[block].nodes);
        graph[block].nodes =
            nodes.into_iter().filter(|&node| !matches!(graph[node].op, Op::LoopEntry { .. })).collect();
    }
    graph.resolve_all(&control.order);
    remove_unused(graph, &control);
}

/// A value that only exits need is taken out of its block but keeps its arguments, which is how they describe it.
fn remove_unused(graph: &mut Graph, control: &Control) {
    let mut is_needed = vec![false; graph.node_count()];
    let mut inputs_of_phi = vec![None; graph.node_count()];
    let mut pending = Vec::new();
    for &block in &control.order {
        graph[block]
            .parameters
            .iter()
            .enumerate()
            .for_each(|(index, phi)| inputs_of_phi[phi.index()] = Some((block, index)));
        pending.extend(graph[block].nodes.iter().filter(|&&node| graph[node].op.has_effect()));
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
        retain_parameters(graph, control, block, &keep);
    }
}
