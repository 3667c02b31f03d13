//! What C sees of Strings and packed arrays for the length of one call: a copy of the one, and the very elements of the
//! other. No Harding code runs during a call, so nothing moves them.

use harding_runtime::model::object::Packed;
use harding_runtime::{Fault, Value, Vm};

/// The UTF-8 of a String that has no zero character, and a zero.
pub(super) fn c_string(value: Value) -> Option<Vec<u8>> {
    let bytes = [value.as_text()?.to_str().as_bytes(), &[0]].concat();
    (memchr::memchr(0, &bytes) == Some(bytes.len() - 1)).then_some(bytes)
}

#[derive(Default)]
pub(super) struct Loans {
    strings: Vec<Vec<u8>>,
    arrays: Vec<Packed>,
}

impl Loans {
    /// The address of a C string with the same text, if this is a String that C can hold.
    pub(super) fn of_string(&mut self, value: Value) -> Option<u64> {
        Some(self.strings.push_mut(c_string(value)?).as_mut_ptr() as u64)
    }

    /// The address of the elements, if this is a packed array.
    pub(super) fn of_elements(&mut self, vm: &Vm, value: Value) -> Result<Option<u64>, Fault> {
        let Some(array) = value.as_packed(vm.heap()) else { return Ok(None) };
        self.arrays.push(array);
        Ok(Some(array.lend(vm.heap())? as u64))
    }

    /// Has to follow the call.
    pub(super) fn take_back(self) {
        for array in self.arrays {
            array.quieten_nans();
        }
    }
}
