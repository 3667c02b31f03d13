//! Keeps a primitive within the heap's limit and the address space, which the collector cannot do until the primitive
//! has returned.

use std::cell::Cell;
use std::io;

use harding_runtime::model::object::Scalars;
use harding_runtime::platform::Mapping;
use harding_runtime::{Answer, Fault, Vm};

/// About what a small object takes, with the word that refers to it.
pub(super) const OBJECT_BYTES: usize = 48;

/// Less memory than this is taken without asking first.
pub(super) const UNCHECKED_BYTES: usize = 4 << 20;

/// Fails unless the system would grant so much more memory. Rust's containers abort the program when it does not, so
/// this goes before any of them whose size follows an operand's.
#[inline]
pub(super) fn ensure_scratch(bytes: usize) -> Result<(), Fault> {
    if bytes < UNCHECKED_BYTES || Mapping::new(bytes).is_ok() { Ok(()) } else { Err(Fault::out_of_memory(bytes)) }
}

/// Counts what a primitive allocates in the heap, step by step.
pub(super) struct Budget<'a> {
    pub(super) vm: &'a Vm,
    spent: Cell<usize>,
}

impl<'a> Budget<'a> {
    pub(super) fn new(vm: &'a Vm) -> Self {
        Self { vm, spent: Cell::new(0) }
    }

    #[inline]
    pub(super) fn spend(&self, bytes: usize) -> Result<(), Fault> {
        let before = self.spent.replace(self.spent.get().saturating_add(bytes));
        self.vm.heap().ensure_room(self.spent.get())?;
        if before / UNCHECKED_BYTES == self.spent.get() / UNCHECKED_BYTES {
            return Ok(());
        }
        // What is spent is only an estimate, so the next stretch gets a wide margin.
        ensure_scratch(bytes + 8 * UNCHECKED_BYTES)
    }

    /// A String of this UTF-8.
    #[inline]
    pub(super) fn string(&self, text: &[u8]) -> Answer {
        self.spend(OBJECT_BYTES + text.len())?;
        string_from_utf8(self.vm, text)
    }
}

#[inline]
fn string_from_utf8(vm: &Vm, text: &[u8]) -> Answer {
    if text.is_ascii() {
        return Ok(vm.strings().string_of(Scalars::Narrow(text))?.into());
    }
    ensure_scratch(4 * text.len())?;
    let text = String::from_utf8_lossy(text);
    let mut scalars = Vec::new();
    let size = text.chars().count();
    scalars.try_reserve_exact(size).map_err(|_| Fault::out_of_memory(size * size_of::<char>()))?;
    scalars.extend(text.chars());
    Ok(vm.strings().string_of(Scalars::Wide(&scalars))?.into())
}

/// The UTF-8 of a String in the making.
pub(super) struct Output<'a> {
    vm: &'a Vm,
    bytes: Vec<u8>,
}

impl<'a> Output<'a> {
    pub(super) fn new(vm: &'a Vm) -> Self {
        Self { vm, bytes: Vec::new() }
    }

    #[inline]
    pub(super) fn push(&mut self, text: impl AsRef<[u8]>) -> Result<(), Fault> {
        let text = text.as_ref();
        if self.bytes.capacity() - self.bytes.len() < text.len() {
            let needed = self.bytes.len() + text.len();
            self.vm.heap().ensure_room(needed)?;
            self.bytes.try_reserve(text.len().max(64)).map_err(|_| Fault::out_of_memory(needed))?;
        }
        self.bytes.extend_from_slice(text);
        Ok(())
    }

    /// The fault that a failure of [`io::Write`] stands for.
    pub(super) fn exhausted(&self) -> Fault {
        Fault::out_of_memory(self.bytes.len())
    }

    pub(super) fn finish(&self) -> Answer {
        string_from_utf8(self.vm, &self.bytes)
    }
}

impl io::Write for Output<'_> {
    #[inline]
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.push(text).map(|()| text.len()).map_err(|_| io::ErrorKind::OutOfMemory.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
