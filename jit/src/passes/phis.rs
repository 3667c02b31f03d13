//! Block parameters: removing those that always receive the same value, and inferring the types of the rest.

use crate::ir::{BlockId, ControlFlowGraph, End, Graph, NodeId, Op, Type};

/// Keeps only the parameters of `block`, and the arguments passed for them, whose position `keep` accepts.
pub(super) fn retain_parameters(graph: &mut Graph, predecessors: &[BlockId], block: BlockId, keep: &[bool]) {
    let retain = |list: &mut Vec<NodeId>| {
        let mut keep = keep.iter();
        list.retain(|_| keep.next() == Some(&true));
    };
    retain(&mut graph[block].parameters);
    for &predecessor in predecessors {
        if let End::Jump(_, arguments) = &mut graph[predecessor].end {
            retain(arguments);
        }
    }
}

/// The value that a parameter always has, if there is one.
fn only_value(graph: &Graph, predecessors: &[BlockId], index: usize, phi: NodeId) -> Option<NodeId> {
    let inputs = predecessors.iter().map(|&predecessor| graph.resolve(graph.passed(predecessor)[index]));
    let mut others = inputs.filter(|&input| graph.root(input) != phi);
    let first = others.next()?;
    // Inputs that were checked in different ways still have their root in common, which dominates them all.
    others.try_fold(first, |only, input| match input {
        _ if input == only => Some(only),
        _ if graph.root(input) == graph.root(only) => Some(graph.root(only)),
        _ => None,
    })
}

/// Removes the parameters that always receive the same value, and answers whether there were any.
pub(super) fn remove_trivial(graph: &mut Graph, control: &ControlFlowGraph) -> bool {
    let mut removed_any = false;
    loop {
        let mut removed = false;
        for &block in &control.order {
            let mut keep = Vec::new();
            for (index, phi) in graph[block].parameters.clone().into_iter().enumerate() {
                let only = only_value(graph, control.predecessors(block), index, phi);
                // Code that follows may rely on what all the inputs were checked to be.
                let only = only.filter(|&only| graph.type_of(only).is_within(graph[phi].known));
                if let Some(only) = only {
                    graph.replace(phi, only);
                }
                keep.push(only.is_none());
            }
            if keep.contains(&false) {
                retain_parameters(graph, control.predecessors(block), block, &keep);
                removed = true;
            }
        }
        if !removed {
            return removed_any;
        }
        removed_any = true;
    }
}

/// Gives each parameter the least type that covers its inputs, assuming the best of loops.
pub(super) fn infer_types(graph: &mut Graph, control: &ControlFlowGraph) {
    for &block in &control.order {
        for phi in graph[block].parameters.clone() {
            graph[phi].known = Type::NOTHING;
        }
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in &control.order {
            for index in 0..graph[block].parameters.len() {
                let phi = graph[block].parameters[index];
                let inputs =
                    control.predecessors(block).iter().map(|&from| present_type(graph, graph.passed(from)[index]));
                let known = inputs.fold(graph[phi].known, Type::union);
                changed |= graph[phi].known != known;
                graph[phi].known = known;
            }
        }
    }
    for &block in &control.order {
        for index in 0..graph[block].nodes.len() {
            let node = graph[block].nodes[index];
            graph[node].known = present_type(graph, node);
        }
    }
}

fn present_type(graph: &Graph, node: NodeId) -> Type {
    let node = graph.resolve(node);
    if matches!(graph[node].op, Op::After(_)) {
        present_type(graph, graph[node].arguments[0])
    } else {
        graph[node].known
    }
}
