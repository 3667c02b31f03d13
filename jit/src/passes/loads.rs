//! Removes a load whose result an earlier load, store or allocation has already given, and a store that writes what is
//! there.
//!
//! Where the paths into a merge have different results, the merge gets a parameter for them once a load asks. A cold path
//! that has none loads it again, so that the others need not.

use rustc_hash::FxHashMap;

use crate::ir::{Aliases, Allocation, BlockId, ControlFlowGraph, Field, Graph, NodeId, Op, Type, Writes};

/// Remembering more than this at once costs more time than it saves.
const MAX_KNOWN: usize = 96;

/// The result of a load.
#[derive(Clone, Copy)]
struct Known {
    load: Op,
    /// The object, or the data and the index.
    address: (NodeId, Option<NodeId>),
    /// The object or the sequence, with the checks that it has come through.
    holder: NodeId,
    value: NodeId,
}

impl Known {
    fn is_at(&self, other: &Self) -> bool {
        self.address == other.address && self.load == other.load
    }
}

/// A parameter that a merge gets if a load needs it.
struct Merge {
    block: BlockId,
    /// What each predecessor knows, or else the object from which it has to load.
    inputs: Vec<Result<NodeId, NodeId>>,
    load: Op,
}

struct Elimination<'a> {
    graph: &'a mut Graph,
    control: &'a ControlFlowGraph,
    aliases: Aliases<'a>,
    at_end: Vec<Vec<Known>>,
    merges: FxHashMap<NodeId, Merge>,
}

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = ControlFlowGraph::of(graph);
    let mut pass = Elimination {
        aliases: Aliases::of(graph, &control),
        at_end: vec![Vec::new(); graph.block_count()],
        graph,
        control: &control,
        merges: FxHashMap::default(),
    };
    let mut changed = false;
    for &block in &control.order {
        let mut known = pass.known_on_entry(block);
        for node in std::mem::take(&mut pass.graph[block].nodes) {
            if pass.is_needed(&mut known, node) {
                pass.graph[block].nodes.push(node);
            } else {
                changed = true;
            }
            known.drain(..known.len().saturating_sub(MAX_KNOWN));
        }
        pass.at_end[block.index()] = known;
    }
    graph.resolve_all(&control.order);
    changed
}

