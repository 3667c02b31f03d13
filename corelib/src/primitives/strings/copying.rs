//! Guards the primitives that copy a String outside the heap, where a lack of memory would abort the program.

use harding_runtime::model::object::{Scalars, Text};
use harding_runtime::{Fault, Value, Vm};

use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::text;

/// Fails unless there is room for the String as UTF-8, and for a result that is made from that.
#[inline]
pub(in crate::primitives) fn ensure_copyable(string: Text) -> Result<Text, Fault> {
    // ASCII is UTF-8 as it lies. Anything else takes up to four bytes a scalar, and the result grows by doubling.
    let room = |bytes_per_scalar: usize| ensure_scratch(string.size() * bytes_per_scalar);
    match string.scalars() {
        Scalars::Narrow(bytes) => room(12).or_else(|fault| if bytes.is_ascii() { room(3) } else { Err(fault) }),
        Scalars::Medium(_) | Scalars::Wide(_) => room(20),
    }?;
    Ok(string)
}

/// An operand that has to be a String, and is about to be copied.
#[inline]
pub(in crate::primitives) fn copyable(vm: &Vm, selector: &str, value: Value) -> Result<Text, Fault> {
    ensure_copyable(text(vm, selector, value)?)
}
