//! Builds code that other layouts which inherit the method can share.
//!
//! The graph still takes `self` to have one layout. That is harmless wherever it leads to an assumption, since the runtime
//! checks each of those again for a layout that borrows the code. This file deals with the other places where it leads.

use harding_runtime::bytecode::primitive::Intrinsic;
use harding_runtime::bytecode::{Code, CodeRef};
use harding_runtime::heap::{Gc, LayoutId};
use harding_runtime::model::class::{Layout, Search};
use harding_runtime::model::object::Symbol;

use super::Builder;
use super::paths::Outcomes;
use super::sends::Send;
use crate::ir::{Allocation, ControlFlowGraph, Graph, Op};

/// What a graph that is meant for siblings has come to rely on.
pub(crate) struct Sharing {
    own: LayoutId,
    /// The blocks whose closures hold `self`, and so must have the code of its real layout.
    own_blocks: Vec<CodeRef>,
    /// Whether the graph calls code that suits only its own layout.
    is_tied: bool,
    /// The other layouts that the graph names.
    others: Vec<LayoutId>,
    /// How many lookups a run is expected to make that code for one layout would not.
    lookups: f64,
}

impl Sharing {
    pub(super) fn new(own: LayoutId) -> Self {
        Self { own, own_blocks: Vec::new(), is_tied: false, others: Vec::new(), lookups: 0.0 }
    }

    /// What a call loses by the sharing, in lookups.
    pub(crate) fn cost(&self) -> u16 {
        self.lookups.ceil() as u16
    }

    /// Notes every layout that a graph names, before any pass has removed what was concluded from that.
    pub(super) fn note_layouts(&mut self, graph: &Graph) {
        for node in graph.all_nodes() {
            let tested = if let Op::HasLayout(layout) = node.op { Some(layout) } else { None };
            self.others.extend(tested.or(node.known.object_layout()));
        }
        self.others.sort_unstable();
        self.others.dedup();
    }

    /// The layouts that cannot borrow the optimised graph, or nothing if none can.
    pub(crate) fn excluded_layouts(self, graph: &Graph) -> Option<Vec<LayoutId>> {
        let ties = |op| match op {
            Op::Allocate(Allocation::Closure(block)) => self.own_blocks.contains(&block),
            // The test would fail for a sibling's instances, though they stand where its own did in the profile.
            Op::HasLayout(layout) => layout == self.own,
            _ => false,
        };
        let mut nodes = ControlFlowGraph::of(graph).order.into_iter().flat_map(|block| &graph[block].nodes);
        (!self.is_tied && !nodes.any(|&node| ties(graph[node].op))).then_some(self.others)
    }
}

impl Builder<'_> {
    /// Whether a value that seems to have this layout may have a sibling's.
    pub(super) fn may_be_sibling(&self, layout: LayoutId) -> bool {
        self.sharing.as_ref().is_some_and(|sharing| sharing.own == layout)
    }

    /// Whether a send to `self` has to be looked up as the code runs, because the siblings have different methods for it.
    pub(super) fn differs_among_siblings(&self, layout: LayoutId, selector: Symbol) -> bool {
        let method = |layout: Gc<Layout>| self.executor.classes().find_method(layout, Search::Receiver, selector);
        self.may_be_sibling(layout) && {
            let own = method(self.executor.classes().layout(layout));
            own.is_none() || self.siblings.iter().any(|&sibling| method(sibling) != own)
        }
    }

    /// Sends to `self` by a lookup that only the siblings make necessary.
    pub(super) fn look_up_for_siblings(&mut self, selector: Symbol, send: Send<'_>) -> Outcomes {
        if let Some(sharing) = &mut self.sharing {
            sharing.lookups += send.frequency;
        }
        self.finish(|this| this.look_up_and_call(selector, send))
    }

    /// Whether an intrinsic would answer something else for a sibling.
    pub(super) fn tells_siblings_apart(&self, layout: LayoutId, intrinsic: Intrinsic) -> bool {
        self.may_be_sibling(layout) && matches!(intrinsic, Intrinsic::Class | Intrinsic::IsKindOf)
    }

    /// The selector to look up in place of calling `callee` directly, if that may be the wrong layout's code.
    pub(super) fn selector_for_siblings(&mut self, callee: Gc<Code>) -> Option<Symbol> {
        if !self.may_be_sibling(callee.layout().id()) || callee.bytecode().block.is_some() {
            return None;
        }
        let method = callee.bytecode().context().method;
        let selector = method.map(|method| method.selector()).filter(|&selector| {
            self.assume_lookup(callee.layout().id(), Search::Receiver, selector).bytecode().context().method == method
        });
        self.sharing.as_mut()?.is_tied |= selector.is_none();
        selector
    }

    /// Notes a store to a slot that admits just one layout. A sibling's instance would pass for one of the code's own.
    pub(super) fn note_stored_layout(&mut self, layout: LayoutId) {
        if let Some(sharing) = &mut self.sharing {
            sharing.is_tied |= sharing.own == layout;
        }
    }

    pub(super) fn note_closure(&mut self, block: Gc<Code>) {
        let holds_self = block.bytecode().block.as_ref().is_some_and(|it| it.receiver_position().is_some());
        if let Some(sharing) = self.sharing.as_mut().filter(|it| holds_self && it.own == block.layout().id()) {
            sharing.own_blocks.push(block.into());
        }
    }
}
