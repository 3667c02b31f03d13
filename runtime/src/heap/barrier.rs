//! The write barrier: how the collector learns of an unmarked cell that a marked one has come to refer to. Between
//! collections every old cell is marked, so one barrier serves both the generations and incremental marking.
//!
//! Such a store logs the address of the word. The collector reads the word as it then is, so a value that has since been
//! overwritten is not kept, and a huge array costs no more to track than a small object.

use std::cell::Cell;
use std::mem::MaybeUninit;

use super::Heap;
use super::cell::{Object, flags};
use crate::heap::value::Value;
use crate::platform::poll::Request;

const LOG_ENTRIES: usize = 32 << 10;
/// As many cells as the largest nursery can have.
const LONG_PENDING: usize = 1 << 20;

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
        if value.as_object().is_some_and(|stored| holder.flags() & !stored.flags() & self.mark_flag.get() != 0) {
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
            self.drain_full_log();
        }
    }

    /// A program that stores much and allocates nothing would otherwise never let marking end.
    #[cold]
    pub(crate) fn drain_full_log(&self) {
        // Room costs nothing until it is used, whereas growing by steps would copy a long list while the program waits.
        let capacity = self.pending.borrow().capacity();
        if (4 * LOG_ENTRIES..LONG_PENDING).contains(&capacity) {
            // Without that much address space, the list grows as usual.
            let _ = self.pending.borrow_mut().try_reserve(LONG_PENDING);
        }
        self.drain_log();
        if self.marking().is_some() {
            self.poll.request(Request::Collect);
        }
    }

    /// Adds what the logged words now hold to the mark stack, and empties the log. Code that moves an old cell's
    /// words about, or changes what they mean, calls this first.
    pub(crate) fn drain_log(&self) {
        for &word in self.log.entries() {
            // SAFETY: the log is drained before any cell that it names is freed, and the word still holds a value.
            self.remember(unsafe { *word });
        }
        self.log.clear();
    }

    /// Has the next slice mark `value`, which keeps it at least until another major collection begins. This is
    /// the barrier for native structures.
    #[inline]
    pub fn remember(&self, value: Value) {
        if let Some(object) = value.as_object().filter(|object| !object.has(self.mark_flag.get() | flags::REMEMBERED)) {
            object.set_flags(object.flags() | flags::REMEMBERED);
            self.pending.borrow_mut().push(object);
        }
    }

    /// Empties the remembered set before a major collection, which has no use for it.
    pub(super) fn forget_remembered(&self) {
        for object in self.pending.borrow_mut().drain(..) {
            object.set_flags(object.flags() & !flags::REMEMBERED);
        }
    }
}
