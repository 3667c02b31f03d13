//! The buffers that long strings share.
//!
//! A buffer has a used range, and the bytes outside that belong to no string. Adding to the string at either end of the
//! range extends it in place, and a large part of a string needs no copy. So building a string up at either end, or
//! consuming it from either, takes linear time overall. Ropes would be quadratic when appends and reads alternate.

use std::ops::Range;

use super::{INLINE_BYTES, Strings, Text, width};
use crate::heap::fault::Fault;
use crate::heap::format::sequence::{self, Head};
use crate::heap::{Heap, LayoutId};

/// The start of a buffer's cell. Its bytes follow.
#[repr(C)]
struct Buffer {
    header: u64,
    capacity: usize,
    used: Range<usize>,
}

/// How many more scalars a new buffer has room for at each end.
#[derive(Clone, Copy)]
pub(super) struct Spare {
    before: usize,
    after: usize,
}

impl Spare {
    pub(super) const NONE: Self = Self { before: 0, after: 0 };
}

/// How many scalars can be added in place at each end of a string. An end inside the buffer's used range has `None`.
#[derive(Default)]
struct Slack {
    before: Option<usize>,
    after: Option<usize>,
}

impl Text {
    /// A string whose scalars are still to be written, in a buffer of its own.
    pub(super) fn in_new_buffer(heap: &Heap, size: usize, wide: bool, spare: Spare) -> Result<Self, Fault> {
        if size > sequence::MAX_SIZE {
            return Err(Fault::out_of_memory(size.saturating_mul(width(wide))));
        }
        let [start, end, capacity] =
            [0, size, size + spare.after].map(|scalars| (spare.before + scalars) * width(wide));
        let cell = heap.allocate_any(LayoutId::BUFFER, size_of::<Buffer>() + capacity)?;
        let buffer = cell.address() as *mut Buffer;
        // SAFETY: the cell is fresh, and has room for a `Buffer` and its bytes.
        let data = unsafe {
            buffer.write(Buffer { header: cell.header(), capacity, used: start..end });
            buffer.add(1).cast::<u8>().add(start)
        };
        Ok(Self::initialise(heap.allocate(LayoutId::STRING, size_of::<Head>()), cell.into(), data, size, wide))
    }

    #[inline]
    fn buffer(self) -> Option<*mut Buffer> {
        self.head().buffer.as_object().map(|cell| cell.address() as *mut Buffer)
    }

    /// Another string in this one's buffer.
    #[inline]
    fn sharing(self, heap: &Heap, data: *mut u8, size: usize) -> Self {
        let object = heap.allocate(LayoutId::STRING, size_of::<Head>());
        Self::initialise(object, self.head().buffer, data, size, self.is_wide())
    }

    /// The slack for scalars of this width.
    #[inline]
    fn slack(self, wide: bool) -> Slack {
        let Some(buffer) = self.buffer().filter(|_| wide == self.is_wide()) else { return Slack::default() };
        // SAFETY: a string's buffer starts with a `Buffer`.
        let Buffer { capacity, used, .. } = unsafe { &*buffer };
        let start = self.head().data as usize - buffer.wrapping_add(1) as usize;
        let end = start + self.size() * width(wide);
        Slack {
            before: (start == used.start).then_some(start / width(wide)),
            after: (end == used.end).then_some((capacity - end) / width(wide)),
        }
    }

    /// A substring, which shares the buffer only if it takes up most of it, so a short part never keeps a long buffer
    /// alive. Panics if the range is out of bounds.
    #[inline]
    pub fn part(self, strings: Strings<'_>, range: Range<usize>) -> Result<Self, Fault> {
        let scalars = self.scalars().slice(range.clone());
        let width = width(self.is_wide());
        let bytes = range.len() * width;
        // SAFETY: a string's buffer starts with a `Buffer`.
        let is_most = bytes > INLINE_BYTES && self.buffer().is_some_and(|it| 2 * bytes > unsafe { (*it).capacity });
        // The ends that are cut off are shorter than the part, so they are searched first. If a wide string has no wide
        // scalar there, the part must have one.
        let cuts_wide =
            || [0..range.start, range.end..self.size()].into_iter().any(|it| self.scalars().slice(it).needs_wide());
        if is_most && (!cuts_wide() || scalars.needs_wide()) {
            return Ok(self.sharing(
                &strings.model.heap,
                self.head().data.wrapping_add(range.start * width),
                range.len(),
            ));
        }
        strings.string_of(scalars)
    }

    /// This string followed by `tail`.
    pub fn append(self, strings: Strings<'_>, tail: Self) -> Result<Self, Fault> {
        if self.size() == 0 || tail.size() == 0 {
            return Ok(if self.size() == 0 { tail } else { self });
        }
        let size = self.size() + tail.size();
        let wide = self.is_wide() || tail.is_wide();
        let (own, other) = (self.slack(wide), tail.slack(wide));
        let [own_bytes, tail_bytes] = [self, tail].map(|string| string.size() * width(wide));
        let fits = |slack: Option<usize>, added: Self| slack >= Some(added.size()) && size <= sequence::MAX_SIZE;
        // SAFETY: a string that has slack has a buffer. The slack belongs to no string, and becomes used as it is written.
        // A new string has room for both parts.
        unsafe {
            if fits(own.after, tail) {
                tail.scalars().copy_to(self.head().data.add(own_bytes), wide);
                (*self.buffer().unwrap_unchecked()).used.end += tail_bytes;
                return Ok(self.sharing(&strings.model.heap, self.head().data, size));
            }
            if fits(other.before, self) {
                let data = tail.head().data.sub(own_bytes);
                self.scalars().copy_to(data, wide);
                (*tail.buffer().unwrap_unchecked()).used.start -= own_bytes;
                return Ok(tail.sharing(&strings.model.heap, data, size));
            }
            // Only a string that has used up its slack looks like one that is being built up, so only it gets more.
            // Such a string also keeps the slack at its other end, since it may be growing at both.
            let renewed = |slack: Option<usize>| slack.map_or(0, |_| size / 2);
            let kept = |slack: Option<usize>| slack.unwrap_or(0);
            let spare = if self.size() >= tail.size() {
                Spare { before: kept(own.before), after: renewed(own.after) }
            } else {
                Spare { before: renewed(other.before), after: kept(other.after) }
            };
            let joined = Self::uninitialised(&strings.model.heap, size, wide, spare)?;
            self.scalars().copy_to(joined.head().data, wide);
            tail.scalars().copy_to(joined.head().data.add(own_bytes), wide);
            Ok(joined)
        }
    }
}
