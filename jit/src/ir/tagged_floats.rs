//! Finds where finished code converts Floats from or to their tagged form, for explanations.

use harding_runtime::execution::tier::{FloatHome, InlinedPcId};

use super::{BlockId, ControlFlowGraph, Element, Field, Graph, NodeId, Op};

impl Graph {
    /// The conversions on the usual paths: those in loops, or all if there is no loop.
    pub(crate) fn tagged_floats(&self) -> Vec<(InlinedPcId, FloatHome)> {
        if !self.nodes.iter().any(|node| matches!(node.op, Op::UnboxFloat | Op::BoxFloat)) {
            return Vec::new();
        }
        let control = ControlFlowGraph::of(self);
        let loops = control.order.iter().filter_map(|&header| control.loop_at(header));
        let mut blocks: Vec<BlockId> = loops.flat_map(|repeated| repeated.blocks).collect();
        if blocks.is_empty() {
            blocks.clone_from(&control.order);
        }
        let nodes = blocks.into_iter().filter(|&block| !self[block].is_cold).flat_map(|block| &self[block].nodes);
        let mut found: Vec<_> =
            nodes.filter_map(|&node| Some((self[node].inlined_pc?, self.float_home(node)?))).collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    fn float_home(&self, node: NodeId) -> Option<FloatHome> {
        let op_of = |argument: &NodeId| self[self.root(*argument)].op;
        let arguments = &self[node].arguments;
        let place = match self[node].op {
            Op::UnboxFloat => op_of(&arguments[0]),
            other if arguments.iter().any(|argument| op_of(argument) == Op::BoxFloat) => other,
            _ => return None,
        };
        match place {
            Op::LoadElement(Element::Tagged) | Op::StoreElement(Element::Tagged) => Some(FloatHome::Element),
            Op::Load(Field::Slot { layout, word, .. }) | Op::Store(Field::Slot { layout, word, .. }) => {
                Some(FloatHome::Slot(layout, word))
            }
            Op::Load(Field::Cell | Field::Capture(_)) | Op::Store(Field::Cell) => Some(FloatHome::SharedVariable),
            Op::Phi(_) => Some(FloatHome::Variable),
            Op::Call | Op::Parameter(..) => Some(FloatHome::Call),
            _ => None,
        }
    }
}
