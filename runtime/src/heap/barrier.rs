//! The write barrier: how a minor collection learns of young cells that only old ones refer to.
//!
//! Storing a young reference in an old cell logs the address of the word. The collector reads the word as it then is,
//! so a value that has since been overwritten is not kept, and a huge array costs no more to track than a small object.

use std::cell::Cell;
use std::mem::MaybeUninit;

use super::Heap;
use super::cell::{Object, flags};
use crate::heap::value::Value;

const LOG_ENTRIES: usize = 32 << 10;

/// The logged addresses. Compiled code appends to the log itself.
#[repr(C)]
pub struct StoreLog {
    pub(crate) cursor: Cell<*mut *const Value>,
    pub(crate) limit: *mut *const Value,
    entries: Box<[Cell<MaybeUninit<*const Value>>]>,
}

impl StoreLog {
    pub(super) fn new() -> Self {
        // SAFETY: `MaybeUninit` needs no initialisation, and `Cell` adds nothing to it.
        let entries: Box<[Cell<MaybeUninit<_>>]> = unsafe { Box::new_uninit_slice(LOG_ENTRIES).assume_init() };
        let range = entries.as_ptr_range();
        Self { cursor: Cell::new(range.start as *mut _), limit: range.end as *mut _, entries }
    }

    pub(super) fn entries(&self) -> &[*const Value] {
        let start = self.entries.as_ptr().cast::<*const Value>();
        // SAFETY: everything before the cursor has been written.
        unsafe { std::slice::from_raw_parts(start, self.cursor.get().offset_from_unsigned(start)) }
    }

    pub(super) fn clear(&self) {
        self.cursor.set(self.entries.as_ptr() as *mut _);
    }
}

impl Heap {
    /// Stores `value` in a word that `holder` traces.
    ///
    /// # Safety
    /// `word` must be such a word, and must go on holding values until the log is drained.
    #[inline]
    pub(crate) unsafe fn store(&self, holder: Object, word: *mut u64, value: Value) {
        // SAFETY: the caller vouches for the word.
        unsafe { *word = value.bits() };
        if value.as_object().is_some_and(|stored| holder.flags() & !stored.flags() & flags::OLD != 0) {
            self.log_store(word.cast());
        }
    }

    #[inline]
    fn log_store(&self, word: *const Value) {
        let cursor = self.log.cursor.get();
        // SAFETY: the log is drained whenever it fills up, so there is room for one more entry.
        unsafe {
            cursor.write(word);
            self.log.cursor.set(cursor.add(1));
        }
        if self.log.cursor.get() == self.log.limit {
            self.drain_log();
        }
    }

    /// Adds what the logged words now hold to the remembered set, and empties the log. Code that moves an old cell's
    /// words about, or changes what they mean, calls this first.
    pub(crate) fn drain_log(&self) {
        for &word in self.log.entries() {
            // SAFETY: no cell is freed between collections, and the word still holds a value.
            self.remember(unsafe { *word });
        }
        self.log.clear();
    }

    /// Keeps `value` alive until the next major collection. This is the barrier for native structures.
    #[inline]
    pub fn remember(&self, value: Value) {
        if let Some(object) = value.as_object().filter(|object| !object.has(flags::OLD | flags::REMEMBERED)) {
            object.set_flags(object.flags() | flags::REMEMBERED);
            self.remembered.borrow_mut().push(object);
        }
    }
}
