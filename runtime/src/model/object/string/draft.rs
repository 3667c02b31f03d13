//! A string whose size and width are known beforehand, so that its pieces are copied straight to where they stay.

use super::{Scalars, Spare, Strings, Text, Width};
use crate::heap::fault::Fault;

/// A String that is being filled from its start.
pub struct Draft<'a> {
    strings: Strings<'a>,
    text: Text,
    width: Width,
    filled: usize,
}

impl<'a> Strings<'a> {
    /// Room for a String of exactly so many scalars.
    #[inline]
    pub fn draft(self, size: usize, width: Width) -> Result<Draft<'a>, Fault> {
        let text = Text::uninitialised(&self.model.heap, size, width, Spare::NONE)?;
        Ok(Draft { strings: self, text, width, filled: 0 })
    }
}

impl Draft<'_> {
    /// Adds a piece. Panics if there is no room for it, or it is wider than the draft.
    #[inline(always)]
    pub fn append(&mut self, piece: Scalars<'_>) {
        assert!(piece.len() <= self.text.size() - self.filled && piece.width() <= self.width);
        // SAFETY: the piece has just been found to fit.
        unsafe { piece.copy_to(self.text.head().data.add(self.width.bytes(self.filled)), self.width) };
        self.filled += piece.len();
    }

    /// The String that repeats what has been added until it is full. Panics if nothing has been, and there is room.
    pub fn repeated(mut self) -> Text {
        while self.filled < self.text.size() {
            assert!(self.filled > 0);
            let count = self.filled.min(self.text.size() - self.filled);
            let data = self.text.head().data;
            // SAFETY: so many scalars have been written, and there is room for as many after those.
            unsafe { data.add(self.width.bytes(self.filled)).copy_from_nonoverlapping(data, self.width.bytes(count)) };
            self.filled += count;
        }
        self.finish()
    }

    /// The String. Panics unless it is full.
    #[inline]
    pub fn finish(self) -> Text {
        assert!(self.filled == self.text.size());
        // These are too short to fail, and are always at their least width.
        if self.filled <= 1 { self.strings.string_of(self.text.scalars()).unwrap_or(self.text) } else { self.text }
    }
}
