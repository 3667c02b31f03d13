//! Removes a load whose result an earlier load, store or allocation has already given, and a store that writes what is
//! there.

use crate::ir::{Allocation, BlockId, ControlFlowGraph, Field, Graph, NodeId, Op, Writes};

/// Remembering more than this at once costs more time than it saves.
const MAX_KNOWN: usize = 96;

/// The result of a load.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Known {
    load: Op,
    /// The object, or the data and the index.
    address: (NodeId, Option<NodeId>),
    value: NodeId,
}

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = ControlFlowGraph::of(graph);
    let mut at_end: Vec<Vec<Known>> = vec![Vec::new(); graph.block_count()];
    let mut changed = false;
    for &block in &control.order {
        let mut known = known_on_entry(graph, &control, &at_end, block);
        for node in std::mem::take(&mut graph[block].nodes) {
            if is_needed(graph, &mut known, node) {
                graph[block].nodes.push(node);
            } else {
                changed = true;
            }
            known.drain(..known.len().saturating_sub(MAX_KNOWN));
        }
        at_end[block.index()] = known;
    }
    graph.resolve_all(&control.order);
    changed
}

fn known_on_entry(graph: &Graph, control: &ControlFlowGraph, at_end: &[Vec<Known>], block: BlockId) -> Vec<Known> {
    let Some((first, others)) = control.predecessors(block).split_first() else { return Vec::new() };
    let mut known = at_end[first.index()].clone();
    match control.loop_at(block) {
        Some(repeated) => {
            let writes = repeated.writes(graph);
            known.retain(|entry| !writes.iter().any(|writes| writes.affects(entry.load)));
        }
        None => known.retain(|entry| others.iter().all(|other| at_end[other.index()].contains(entry))),
    }
    known
}

/// Takes in one node, and answers whether it has to stay.
fn is_needed(graph: &mut Graph, known: &mut Vec<Known>, node: NodeId) -> bool {
    let op = graph[node].op;
    let arguments = graph.resolve_arguments(node);
    let entry = |graph: &Graph, load: Op, value: NodeId| {
        let address = match (load, &arguments[..]) {
            (Op::LoadElement(_) | Op::LoadBytes(_), &[_, index, .., data]) => {
                (graph.root(data), Some(graph.root(index)))
            }
            _ => (graph.root(arguments[0]), None),
        };
        Known { load, address, value }
    };
    match op {
        _ if op.is_load() => {
            let wanted = entry(graph, op, node);
            if let Some(found) = known.iter().find(|it| (it.load, it.address) == (op, wanted.address)) {
                graph.replace(node, found.value);
                return false;
            }
            known.push(wanted);
        }
        Op::Store(field) => return store(graph, known, entry(graph, Op::Load(field), arguments[1])),
        Op::StoreElement(element) => {
            let load = Op::LoadElement(element);
            known.retain(|entry| entry.load == load || !op.writes().affects(entry.load));
            return store(graph, known, entry(graph, load, arguments[2]));
        }
        Op::Allocate(allocation) => {
            let fields = match allocation {
                Allocation::Array { raw } => {
                    vec![
                        (Field::ArrayFlags, graph.array_flags(raw)),
                        (Field::ArraySize, graph.immediate(arguments.len() as i32)),
                    ]
                }
                _ => (0..arguments.len())
                    .filter_map(|index| Some((allocation.field(index)?, arguments[index])))
                    .collect(),
            };
            known.extend(fields.into_iter().map(|(field, value)| Known {
                load: Op::Load(field),
                address: (node, None),
                value,
            }));
        }
        _ if op.writes() != Writes::Nothing => known.retain(|entry| !op.writes().affects(entry.load)),
        _ => {}
    }
    true
}

fn store(graph: &Graph, known: &mut Vec<Known>, stored: Known) -> bool {
    if known.contains(&stored) {
        return false;
    }
    let is_unique = |node: NodeId| matches!(graph[node].op, Op::Allocate(_) | Op::Constant(..));
    let differ = |left: NodeId, right: NodeId| left != right && is_unique(left) && is_unique(right);
    let is_apart = |entry: &Known| match (entry.address, stored.address) {
        ((own, None), (other, None)) => differ(own, other),
        ((own, Some(own_index)), (other, Some(other_index))) => own == other && differ(own_index, other_index),
        _ => true,
    };
    known.retain(|entry| entry.load != stored.load || is_apart(entry));
    known.push(stored);
    true
}
