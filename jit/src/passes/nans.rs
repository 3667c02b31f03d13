//! Replaces the tests that several raw words are Floats with one test of what is computed from them.
//!
//! The raw form of nil or of an Integer is a NaN, and so is any result of arithmetic on one. Within a *stretch*, which has no
//! effects but guards, a test can wait for the result, since the interpreter can run all of that again. Every guard in between
//! therefore deoptimises to the state of the first test. If any fails, the next compilation leaves the stretch as it is.

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::bytecode::primitive::Arithmetic;
use rustc_hash::FxHashMap;

use crate::ir::{BlockId, ControlFlowGraph, FloatUnary, Graph, NodeId, Op};

/// A set of a stretch's tests, as one bit each.
type Tests = u64;

pub(super) fn run(graph: &mut Graph) -> bool {
    let mut changed = false;
    for block in ControlFlowGraph::of(graph).order {
        let nodes = std::mem::take(&mut graph[block].nodes);
        let ends: Vec<bool> = nodes.iter().map(|&node| ends_stretch(graph[node].op)).collect();
        let mut start = 0;
        for end in (0..=nodes.len()).filter(|&index| ends.get(index) != Some(&false)) {
            changed |= merge_tests(graph, block, &nodes[start..end]);
            graph[block].nodes.extend(nodes.get(end));
            start = end + 1;
        }
    }
    changed
}

/// The guard of validity has to stay straight after its call, with its own state.
fn ends_stretch(op: Op) -> bool {
    match op {
        Op::Guard { reason, .. } => reason == DeoptReason::Invalidated,
        _ => op.has_effect() || op.is_allocation(),
    }
}

/// The word that a guard shows to be a Float, if it is such a guard.
fn tested_word(graph: &Graph, node: NodeId) -> Option<NodeId> {
    let Op::Guard { expected: false, reason: DeoptReason::Class } = graph[node].op else { return None };
    let condition = graph[node].arguments[0];
    (graph.op_of(condition) == Op::IsRawImmediate).then(|| graph.argument_of(condition, 0))
}

fn passes_on_nans(op: Op) -> bool {
    use {Arithmetic::*, FloatUnary::*};
    matches!(op, Op::Float(Add | Subtract | Multiply | Divide) | Op::FloatUnary(Abs | Negate | SquareRoot))
}

/// Adds a stretch to the end of `block`, and answers whether any tests have been merged.
fn merge_tests(graph: &mut Graph, block: BlockId, stretch: &[NodeId]) -> bool {
    let guards: Vec<NodeId> =
        stretch.iter().copied().filter(|&it| tested_word(graph, it).is_some()).take(Tests::BITS as usize).collect();
    let (results, merged) = choose_results(graph, stretch, &guards);
    let is_merged = |node: NodeId| guards.iter().position(|&it| it == node).is_some_and(|bit| merged >> bit & 1 != 0);
    let has_failed = guards.iter().any(|&it| graph[it].inlined_pc.is_some_and(|it| graph.unmergeable.contains(&it)));
    let Some(first) = guards.iter().copied().find(|&it| is_merged(it) && !has_failed) else {
        graph[block].nodes.extend(stretch);
        return false;
    };
    let state = graph[first].state.clone();
    let last = stretch.iter().copied().rfind(|&it| is_merged(it) || results.contains(&it));
    let mut is_pending = false;
    for &node in stretch {
        is_pending |= node == first;
        if !is_merged(node) {
            if is_pending && let Op::Guard { expected, .. } = graph[node].op {
                graph[node].op = Op::Guard { expected, reason: DeoptReason::Merged };
                graph[node].state = state.clone();
            }
            graph[block].nodes.push(node);
        }
        if Some(node) == last {
            is_pending = false;
            for &result in &results {
                let is_nan = graph.push(block, Op::IsNan, &[result]);
                let guard = graph.push(block, Op::Guard { expected: false, reason: DeoptReason::Merged }, &[is_nan]);
                graph[guard].state = state.clone();
            }
        }
    }
    true
}

/// The results that are to be tested, each of which stands for at least two guards, and all the guards that they stand for.
fn choose_results(graph: &Graph, stretch: &[NodeId], guards: &[NodeId]) -> (Vec<NodeId>, Tests) {
    let mut reached: FxHashMap<NodeId, Tests> = FxHashMap::default();
    for (bit, word) in guards.iter().filter_map(|&it| tested_word(graph, it)).enumerate() {
        *reached.entry(word).or_default() |= 1 << bit;
    }
    let mut candidates = Vec::new();
    for &node in stretch.iter().filter(|&&node| guards.len() > 1 && passes_on_nans(graph[node].op)) {
        let tests = graph[node].arguments.iter().filter_map(|it| reached.get(it)).fold(0, |all, tests| all | tests);
        *reached.entry(node).or_default() |= tests;
        candidates.push((node, tests));
    }
    let mut results = Vec::new();
    let mut merged: Tests = 0;
    // Of equal candidates the earliest is best, since it is the soonest ready.
    while let Some(&(node, tests)) = candidates.iter().rev().max_by_key(|(_, tests)| (tests & !merged).count_ones())
        && (tests & !merged).count_ones() > 1
    {
        results.push(node);
        merged |= tests;
    }
    (results, merged)
}
