//! Checks that an operand is of the kind that a primitive needs, with an error that says what it is instead. Where
//! the error is to name a selector too, see `operands`.

use harding_runtime::class::{Class, Method};
use harding_runtime::heap::Gc;
use harding_runtime::names::Library;
use harding_runtime::object::{Closure, Scalars, Symbol, Text};
use harding_runtime::{Fault, Value, Vm};

use super::budget::ensure_scratch;
use super::strings::ensure_copyable;

/// The error for an operand that is not what is `wanted`.
#[cold]
pub(crate) fn mismatch(vm: &Vm, wanted: &str, value: Value) -> Fault {
    Fault::error(format_args!("expected {wanted}, but got {}", vm.describe(value)))
}

/// A name or selector, which may be given as a Symbol or a String.
pub(crate) fn name(vm: &Vm, value: Value) -> Result<Symbol, Fault> {
    match value.as_text() {
        Some(text) => Ok(vm.symbol(&ensure_copyable(text)?.to_str())),
        None => value.as_symbol().ok_or_else(|| mismatch(vm, "a name, as a Symbol or a String", value)),
    }
}

/// A copy of a String.
pub(crate) fn string(vm: &Vm, value: Value) -> Result<String, Fault> {
    Ok(ensure_copyable(value.as_text().ok_or_else(|| mismatch(vm, "a String", value))?)?.to_string())
}

/// The bytes that a Latin-1 String stands for.
pub(crate) fn bytes(vm: &Vm, value: Value) -> Result<Vec<u8>, Fault> {
    match value.as_text().as_ref().map(Text::scalars) {
        Some(Scalars::Narrow(bytes)) => ensure_scratch(2 * bytes.len()).map(|()| bytes.to_vec()),
        _ => Err(mismatch(vm, "a String of bytes", value)),
    }
}

pub(crate) fn class(vm: &Vm, value: Value) -> Result<Gc<Class>, Fault> {
    vm.as_class(value).ok_or_else(|| mismatch(vm, "a class", value))
}

pub(crate) fn block(vm: &Vm, value: Value) -> Result<Closure, Fault> {
    value.as_closure().ok_or_else(|| mismatch(vm, "a block", value))
}

pub(crate) fn method(vm: &Vm, value: Value) -> Result<Gc<Method>, Fault> {
    vm.heap.downcast(value).ok_or_else(|| mismatch(vm, "a Method", value))
}

pub(crate) fn library(vm: &Vm, value: Value) -> Result<Gc<Library>, Fault> {
    vm.heap.downcast(value).ok_or_else(|| mismatch(vm, "a Library", value))
}

/// A copy of an Array's elements, which nothing roots. `wanted` says what the array is for.
pub(crate) fn elements(vm: &Vm, wanted: &str, value: Value) -> Result<Vec<Value>, Fault> {
    let array = value.as_array(&vm.heap).ok_or_else(|| mismatch(vm, wanted, value))?;
    // Callers root the copy, or make another from it.
    ensure_scratch(4 * array.size() * size_of::<Value>())?;
    Ok(array.iter(&vm.heap).collect())
}

/// A class of the core library. A program can remove or replace most of them.
pub(crate) fn standard_class(vm: &Vm, name: &str) -> Result<Gc<Class>, Fault> {
    let class = vm.names.standard.get(vm.symbol(name)).and_then(|value| vm.as_class(value));
    class.ok_or_else(|| Fault::error(format_args!("Standard no longer has the class {name}")))
}
