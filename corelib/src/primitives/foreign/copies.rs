//! The copies of Strings and ByteArrays that C sees for the length of one call.

use harding_runtime::model::object::Array;
use harding_runtime::{Value, Vm};

use crate::contract;
use crate::primitives::expect;

/// A ByteArray has four bytes in each of its words. The copy is aligned for any scalar, and ends with zeros.
struct LentBytes {
    original: Array,
    size: usize,
    copy: Vec<u64>,
}

#[derive(Default)]
pub(super) struct Copies {
    strings: Vec<Vec<u8>>,
    buffers: Vec<LentBytes>,
}

impl Copies {
    /// The address of a C string with the same text, if this is a String that C can hold.
    pub(super) fn of_string(&mut self, value: Value) -> Option<u64> {
        let bytes = [value.as_text()?.to_str().as_bytes(), &[0]].concat();
        (memchr::memchr(0, &bytes) == Some(bytes.len() - 1)).then(|| self.strings.push_mut(bytes).as_mut_ptr() as u64)
    }

    /// The address of the same bytes, if this is a ByteArray. One that is passed twice has one address.
    pub(super) fn of_bytes(&mut self, vm: &Vm, value: Value) -> Option<u64> {
        let is_bytes = vm.classes().class_of(value).inherits(expect::standard_class(vm, "ByteArray").ok()?);
        let original = vm
            .objects()
            .get_named(value, vm.strings().member(contract::BYTE_ARRAY_WORDS))
            .filter(|_| is_bytes)?
            .as_plain_array()?;
        if let Some(known) = self.buffers.iter_mut().find(|it| Value::from(it.original) == original.into()) {
            return Some(known.copy.as_mut_ptr() as u64);
        }
        let size = vm
            .objects()
            .get_named(value, vm.strings().member(contract::BYTE_ARRAY_SIZE))?
            .as_integer()?
            .try_into()
            .ok()?;
        let mut copy = vec![0; original.size() / 2 + 1];
        for (index, word) in original.iter(vm.heap()).enumerate() {
            copy[index / 2] |= u64::from(word.as_integer()? as u32) << (index % 2 * 32);
        }
        Some(self.buffers.push_mut(LentBytes { original, size, copy }).copy.as_mut_ptr() as u64)
    }

    /// Gives each ByteArray what C has written to its copy. The bytes past its size have to stay zero.
    pub(super) fn write_back(&self, vm: &Vm) {
        for LentBytes { original, size, copy } in &self.buffers {
            for index in 0..original.size() {
                let mask = (1 << (8 * size.saturating_sub(4 * index).min(4))) - 1;
                original.set(vm.heap(), index, Value::count((copy[index / 2] >> (index % 2 * 32) & mask) as usize));
            }
        }
    }
}
