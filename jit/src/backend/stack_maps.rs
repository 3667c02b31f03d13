//! Stack maps: which words of a compiled frame the collector reads while the frame is at a safepoint.
//!
//! The rest of the frame, and the registers that its callees save, can hold values that are dead, and one dead node of
//! a linked structure can keep every later one alive. So each reference that is live across a safepoint is also stored
//! in a root slot. That pins its cell, so the reference is never loaded from there: it stays in its
//! register, and is stored once however many calls follow. A poll stores on its cold path only.
//!
//! In debuggable code the numbers in the frame state of a call get slots too, which the collector does not read.

use harding_runtime::Value;
use harding_runtime::execution::tier::InlinedPcId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lower::is_deferred;
use crate::ir::{BlockId, ControlFlowGraph, End, FrameState, Graph, NodeId, Op, Representation};

/// The position of a word among a frame's root slots.
pub(super) type Slot = usize;

/// What has to be done at a safepoint.
#[derive(Default)]
pub(super) struct Safepoint {
    /// The live references that are in no slot yet, with their slots.
    pub(super) stores: Vec<(Slot, NodeId)>,
    /// The slots of all live references.
    pub(super) slots: Vec<Slot>,
    /// In debuggable code, what each slot holds.
    pub(super) contents: SlotContents,
}

/// The stores and maps of one graph.
#[derive(Default)]
pub(super) struct StackMaps {
    pub(super) safepoints: FxHashMap<NodeId, Safepoint>,
    /// What is stored at the end of a block, to spare the loop that follows from storing it on each turn.
    pub(super) before_loops: FxHashMap<BlockId, Vec<(Slot, NodeId)>>,
    pub(super) slot_count: usize,
    /// In debuggable code, the guard that has each call's frame state.
    pub(super) guards: FxHashMap<NodeId, NodeId>,
}

type Live = FxHashSet<NodeId>;

/// The live reference, if any, that each slot is known to hold.
type SlotContents = Vec<Option<NodeId>>;

impl StackMaps {
    pub(super) fn plan(graph: &Graph, control: &ControlFlowGraph) -> Self {
        let mut maps = Self::default();
        let has_safepoint = |block: BlockId| graph[block].nodes.iter().any(|&node| graph[node].op.is_safepoint());
        if !control.order.iter().copied().any(has_safepoint) {
            return maps;
        }
        if graph.is_debuggable {
            maps.guards.extend(calls_and_guards(graph, control));
        }
        let live_in = live_on_entry(graph, control);
        let mut at_end: Vec<SlotContents> = vec![SlotContents::new(); graph.block_count()];
        for &block in &control.order {
            let mut contents = contents_on_entry(control, &at_end, block, &live_in[block.index()]);
            if has_safepoint(block) {
                for (node, live) in live_at_safepoints(graph, block, live_on_exit(graph, &live_in, block)) {
                    let safepoint = match graph[node].op {
                        Op::Poll => maps.assign_slots(graph, &mut contents.clone(), &live),
                        _ => maps.assign_slots(graph, &mut contents, &live),
                    };
                    maps.safepoints.insert(node, safepoint);
                }
            }
            if let End::Jump(header, _) = graph[block].end
                && control.precedes(block, header)
                && calls_on_most_turns(graph, control, header)
            {
                let stores = maps.assign_slots(graph, &mut contents, &live_in[header.index()]).stores;
                maps.before_loops.insert(block, stores);
            }
            at_end[block.index()] = contents;
        }
        maps
    }

    /// Gives each live reference a slot. Only a dead reference loses its slot.
    fn assign_slots(&mut self, graph: &Graph, contents: &mut SlotContents, live: &Live) -> Safepoint {
        forget_dead(contents, live);
        let mut unstored: Vec<NodeId> = live.iter().copied().filter(|&node| !contents.contains(&Some(node))).collect();
        unstored.sort_unstable();
        let mut stores = Vec::new();
        for node in unstored {
            let slot = contents.iter().position(Option::is_none).unwrap_or(contents.len());
            contents.resize(contents.len().max(slot + 1), None);
            contents[slot] = Some(node);
            stores.push((slot, node));
        }
        self.slot_count = self.slot_count.max(contents.len());
        let is_root = |node| !graph.is_debuggable || is_reference(graph, node);
        let slots = (0..contents.len()).filter(|&slot| contents[slot].is_some_and(is_root)).collect();
        Safepoint { stores, slots, contents: if graph.is_debuggable { contents.clone() } else { SlotContents::new() } }
    }
}

fn forget_dead(contents: &mut SlotContents, live: &Live) {
    for held in contents {
        held.take_if(|node| !live.contains(node));
    }
}

/// What the slots hold on every way into a block. A back edge changes nothing, since what is live on entry to a loop is
/// live all the way round it, and so keeps its slot.
fn contents_on_entry(control: &ControlFlowGraph, at_end: &[SlotContents], block: BlockId, live: &Live) -> SlotContents {
    let mut forward = control.predecessors(block).iter().filter(|&&from| control.precedes(from, block));
    let mut contents = forward.next().map(|first| at_end[first.index()].clone()).unwrap_or_default();
    for other in forward {
        for (slot, held) in contents.iter_mut().enumerate() {
            held.take_if(|node| at_end[other.index()].get(slot) != Some(&Some(*node)));
        }
    }
    forget_dead(&mut contents, live);
    contents
}

/// Whether `header` starts a loop that has a call outside its cold blocks.
fn calls_on_most_turns(graph: &Graph, control: &ControlFlowGraph, header: BlockId) -> bool {
    let Some(repeated) = control.loop_at(header) else { return false };
    let mut usual =
        repeated.blocks.iter().filter(|&&block| !graph[block].is_cold).flat_map(|&block| &graph[block].nodes);
    usual.any(|&node| graph[node].op.is_safepoint() && graph[node].op != Op::Poll)
}

