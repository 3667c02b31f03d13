//! Turns a block parameter that is always a Float, and is computed raw on some path, into a raw one.

use crate::ir::{ControlFlowGraph, Graph, Op, Representation, Type};

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = ControlFlowGraph::of(graph);
    let mut changed = false;
    let mut again = true;
    // A parameter that has become raw is a raw input to others.
    while std::mem::take(&mut again) {
        for &block in &control.order {
            for index in 0..graph[block].parameters.len() {
                let phi = graph[block].parameters[index];
                let predecessors = control.predecessors(block);
                let is_raw = |&from: &_| graph.op_of(graph.passed(from)[index]) == Op::BoxFloat;
                let is_float = graph[phi].op == Op::Phi(Representation::Tagged) && graph[phi].known == Type::FLOAT;
                if !is_float || !predecessors.iter().any(is_raw) {
                    continue;
                }
                let raw = graph.make(Op::Phi(Representation::Float), &[]);
                let boxed = graph.make(Op::BoxFloat, &[raw]);
                graph[block].parameters[index] = raw;
                graph[block].nodes.insert(0, boxed);
                graph.replace(phi, boxed);
                for &from in predecessors {
                    let unboxed = graph.add(from, Op::UnboxFloat, &[graph.resolve(graph.passed(from)[index])]);
                    graph[from].end.inputs_mut()[index] = unboxed;
                }
                changed = true;
                again = true;
            }
        }
    }
    graph.resolve_all(&control.order);
    changed
}
