//! The shape of control flow: order, predecessors, dominators and loops.

use super::{BlockId, Graph, NodeId, Writes};

/// A loop. Bytecode gives each exactly one way in and one back edge.
pub(crate) struct Loop {
    pub(crate) header: BlockId,
    pub(crate) preheader: BlockId,
    pub(crate) latch: BlockId,
    /// The loop's blocks, in order.
    pub(crate) blocks: Vec<BlockId>,
}

impl Loop {
    /// The nodes that write memory.
    pub(crate) fn writers(&self, graph: &Graph) -> Vec<NodeId> {
        let nodes = self.blocks.iter().flat_map(|&block| &graph[block].nodes).copied();
        let writers: Vec<_> = nodes.filter(|&node| graph[node].op.writes() != Writes::Nothing).collect();
        // One that can write anything stands for them all.
        match writers.iter().find(|&&node| graph[node].op.writes() == Writes::Everything) {
            Some(&widest) => vec![widest],
            None => writers,
        }
    }
}

/// A snapshot of a graph's control flow.
pub(crate) struct ControlFlowGraph {
    /// The reachable blocks. Each comes after its predecessors, back edges apart.
    pub(crate) order: Vec<BlockId>,
    rank: Vec<u32>,
    predecessors: Vec<Vec<BlockId>>,
    dominator: Vec<BlockId>,
}

const UNREACHED: u32 = u32::MAX;

impl ControlFlowGraph {
    pub(crate) fn of(graph: &Graph) -> Self {
        let order = reverse_postorder(graph);
        let mut control = Self {
            rank: vec![UNREACHED; graph.block_count()],
            predecessors: vec![Vec::new(); graph.block_count()],
            dominator: vec![BlockId::ENTRY; graph.block_count()],
            order: Vec::new(),
        };
        for (rank, &block) in order.iter().enumerate() {
            control.rank[block.index()] = rank as u32;
            // Only forward edges have been recorded so far, and in a reducible graph they decide dominance.
            let forward = control.predecessors(block).iter().copied();
            control.dominator[block.index()] = forward.reduce(|a, b| control.common_dominator(a, b)).unwrap_or(block);
            for next in graph[block].end.successors() {
                control.predecessors[next.index()].push(block);
            }
        }
        Self { order, ..control }
    }

    fn common_dominator(&self, mut left: BlockId, mut right: BlockId) -> BlockId {
        while left != right {
            if self.precedes(left, right) {
                right = self.dominator[right.index()];
            } else {
                left = self.dominator[left.index()];
            }
        }
        left
    }

    pub(crate) fn precedes(&self, earlier: BlockId, later: BlockId) -> bool {
        self.rank[earlier.index()] < self.rank[later.index()]
    }

    /// The reachable predecessors, in order, so that a loop's back edge comes last.
    pub(crate) fn predecessors(&self, block: BlockId) -> &[BlockId] {
        &self.predecessors[block.index()]
    }

    /// The nearest other block that every path to `block` goes through. The entry is its own.
    pub(crate) fn dominator(&self, block: BlockId) -> BlockId {
        self.dominator[block.index()]
    }

    pub(crate) fn dominates(&self, outer: BlockId, mut inner: BlockId) -> bool {
        while self.precedes(outer, inner) {
            inner = self.dominator(inner);
        }
        outer == inner
    }

    /// The loop that `header` starts, if it starts one.
    pub(crate) fn loop_at(&self, header: BlockId) -> Option<Loop> {
        let &[preheader, latch] = self.predecessors(header) else { return None };
        if self.precedes(latch, header) {
            return None;
        }
        let mut is_inside = vec![false; self.rank.len()];
        is_inside[header.index()] = true;
        let mut pending = vec![latch];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_inside[block.index()], true) {
                pending.extend(self.predecessors(block));
            }
        }
        let from_header = &self.order[self.rank[header.index()] as usize..=self.rank[latch.index()] as usize];
        let mut blocks: Vec<_> = from_header.iter().copied().filter(|block| is_inside[block.index()]).collect();
        // An inner loop's body can come after the outer loop's back edge.
        let later = &self.order[self.rank[latch.index()] as usize + 1..];
        blocks.extend(later.iter().filter(|block| is_inside[block.index()]));
        Some(Loop { header, preheader, latch, blocks })
    }

    /// Every loop, inner ones before the ones around them.
    pub(crate) fn loops(&self) -> Vec<Loop> {
        self.order.iter().rev().filter_map(|&header| self.loop_at(header)).collect()
    }
}

/// Blocks are made in the order of the bytecode, so visiting later successors first keeps that order, and with it
/// keeps each loop's blocks together.
fn reverse_postorder(graph: &Graph) -> Vec<BlockId> {
    let mut is_seen = vec![false; graph.block_count()];
    let mut order = Vec::new();
    let mut stack = vec![(BlockId::ENTRY, false)];
    while let Some((block, is_finished)) = stack.pop() {
        if is_finished {
            order.push(block);
        } else if !std::mem::replace(&mut is_seen[block.index()], true) {
            stack.push((block, true));
            let mut successors: smallvec::SmallVec<[_; 2]> = graph[block].end.successors().into();
            successors.sort_unstable();
            stack.extend(successors.into_iter().map(|next| (next, false)));
        }
    }
    order.reverse();
    order
}
