//! Finds the instances of a layout, all at once or a slice at a time.

use super::cell::{Object, flags};
use super::space::BlockList;
use super::{Heap, LayoutId, SizeClass, Slice};

/// A walk over the instances that there were when it began. It may visit some twice, and later or unreachable ones too.
pub(crate) struct Walk {
    layout: LayoutId,
    class: SizeClass,
    blocks: BlockList,
    /// How many evacuations there had been when the blocks were listed.
    evacuations: u64,
}

impl Walk {
    /// The size of the blocks that are left to visit.
    pub(crate) fn remaining_bytes(&self) -> usize {
        self.blocks.bytes()
    }
}

impl Heap {
    /// Starts a walk for a layout whose cells take `bytes`.
    pub(crate) fn walk(&self, layout: LayoutId, bytes: usize) -> Walk {
        let class = SizeClass::of(bytes).expect("cells of a fixed size are small");
        // No cell is older than its layout, so defining a class costs no walk of a large heap.
        let is_young = self.layout_owner(layout).as_object().is_some_and(|owner| !owner.has(flags::OLD));
        let blocks = self.space.borrow().blocks_of(layout, class, is_young);
        Walk { layout, class, blocks, evacuations: self.stats.borrow().evacuations }
    }

    /// Goes on with a walk, and answers whether it has ended. `visit` may allocate cells of other layouts.
    pub(crate) fn walk_some(&self, walk: &mut Walk, slice: &mut Slice, mut visit: impl FnMut(Object)) -> bool {
        if walk.evacuations != self.stats.borrow().evacuations {
            *walk = self.walk(walk.layout, walk.class.bytes());
        }
        let mut instances = Vec::new();
        while !slice.is_over() {
            self.retract_runs();
            let Some(cells) = self.space.borrow().cells_of_next(&mut walk.blocks) else { return true };
            instances.extend(cells.filter(|object| object.layout_id() == walk.layout));
            slice.spend(1024 + instances.len() * walk.class.bytes());
            for object in instances.drain(..) {
                visit(object);
            }
        }
        false
    }
}