impl Elimination<'_> {
    fn known_on_entry(&mut self, block: BlockId) -> Vec<Known> {
        let predecessors = self.control.predecessors(block);
        let Some(&first) = predecessors.iter().min_by_key(|&&from| self.graph[from].is_cold) else { return Vec::new() };
        if let Some(repeated) = self.control.loop_at(block) {
            let writers = repeated.writers(self.graph);
            let mut known = self.at_end[repeated.preheader.index()].clone();
            known.retain(|entry| {
                !writers.iter().any(|&it| self.aliases.affects(self.graph, it, entry.load, entry.holder))
            });
            return known;
        }
        let known = self.at_end[first.index()].clone();
        if predecessors.len() == 1 {
            known
        } else {
            known.into_iter().filter_map(|it| self.merged(block, it)).collect()
        }
    }

    /// What is known at the start of a merge, of a load whose result one of its predecessors has.
    fn merged(&mut self, block: BlockId, entry: Known) -> Option<Known> {
        let find = |from: BlockId| self.at_end[from.index()].iter().find(|it| it.is_at(&entry));
        // What the dominator has loaded from can be loaded from on every path.
        let is_checked =
            |it: &&Known| matches!(it.load, Op::Load(_)) && self.graph.type_of(it.holder).exact_layout().is_some();
        let above = find(self.control.dominator(block)).filter(is_checked);
        let input = |&from: &BlockId| match find(from) {
            Some(found) => Some(Ok(found.value)),
            None => above.filter(|_| self.graph[from].is_cold && !self.graph[block].is_cold).map(|it| Err(it.holder)),
        };
        let inputs = self.control.predecessors(block).iter().map(input).collect::<Option<Vec<_>>>()?;
        let holder = above.map_or(self.graph.root(entry.holder), |it| it.holder);
        if inputs.iter().all(|&input| input == Ok(entry.value)) {
            return Some(Known { holder, ..entry });
        }
        let type_of =
            |input: &Result<_, _>| input.map_or(self.graph.result_type(entry.load), |it| self.graph.type_of(it));
        let known = inputs.iter().map(type_of).fold(Type::NOTHING, Type::union);
        let value = self.graph.make(Op::Phi(entry.load.representation()), &[]);
        self.graph[value].known = known;
        self.merges.insert(value, Merge { block, inputs, load: entry.load });
        Some(Known { holder, value, ..entry })
    }

    /// Adds the parameter that a value stands for, if it is one that is still missing.
    fn complete(&mut self, value: NodeId) {
        let Some(Merge { block, inputs, load }) = self.merges.remove(&value) else { return };
        for &input in inputs.iter().flatten() {
            self.complete(input);
        }
        self.graph[block].parameters.push(value);
        for (&from, input) in self.control.predecessors(block).iter().zip(inputs) {
            let input = input.unwrap_or_else(|holder| self.graph.push(from, load, &[holder]));
            self.graph.pass(from, input);
        }
    }

    /// Takes in one node, and answers whether it has to stay.
    fn is_needed(&mut self, known: &mut Vec<Known>, node: NodeId) -> bool {
        let op = self.graph[node].op;
        let arguments = self.graph.resolve_arguments(node);
        let entry = |graph: &Graph, load: Op, value: NodeId| {
            let address = match (load, &arguments[..]) {
                (Op::LoadElement(_) | Op::LoadBytes(_), &[_, index, .., data]) => {
                    (graph.root(data), Some(graph.root(index)))
                }
                _ => (graph.root(arguments[0]), None),
            };
            Known { load, address, holder: arguments[0], value }
        };
        match op {
            _ if op.is_load() => {
                let wanted = entry(self.graph, op, node);
                if let Some(found) = known.iter().find(|it| it.is_at(&wanted)) {
                    self.complete(found.value);
                    self.graph.replace(node, found.value);
                    return false;
                }
                known.push(wanted);
            }
            Op::Store(field) => return self.store(known, node, entry(self.graph, Op::Load(field), arguments[1])),
            Op::StoreElement(element) => {
                return self.store(known, node, entry(self.graph, Op::LoadElement(element), arguments[2]));
            }
            _ if op.is_allocation() => {
                let initial =
                    |(field, value)| Known { load: Op::Load(field), address: (node, None), holder: node, value };
                known.extend(self.initial_fields(op, &arguments).into_iter().map(initial));
            }
            _ if op.writes() != Writes::Nothing => {
                known.retain(|entry| !self.aliases.affects(self.graph, node, entry.load, entry.holder));
            }
            _ => {}
        }
        true
    }

    fn initial_fields(&mut self, op: Op, arguments: &[NodeId]) -> Vec<(Field, NodeId)> {
        let (raw, size) = match op {
            Op::Allocate(Allocation::Array { raw }) => (raw, self.graph.immediate(arguments.len() as i32)),
            Op::Allocate(allocation) => {
                return arguments
                    .iter()
                    .zip(0..)
                    .filter_map(|(&it, index)| Some((allocation.field(index)?, it)))
                    .collect();
            }
            _ => (op == Op::AllocateFilled { raw: true }, arguments[0]),
        };
        vec![(Field::ArrayFlags, self.graph.array_flags(raw)), (Field::ArraySize, size)]
    }

    fn store(&self, known: &mut Vec<Known>, node: NodeId, stored: Known) -> bool {
        if known.iter().any(|it| it.is_at(&stored) && it.value == stored.value) {
            return false;
        }
        let is_other_element = |entry: &Known| match (entry.address, stored.address) {
            ((own, Some(own_index)), (other, Some(other_index))) if entry.load == stored.load && own == other => {
                self.graph.are_unequal(own_index, other_index)
            }
            _ => false,
        };
        known.retain(|entry| {
            is_other_element(entry) || !self.aliases.affects(self.graph, node, entry.load, entry.holder)
        });
        known.push(stored);
        true
    }
}