/// The references that are live at the start of each block, apart from its parameters.
fn live_on_entry(graph: &Graph, control: &ControlFlowGraph) -> Vec<Live> {
    let mut live_in = vec![Live::default(); graph.block_count()];
    let mut defined_in = vec![None; graph.node_count()];
    for &block in &control.order {
        for node in graph[block].parameters.iter().chain(&graph[block].nodes) {
            defined_in[node.index()] = Some(block);
        }
    }
    // Each use makes its value live on every path back to the definition.
    let mut pending = Vec::new();
    for &block in &control.order {
        let mut used = Live::default();
        add_uses_by_end(graph, block, &mut used);
        for &node in &graph[block].nodes {
            add_uses(graph, node, &mut used);
        }
        for value in used {
            pending.push(block);
            while let Some(reached) = pending.pop() {
                if defined_in[value.index()] != Some(reached) && live_in[reached.index()].insert(value) {
                    pending.extend(control.predecessors(reached));
                }
            }
        }
    }
    live_in
}

/// The references that are live after a block's last node.
fn live_on_exit(graph: &Graph, live_in: &[Live], block: BlockId) -> Live {
    let mut live: Live =
        graph[block].end.successors().iter().flat_map(|next| &live_in[next.index()]).copied().collect();
    add_uses_by_end(graph, block, &mut live);
    live
}

/// A block's safepoints in order, each with the references that outlast it. The callee keeps a call's operands alive.
fn live_at_safepoints(graph: &Graph, block: BlockId, mut live: Live) -> Vec<(NodeId, Live)> {
    let mut safepoints = Vec::new();
    for &node in graph[block].nodes.iter().rev() {
        live.remove(&node);
        add_own_state(graph, node, &mut live);
        if graph[node].op.is_safepoint() {
            safepoints.push((node, live.clone()));
        }
        add_operands(graph, node, &mut live);
    }
    safepoints.reverse();
    safepoints
}

fn add_uses(graph: &Graph, node: NodeId, live: &mut Live) {
    add_operands(graph, node, live);
    add_own_state(graph, node, live);
}

fn add_own_state(graph: &Graph, node: NodeId, live: &mut Live) {
    let Some(state) = &graph[node].state else { return };
    add_state(graph, state, live);
    if graph.is_debuggable && state.answer.is_some() {
        let can_have_slot = |&input: &NodeId| needs_slot(graph[input].op) && !is_deferred(graph[input].op);
        live.extend(graph.exit_inputs(state).into_iter().filter(can_have_slot));
    }
}

fn add_operands(graph: &Graph, node: NodeId, live: &mut Live) {
    if !is_deferred(graph[node].op) {
        for &argument in &graph[node].arguments {
            add_value(graph, argument, live);
        }
    }
}

fn add_uses_by_end(graph: &Graph, block: BlockId, live: &mut Live) {
    for &input in graph[block].end.inputs() {
        add_value(graph, input, live);
    }
    if let End::Exit(_, state) = &graph[block].end {
        add_state(graph, state, live);
    }
}

fn add_state(graph: &Graph, state: &FrameState, live: &mut Live) {
    for input in graph.exit_inputs(state) {
        add_value(graph, input, live);
    }
}

/// Adds the references that a use of `value` reads. The address of a sequence's elements counts as one.
fn add_value(graph: &Graph, value: NodeId, live: &mut Live) {
    let root = graph.root(value);
    let op = graph[root].op;
    if is_deferred(op) {
        for &argument in &graph[root].arguments {
            add_value(graph, argument, live);
        }
        return;
    }
    if is_reference(graph, value) && needs_slot(op) {
        live.insert(root);
    }
}

pub(super) fn is_reference(graph: &Graph, value: NodeId) -> bool {
    match graph[graph.root(value)].op.representation() {
        Representation::Tagged => graph.type_of(value).may_be_reference(),
        Representation::Word => true,
        Representation::Float | Representation::Bits | Representation::Truth | Representation::Effect => false,
    }
}

/// Constants and the process need no slot, since the compilation and the scheduler keep them alive.
fn needs_slot(op: Op) -> bool {
    !op.is_floating() && op != Op::Process
}

/// Each call, with the guard of validity that the verifier has found after it.
fn calls_and_guards(graph: &Graph, control: &ControlFlowGraph) -> impl Iterator<Item = (NodeId, NodeId)> {
    let runs = control.order.iter().flat_map(|&block| graph[block].nodes.windows(3));
    runs.filter(|nodes| matches!(graph[nodes[0]].op, Op::Call | Op::CallPrimitive(_))).map(|nodes| (nodes[0], nodes[2]))
}

/// The heap constants that the deoptimisation after each call reads, by the call's inlined pc. Once code is
/// invalidated, its frames need no other constants.
pub(super) fn deopt_constants(graph: &Graph, control: &ControlFlowGraph) -> Vec<(InlinedPcId, Value)> {
    let mut constants = Vec::new();
    for (call, guard) in calls_and_guards(graph, control) {
        let Some(position) = graph[call].inlined_pc else { continue };
        let state = graph[guard].state.as_ref().expect("a guard has a state");
        let mut pending = graph.exit_inputs(state);
        while let Some(node) = pending.pop().map(|input| graph.root(input)) {
            match graph[node].op {
                Op::Constant(value, _) if value.is_object() => constants.push((position, value)),
                op if is_deferred(op) => pending.extend(&graph[node].arguments),
                _ => {}
            }
        }
    }
    constants
}
