//! Declaring primitives, whose functions are given the whole VM.

use super::Vm;
use crate::bytecode::primitive::{Effects, ErasedFunction, Primitive};
use crate::heap::fault::Answer;
use crate::heap::value::Value;

/// The receiver comes first in the slice, then one argument for each colon in the primitive's name.
pub type PrimitiveFunction = fn(&Vm, &[Value]) -> Answer;

impl Primitive {
    const fn with_effects(name: &'static str, effects: Effects, function: PrimitiveFunction) -> Self {
        // SAFETY: a reference and a pointer are passed alike, and the executor passes the address of its VM.
        unsafe { Self::new(name, effects, std::mem::transmute::<PrimitiveFunction, ErasedFunction>(function)) }
    }

    /// A primitive with [`Effects::Pure`].
    pub const fn pure(name: &'static str, function: PrimitiveFunction) -> Self {
        Self::with_effects(name, Effects::Pure, function)
    }

    /// A primitive with [`Effects::Writes`].
    pub const fn writes(name: &'static str, function: PrimitiveFunction) -> Self {
        Self::with_effects(name, Effects::Writes, function)
    }

    /// A primitive with [`Effects::General`].
    pub const fn general(name: &'static str, function: PrimitiveFunction) -> Self {
        Self::with_effects(name, Effects::General, function)
    }
}
