//! Gathers the pieces of a new String. A short one is put together on the stack.

use harding_runtime::heap::format::sequence;
use harding_runtime::model::object::Scalars;
use harding_runtime::{Answer, Fault, Vm};
use smallvec::SmallVec;

use crate::primitives::budget::ensure_scratch;

/// Fails if a String of `size` scalars, drawn from these sources, could never be made.
pub(super) fn ensure_size<const N: usize>(vm: &Vm, size: usize, sources: [Scalars<'_>; N]) -> Result<(), Fault> {
    let is_wide = sources.iter().any(|source| matches!(source, Scalars::Wide(_)));
    let bytes = size.saturating_mul(if is_wide { size_of::<char>() } else { 1 });
    if size > sequence::MAX_SIZE {
        return Err(Fault::out_of_memory(bytes));
    }
    vm.heap().ensure_room(bytes)?;
    // It is gathered outside the heap, in a buffer that doubles.
    ensure_scratch(2 * bytes)
}

/// The scalars so far: all in `narrow` until one needs more than a byte, and from then on all in `wide`.
#[derive(Default)]
pub(super) struct StringBuilder {
    narrow: SmallVec<[u8; 128]>,
    wide: Vec<char>,
}

impl StringBuilder {
    #[inline]
    pub(super) fn push(&mut self, scalar: char) {
        match u8::try_from(scalar) {
            Ok(byte) if self.wide.is_empty() => self.narrow.push(byte),
            _ => {
                self.wide.extend(self.narrow.drain(..).map(char::from));
                self.wide.push(scalar);
            }
        }
    }

    #[inline]
    pub(super) fn append(&mut self, scalars: Scalars<'_>) {
        match scalars {
            Scalars::Narrow(bytes) if self.wide.is_empty() => self.narrow.extend_from_slice(bytes),
            Scalars::Wide(chars) if !self.wide.is_empty() => self.wide.extend_from_slice(chars),
            _ => {
                for scalar in scalars.chars() {
                    self.push(scalar);
                }
            }
        }
    }

    pub(super) fn finish(&self, vm: &Vm) -> Answer {
        let scalars = if self.wide.is_empty() { Scalars::Narrow(&self.narrow) } else { Scalars::Wide(&self.wide) };
        Ok(vm.strings().string_of(scalars)?.into())
    }
}

impl FromIterator<char> for StringBuilder {
    fn from_iter<I: IntoIterator<Item = char>>(scalars: I) -> Self {
        let mut builder = Self::default();
        // Callers pass chained and flattened iterators, which `for_each` runs as plain nested loops.
        scalars.into_iter().for_each(|scalar| builder.push(scalar));
        builder
    }
}
