//! Resizes the buffer of a huge array without copying its elements.

use super::cell::{Object, flags, header};
use super::format::sequence;
use super::large::GROWING_BYTES;
use super::{Heap, LayoutId};

impl Heap {
    /// Gives an array room for `front` elements before its first, and for `room` from there on.
    /// Answers whether that was possible without a copy.
    ///
    /// # Safety
    /// `array` must be an array, and no address of its elements may be used afterwards.
    #[inline]
    pub(crate) unsafe fn extend_buffer(&self, array: Object, front: usize, room: usize) -> bool {
        // SAFETY: the caller vouches for the array.
        unsafe {
            8 * (*sequence::head(array)).size as usize >= GROWING_BYTES
                && room <= sequence::MAX_SIZE
                && self.ensure_room(8 * (front + room)).is_ok()
                && self.remap_buffer(array, front, room).is_some()
        }
    }

    /// # Safety
    /// As for [`Self::extend_buffer`].
    unsafe fn remap_buffer(&self, array: Object, front: usize, room: usize) -> Option<()> {
        self.drain_log();
        // SAFETY: the caller vouches for the array, only that refers to its buffer, and the log names none of its words.
        unsafe {
            let buffer = self.cut_buffer(array, room.min((*sequence::head(array)).extra as usize))?;
            self.store(array, array.word(sequence::BUFFER_WORD), buffer.into());
            let head = &mut *sequence::head(array);
            let shift = (8 * front).next_multiple_of(GROWING_BYTES);
            let offset = head.data as usize - buffer.address() + shift;
            let pages = self.space.borrow().page_advice();
            let (address, added_bytes) = self.large.borrow_mut().extend(buffer, shift, offset + 8 * room, pages)?;
            self.charge(added_bytes);
            let moved = Object::at(address);
            self.if_sampling(|sampler| {
                sampler.note_move(buffer.address(), address);
                sampler.note_large(address, added_bytes);
                sampler.note_owner(moved, array.header());
            });
            // A cell can be on the mark stack even if it is marked, and more than once.
            for entry in self.pending.borrow_mut().iter_mut().filter(|entry| **entry == buffer) {
                *entry = moved;
            }
            head.buffer = moved.into();
            head.data = (address + offset) as *mut u8;
            head.extra = room as u32;
        }
        Some(())
    }

    /// Cuts an array's buffer down to about `room` elements from the first one on, if it has a mapping of its own.
    /// Answers the buffer, which may be a new cell that the caller has to store in the array.
    ///
    /// # Safety
    /// `array` must be an array with no more than `room` elements, and the store log must name none of its elements.
    pub(super) unsafe fn cut_buffer(&self, array: Object, room: usize) -> Option<Object> {
        // SAFETY: every array starts with a head, and no element lies where a new header goes.
        unsafe {
            let head = &mut *sequence::head(array);
            let buffer = head.buffer.as_object().filter(|buffer| buffer.has(flags::LARGE))?;
            let data = head.data as usize;
            let kept = self.large.borrow_mut().cut(buffer, data - 8..data + 8 * room)?;
            if kept.start != buffer.address() {
                *(kept.start as *mut u64) = header(LayoutId::BUFFER, flags::LARGE);
            }
            head.extra = head.extra.min(((kept.end - data) / 8).min(sequence::MAX_SIZE) as u32);
            Some(Object::at(kept.start))
        }
    }
}
