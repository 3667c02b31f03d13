//! The layout ids that headers hold. An id is given out again once a major collection has found its owner unreachable.

use std::cell::Cell;

use super::{Heap, Shape};
use crate::heap::LayoutId;
use crate::heap::value::Value;

/// What the collector knows of a layout id.
pub(super) struct LayoutEntry {
    pub(super) shape: Shape,
    /// What the layout's cells keep alive; nil for the runtime's internal layouts.
    pub(super) owner: Value,
    /// Whether `owner` has been marked since the last major collection began.
    pub(super) reached: Cell<bool>,
}

impl LayoutEntry {
    pub(super) fn new(shape: Shape) -> Self {
        Self { shape, owner: Value::NIL, reached: Cell::new(false) }
    }
}

impl Heap {
    #[inline]
    pub(crate) fn shape(&self, layout: LayoutId) -> Shape {
        self.layouts.borrow()[layout.0 as usize].shape
    }

    #[inline]
    pub(crate) fn layout_owner(&self, layout: LayoutId) -> Value {
        self.layouts.borrow()[layout.0 as usize].owner
    }

    pub(crate) fn new_layout_id(&self, shape: Shape) -> LayoutId {
        let mut layouts = self.layouts.borrow_mut();
        let id = match self.free_layout_ids.borrow_mut().pop() {
            Some(id) => id,
            None => {
                layouts.push(LayoutEntry::new(shape));
                LayoutId(layouts.len() as u32 - 1)
            }
        };
        layouts[id.0 as usize] = LayoutEntry::new(shape);
        // Making a layout cannot fail, so the table grows early, while there is still room to get to the next poll.
        let spare = layouts.len() / 16;
        if layouts.try_reserve(spare).is_err() {
            self.lower_limit();
        }
        id
    }

    pub(crate) fn set_layout_owner(&self, layout: LayoutId, owner: Value) {
        self.layouts.borrow_mut()[layout.0 as usize].owner = owner;
    }

    /// # Safety
    /// Every valid cell of the layout must fit `shape` by the next collection.
    pub(crate) unsafe fn reshape(&self, layout: LayoutId, shape: Shape) {
        self.layouts.borrow_mut()[layout.0 as usize].shape = shape;
    }

    pub(super) fn free_unused_layout_ids(&self) {
        for (id, entry) in self.layouts.borrow_mut().iter_mut().enumerate() {
            if !self.is_marked(entry.owner) {
                entry.owner = Value::NIL;
                self.free_layout_ids.borrow_mut().push(LayoutId(id as u32));
            }
        }
    }
}
