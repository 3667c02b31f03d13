//! Hash functions: fixed ones for programs, which answer the same in every run, and faster ones for Tables and Sets.

use dashu_int::IBig;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::LayoutId;
use harding_runtime::model::object::Text;
use harding_runtime::{Answer, Value, Vm};

use super::equality::is_plain;
use crate::primitives::expect::{text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStringHash", |vm, operands| {
        Ok(fold(text(vm, "hash", operands[0])?.scalars().chars().map(u64::from)).into())
    }),
    Primitive::pure("primitiveFloatHash", |vm, operands| {
        float_hash(vm, operands[0].as_float().ok_or_else(|| unfit(vm, "hash", "a Float", operands[0]))?)
    }),
    Primitive::pure("primitiveKeyHash:", |vm, operands| Ok(KeyHash::of_plain(vm, operands[1]).into())),
];

/// The hash under which a key is stored. Every bit is well mixed, and there are few enough to share a small Integer
/// with a position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct KeyHash(pub(super) u32);

impl KeyHash {
    pub(super) const BITS: u32 = 30;

    #[inline]
    fn mixing(bits: u64) -> Self {
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        let spread = bits.wrapping_mul(GOLDEN_RATIO);
        Self(((spread ^ spread >> 32).wrapping_mul(GOLDEN_RATIO) >> (u64::BITS - Self::BITS)) as u32)
    }

    /// The hash of a plain value. A number has that of its answer to `hash`, so that any key can be equal to one.
    #[inline(always)]
    pub(super) fn of_plain(vm: &Vm, key: Value) -> Option<Self> {
        match key.layout_id() {
            LayoutId::STRING => Some(Self::of_text(vm, key.as_text()?)),
            LayoutId::FLOAT | LayoutId::BIG_INTEGER => Self::of_wide_number(vm, key),
            // A Symbol is native and never moves, so its address stands for it.
            other => is_plain(other).then(|| Self::mixing(key.bits())),
        }
    }

    #[inline(always)]
    pub(super) fn of_text(vm: &Vm, text: Text) -> Self {
        Self(text.seeded_hash(vm.strings()) >> (u32::BITS - Self::BITS))
    }

    /// The hash of an object that has Object's `hash`.
    #[inline]
    pub(super) fn of_identity(vm: &Vm, key: Value) -> Self {
        Self::mixing(Value::count(vm.heap().identity_hash(key) as usize).bits())
    }

    /// The hash for a new entry. NaN equals nothing, so each is a key of its own that no search has to find. They are
    /// scattered by a number that differs among them, since they would otherwise all collide.
    #[inline]
    pub(super) fn for_entry(self, key: Value, serial: usize) -> Self {
        if key.as_float().is_some_and(f64::is_nan) { Self::mixing(!(serial as u64)) } else { self }
    }

    #[inline(never)]
    fn of_wide_number(vm: &Vm, key: Value) -> Option<Self> {
        if let Some(number) = key.as_float() {
            return Self::of_plain(vm, float_hash(vm, number).ok()?);
        }
        Some(fold(key.as_big_integer()?.limbs().iter().copied()))
    }
}

impl From<KeyHash> for Value {
    #[inline]
    fn from(hash: KeyHash) -> Self {
        Self::count(hash.0 as usize)
    }
}

fn fold(words: impl Iterator<Item = u64>) -> KeyHash {
    const FNV_PRIME: u64 = 0x100_0000_01B3;
    KeyHash::mixing(words.fold(1, |hash, word| (hash ^ word).wrapping_mul(FNV_PRIME)))
}

/// An Integer is its own hash, so a whole Float has to answer the Integer that it equals.
fn float_hash(vm: &Vm, number: f64) -> Answer {
    if number.fract() != 0.0 {
        return Ok(KeyHash::mixing(if number.is_nan() { 0 } else { number.to_bits() }).into());
    }
    if number.abs() < i64::MAX as f64 {
        return Ok(vm.heap().integer(number as i64));
    }
    vm.heap().big_integer(&IBig::try_from(number).unwrap_or_default())
}
