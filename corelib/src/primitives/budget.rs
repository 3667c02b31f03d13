//! Keeps a primitive within the heap's limit and the address space, which the collector cannot do until the primitive
//! has returned.

use std::cell::Cell;

use harding_runtime::model::object::Scalars;
use harding_runtime::platform::Mapping;
use harding_runtime::{Answer, Fault, Vm};
use simdutf8::basic::from_utf8;

/// About what a small object takes, with the word that refers to it.
pub(super) const OBJECT_BYTES: usize = 48;

/// Less memory than this is taken without asking first.
pub(super) const UNCHECKED_BYTES: usize = 4 << 20;

/// The allocator reserves address space in large steps, so it may need this much more than it is asked for.
const ALLOCATOR_SLACK_BYTES: usize = 64 << 20;

/// Fails unless the system would grant so much more memory. Rust's containers abort the program when it does not, so
/// this goes before any of them whose size follows an operand's.
#[inline]
pub(super) fn ensure_scratch(bytes: usize) -> Result<(), Fault> {
    let reserved = || Mapping::new(bytes.saturating_add(bytes.min(ALLOCATOR_SLACK_BYTES)));
    if bytes < UNCHECKED_BYTES || reserved().is_ok() { Ok(()) } else { Err(Fault::out_of_memory(bytes)) }
}

/// Counts what a primitive allocates in the heap, step by step.
pub(crate) struct Budget<'a> {
    pub(super) vm: &'a Vm,
    spent: Cell<usize>,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(vm: &'a Vm) -> Self {
        Self { vm, spent: Cell::new(0) }
    }

    #[inline]
    pub(super) fn spend(&self, bytes: usize) -> Result<(), Fault> {
        self.vm.heap().ensure_room(self.spent.get().saturating_add(bytes))?;
        self.spend_outside(bytes)
    }

    /// Counts memory that is not the heap's, and so has only the address space for a limit.
    #[inline]
    pub(crate) fn spend_outside(&self, bytes: usize) -> Result<(), Fault> {
        let before = self.spent.replace(self.spent.get().saturating_add(bytes));
        if before / UNCHECKED_BYTES == self.spent.get() / UNCHECKED_BYTES {
            return Ok(());
        }
        // What is spent is only an estimate, so the next stretch gets a wide margin.
        ensure_scratch(bytes + 8 * UNCHECKED_BYTES)
    }

    /// A String of this UTF-8, with U+FFFD for whatever is malformed.
    #[inline]
    pub(super) fn string(&self, text: &[u8]) -> Answer {
        if text.is_ascii() {
            return self.copy(Scalars::Narrow(text));
        }
        let lossily = || ensure_scratch(4 * text.len()).and_then(|()| self.text(&String::from_utf8_lossy(text)));
        self.valid_string(text).unwrap_or_else(lossily)
    }

    /// A String of this UTF-8, unless it is malformed.
    pub(super) fn valid_string(&self, text: &[u8]) -> Option<Answer> {
        // The library uses vector instructions only from this many bytes on.
        let mut padded = [0; 64];
        if text.len() >= padded.len() {
            return Some(self.text(from_utf8(text).ok()?));
        }
        padded[..text.len()].copy_from_slice(text);
        Some(self.text(from_utf8(&padded).ok()?.get(..text.len())?))
    }

    /// A String of this text.
    #[inline]
    pub(super) fn text(&self, text: &str) -> Answer {
        let string = self.vm.string(text)?;
        self.spend(OBJECT_BYTES + string.width().bytes(string.size()))?;
        Ok(string.into())
    }

    /// A String of these scalars.
    #[inline]
    pub(super) fn copy(&self, scalars: Scalars<'_>) -> Answer {
        self.spend(OBJECT_BYTES + scalars.width().bytes(scalars.len()))?;
        Ok(self.vm.strings().string_of(scalars)?.into())
    }
}
