//! Resizes the buffer of a huge array without copying its elements.

use super::cell::{Object, flags, header};
use super::format::sequence;
use super::large::GROWING_BYTES;
use super::{Heap, LayoutId};

impl Heap {
    /// Gives an array room for `room` elements, and gives up most of the room in front of them. Answers whether that was
    /// possible without a copy.
    ///
    /// # Safety
    /// `array` must be an array, and no address of its elements may be used afterwards.
    pub(crate) unsafe fn extend_buffer(&self, array: Object, room: usize) -> bool {
        // SAFETY: every array starts with a head.
        let head = unsafe { &*sequence::head(array) };
        let is_huge = 8 * head.size as usize >= GROWING_BYTES && room <= sequence::MAX_SIZE;
        if !is_huge || self.ensure_room(8 * room).is_err() {
            return false;
        }
        self.drain_log();
        // SAFETY: the caller vouches for the array, only that refers to its buffer, and the log names none of its words.
        unsafe {
            let Some(buffer) = self.cut_buffer(array, head.extra as usize) else { return false };
            self.store(array, array.word(sequence::BUFFER_WORD), buffer.into());
            let head = &mut *sequence::head(array);
            let offset = head.data as usize - buffer.address();
            let is_marked = self.is_marked(buffer.into());
            let Some((address, old_bytes)) = self.large.borrow_mut().extend(buffer, offset + 8 * room) else {
                return false;
            };
            self.charge(offset + 8 * room - old_bytes);
            let moved = Object::at(address);
            if !is_marked {
                for entry in self.pending.borrow_mut().iter_mut().filter(|entry| **entry == buffer) {
                    *entry = moved;
                }
            }
            head.buffer = moved.into();
            head.data = (address + offset) as *mut u8;
            head.extra = room as u32;
        }
        true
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
