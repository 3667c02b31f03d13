//! Moves what is the same on every turn of a loop to before it.
//!
//! A guard that is moved leaves with the state at the loop's entry. It may fail where the original would not have been
//! reached; the runtime then marks the loop, and the next compilation leaves its guards where they are.

use harding_runtime::tier::ExitReason;

use crate::ir::{BlockId, Control, Graph, Loop, NodeId, Op, State, Type};

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = Control::of(graph);
    let mut changed = false;
    for repeated in control.loops() {
        changed |= hoist(graph, &control, &repeated);
    }
    changed
}

fn hoist(graph: &mut Graph, control: &Control, repeated: &Loop) -> bool {
    let entry = graph[repeated.preheader].nodes.iter().rev().find(|&&node| graph[node].op == Op::LoopEntry);
    let entry_state = entry.and_then(|&entry| graph[entry].state.clone());
    let writes = repeated.writes(graph);
    let mut is_inside = vec![false; graph.node_count()];
    for &block in &repeated.blocks {
        graph[block].parameters.iter().chain(&graph[block].nodes).for_each(|node| is_inside[node.index()] = true);
    }
    let before = graph[repeated.preheader].nodes.len();
    // Only what every whole turn does is worth doing beforehand.
    for &block in repeated.blocks.iter().filter(|&&block| control.dominates(block, repeated.latch)) {
        for node in std::mem::take(&mut graph[block].nodes) {
            let op = graph[node].op;
            let is_invariant = graph[node].arguments.iter().all(|argument| !is_inside[argument.index()]);
            let is_movable = match (op, &entry_state) {
                (Op::Guard { expected, .. }, Some(state)) if is_invariant => {
                    graph[node].op = Op::Guard { expected, reason: ExitReason::Hoisted };
                    graph[node].state = Some(state.clone());
                    true
                }
                (Op::Guard { expected: true, .. }, Some(state)) => {
                    check_on_entry(graph, repeated, graph[node].arguments[0], state);
                    false
                }
                _ => is_invariant && (op.is_pure() || op.is_load() && !writes.iter().any(|it| it.affects(op))),
            };
            is_inside[node.index()] = !is_movable;
            graph[if is_movable { repeated.preheader } else { block }].nodes.push(node);
        }
    }
    graph[repeated.preheader].nodes.len() > before
}

/// If `condition` tests the layout of one of the loop's parameters, and each turn hands on a value of that layout,
/// checks the first value instead.
fn check_on_entry(graph: &mut Graph, repeated: &Loop, condition: NodeId, state: &State) {
    let Op::HasLayout(layout) = graph[condition].op else { return };
    let tested = graph.argument_of(condition, 0);
    let Some(index) = graph[repeated.header].parameters.iter().position(|&phi| phi == graph.root(tested)) else {
        return;
    };
    let (first, wanted) = (graph.passed(repeated.preheader)[index], Type::of(layout));
    let is_worthwhile = graph.type_of(first).meets(wanted) && !graph.type_of(first).is_within(wanted);
    if is_worthwhile && graph.type_of(graph.passed(repeated.latch)[index]).is_within(wanted) {
        let block: BlockId = repeated.preheader;
        let test = graph.push(block, Op::HasLayout(layout), &[first]);
        let guard = graph.push(block, Op::Guard { expected: true, reason: ExitReason::Hoisted }, &[test]);
        graph[guard].state = Some(Box::new(state.clone()));
        let refined = graph.push(block, Op::Refine(wanted), &[first, guard]);
        *graph[block].end.inputs_mut()[index] = refined;
    }
}
