//! The verifier. Between passes, a graph must satisfy these:
//!
//! - Every reachable block is ended, and every value is defined once, before all its uses, and has not been replaced.
//! - A jump passes one argument of the right representation for each parameter.
//! - The targets of a branch have no parameters and no other predecessor.
//! - A state has a value for each live register, and lists the fields of each virtual object that it uses.
//! - Nothing but a state uses a virtual object.
//! - Each guard and poll has a state, and each safepoint an inlined pc.
//!
//! Until the checks' witnesses are erased for lowering, it must also satisfy those in `safety.rs`.

use std::fmt::Display;

use super::{BlockId, ControlFlowGraph, End, FrameState, Graph, NodeId, Op, Representation};

struct Verifier<'a> {
    graph: &'a Graph,
    control: ControlFlowGraph,
    defined_in: Vec<Option<BlockId>>,
}

pub(super) fn require(holds: bool, complaint: impl Display) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint.to_string()) }
}

impl Verifier<'_> {
    fn define(&mut self, node: NodeId, block: BlockId) -> Result<(), String> {
        require(self.defined_in[node.index()].replace(block).is_none(), "a value is defined twice")
    }

    fn check_use(&self, node: NodeId, block: BlockId) -> Result<(), String> {
        let op = self.graph[node].op;
        require(!matches!(op, Op::Virtual(_)), "a virtual object is used outside a state that lists it")?;
        require(self.graph.resolve(node) == node, "a replaced value is used")?;
        let is_defined = self.defined_in[node.index()].is_some_and(|home| self.control.dominates(home, block));
        require(op.is_floating() || is_defined, format_args!("{op:?} is used where it is not defined"))
    }

    fn check_state(&self, state: &FrameState, block: BlockId) -> Result<(), String> {
        let registers: usize = state.position.chain().map(|position| position.registers.len()).sum();
        require(state.values.len() == registers, "a state does not match its registers")?;
        for node in self.graph.exit_inputs(state) {
            self.check_use(node, block)?;
        }
        Ok(())
    }

    fn check_block(&mut self, id: BlockId) -> Result<(), String> {
        let graph = self.graph;
        for &parameter in &graph[id].parameters {
            self.define(parameter, id)?;
        }
        for &node in &graph[id].nodes {
            for &argument in &graph[node].arguments {
                self.check_use(argument, id)?;
            }
            if let Some(state) = &graph[node].state {
                self.check_state(state, id)?;
            }
            let op = graph[node].op;
            let can_leave = matches!(op, Op::Guard { .. } | Op::Poll);
            require(!can_leave || graph[node].state.is_some(), format_args!("{op:?} has no state"))?;
            require(!op.is_safepoint() || graph[node].inlined_pc.is_some(), format_args!("{op:?} has no position"))?;
            self.define(node, id)?;
        }
        let representation = |node: &NodeId| graph[*node].op.representation();
        match &graph[id].end {
            End::Open => return Err("a reachable block is not ended".into()),
            End::Exit(_, state) => return self.check_state(state, id),
            End::Jump(target, arguments) => {
                let agree =
                    arguments.iter().map(representation).eq(graph[*target].parameters.iter().map(representation));
                require(agree, "a jump does not match its target's parameters")?;
            }
            End::Branch(condition, targets) => {
                let is_private =
                    |&it: &BlockId| self.control.predecessors(it) == [id] && graph[it].parameters.is_empty();
                require(targets.iter().all(is_private), "a branch's target is shared or has parameters")?;
                require(representation(condition) == Representation::Truth, "a branch is not on a condition")?;
            }
            End::Return(value) => require(representation(value) == Representation::Tagged, "a result is not tagged")?,
        }
        for &input in graph[id].end.inputs() {
            self.check_use(input, id)?;
        }
        Ok(())
    }
}

impl Graph {
    /// Answers the first invariant that does not hold.
    pub(crate) fn verify(&self) -> Result<(), String> {
        self.verify_form()?;
        self.verify_safety()
    }

    /// Answers the first invariant of the SSA form that does not hold.
    pub(crate) fn verify_form(&self) -> Result<(), String> {
        let mut verifier =
            Verifier { graph: self, control: ControlFlowGraph::of(self), defined_in: vec![None; self.node_count()] };
        for block in verifier.control.order.clone() {
            verifier.check_block(block)?;
        }
        Ok(())
    }
}
