//! The lists of all native structures, by which the collector traces them again, prunes them and drops them.

use super::cell::Object;
use super::native::{Native, Tracer, contents_of};
use super::segmented::SegmentedList;
use super::{Heap, Shape, Slice};

/// Looking at a structure, or dropping it, counts as marking this many bytes.
const NATIVE_WORK: usize = 64;

#[derive(Default)]
pub(super) struct Natives {
    /// Those that are not plentiful, oldest first.
    pub(super) rescanned: Vec<Object>,
    pub(super) plentiful: SegmentedList<Object>,
    /// Those that have left `rescanned` and are still to be dropped.
    dying: Vec<Object>,
    /// How many at the start of each list the major collection in progress is still to look at.
    uncounted: usize,
    unswept: usize,
    /// What the survivors that it has looked at own outside the heap.
    counted_bytes: usize,
    /// What had been charged for such memory when marking ended.
    charged_bytes: usize,
}

/// # Safety
/// `object` must be a native cell that has not been dropped, and the answer must not outlive it.
unsafe fn contents<'a>(object: Object) -> &'a dyn Native {
    // SAFETY: the caller vouches for the cell.
    unsafe { &*contents_of(object) }
}

impl Heap {
    /// Whether `object` is a structure that can have been changed without a barrier.
    pub(super) fn is_rescanned(&self, object: Object) -> bool {
        // SAFETY: the shape is checked first, and a valid cell has not been dropped.
        self.shape(object.layout_id()) == Shape::Native && !unsafe { contents(object) }.is_plentiful()
    }

    /// Pushes the unmarked cells that the marked structures have come to refer to.
    pub(super) fn rescan_natives(&self, stack: &mut Vec<Object>) {
        let mut references = Vec::new();
        for &object in self.natives.borrow().rescanned.iter().filter(|&&object| self.is_marked(object.into())) {
            // SAFETY: the list has only cells that have not been dropped.
            unsafe { contents(object) }.trace(&mut Tracer(&mut references));
            stack.extend(references.drain(..).filter(|&target| !self.is_marked(target.into())));
        }
    }

    /// Reports every structure, and all that it refers to.
    pub(super) fn visit_natives(&self, tracer: &mut Tracer<'_>) {
        let natives = self.natives.borrow();
        for &object in natives.rescanned.iter().chain(natives.plentiful.iter()) {
            tracer.visit(object);
            // SAFETY: the lists have only cells that have not been dropped.
            unsafe { contents(object) }.trace(tracer);
        }
    }

    /// Prunes the structures that a major collection has just marked, and leaves the others to be dropped.
    pub(super) fn prune_natives(&self) {
        let natives = &mut *self.natives.borrow_mut();
        natives.dying.extend(natives.rescanned.extract_if(.., |&mut object| !self.is_marked(object.into())));
        for &object in &natives.rescanned {
            // SAFETY: the list has only cells that have not been dropped.
            unsafe { contents(object) }.prune(self);
        }
        natives.uncounted = natives.rescanned.len();
        natives.unswept = natives.plentiful.len();
        natives.counted_bytes = 0;
        natives.charged_bytes = self.pacing.borrow().outside_bytes;
    }

    /// Goes on dropping the dead structures and counting what the others own. Answers whether that has ended.
    pub(super) fn drop_some_natives(&self, slice: &mut Slice) -> bool {
        let natives = &mut *self.natives.borrow_mut();
        // SAFETY: the lists have only cells that have not been dropped, and each leaves its list as it is dropped.
        unsafe {
            let owned_bytes = |object| contents(object).outside_bytes() + contents(object).shared_bytes();
            loop {
                if slice.is_over() {
                    return false;
                }
                slice.spend(NATIVE_WORK);
                if let Some(object) = natives.dying.pop() {
                    contents_of(object).drop_in_place();
                } else if natives.unswept > 0 {
                    natives.unswept -= 1;
                    let object = natives.plentiful[natives.unswept];
                    if self.is_marked(object.into()) {
                        natives.counted_bytes += owned_bytes(object);
                    } else {
                        contents_of(natives.plentiful.swap_remove(natives.unswept)).drop_in_place();
                    }
                } else if natives.uncounted > 0 {
                    natives.uncounted -= 1;
                    natives.counted_bytes += owned_bytes(natives.rescanned[natives.uncounted]);
                } else {
                    break;
                }
            }
        }
        for list in [&mut natives.rescanned, &mut natives.dying] {
            list.shrink_to(4 * list.len());
        }
        let pacing = &mut *self.pacing.borrow_mut();
        pacing.outside_bytes = pacing.outside_bytes - natives.charged_bytes + natives.counted_bytes;
        true
    }

    pub(super) fn drop_all_natives(&mut self) {
        let Natives { rescanned, plentiful, dying, .. } = self.natives.take();
        for object in dying.into_iter().chain(plentiful.iter().copied()).chain(rescanned) {
            // SAFETY: each cell is in one list, until it is dropped.
            unsafe { contents_of(object).drop_in_place() };
        }
    }
}
