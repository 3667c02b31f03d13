//! Pseudo-random numbers from xoshiro256++. A seed gives the same sequence on every platform.

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};

use dashu_int::ops::BitTest;
use dashu_int::{IBig, UBig};
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::{Gc, Native, Tracer};
use harding_runtime::{Answer, Fault, Value, Vm};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::expect::unfit;

struct Generator(RefCell<Xoshiro256PlusPlus>);

#[expect(unsafe_code)]
// SAFETY: it holds no values.
unsafe impl Native for Generator {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn is_plentiful(&self) -> bool {
        true
    }
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    // The standard library draws the keys of its hasher from the operating system.
    Primitive::writes("primitiveRandomSeed", |vm, _| Ok(vm.heap().wide_integer(RandomState::new().hash_one(0).into()))),
    Primitive::pure("primitiveRandomNew:", seeded),
    Primitive::writes("primitiveRandomCopy:", |vm, operands| {
        Ok(vm.heap().opaque(Generator(generator(vm, operands[1])?.0.clone())).value())
    }),
    Primitive::writes("primitiveRandomFloat:", |vm, operands| {
        let bits = generator(vm, operands[1])?.0.borrow_mut().next_u64() >> (u64::BITS - f64::MANTISSA_DIGITS);
        Ok(vm.heap().float(bits as f64 / (1u64 << f64::MANTISSA_DIGITS) as f64))
    }),
    Primitive::writes("primitiveRandom:below:", below),
];

#[inline]
fn generator(vm: &Vm, value: Value) -> Result<Gc<Generator>, Fault> {
    vm.heap().downcast(value).ok_or_else(|| unfit(vm, "next", "the state of a Random", value))
}

/// The state of a generator, if this is one.
pub(crate) fn state_of(vm: &Vm, value: Value) -> Option<[u8; 32]> {
    vm.heap().downcast::<Generator>(value).map(|generator| generator.0.borrow().state())
}

/// A generator that goes on from a state.
pub(crate) fn with_state(vm: &Vm, state: [u8; 32]) -> Value {
    vm.heap().opaque(Generator(Xoshiro256PlusPlus::from_seed(state).into())).value()
}

/// Every byte of the seed, and so its sign, goes into the state.
fn seeded(vm: &Vm, operands: &[Value]) -> Answer {
    let seed = operands[1].as_big_integer().ok_or_else(|| unfit(vm, "seed:", "an Integer", operands[1]))?;
    let absorb =
        |mut state: Xoshiro256PlusPlus, byte: u8| Xoshiro256PlusPlus::seed_from_u64(state.next_u64() ^ u64::from(byte));
    let bytes = if seed.is_zero() { Box::from([0]) } else { seed.to_le_bytes() };
    let state = bytes.into_iter().fold(Xoshiro256PlusPlus::seed_from_u64(0), absorb);
    Ok(vm.heap().opaque(Generator(state.into())).value())
}

/// Draws as many bits as the bound has until they are below it, so that every answer is equally likely.
fn below(vm: &Vm, operands: &[Value]) -> Answer {
    let generator = generator(vm, operands[1])?;
    let state = &mut *generator.0.borrow_mut();
    if let Some(bound @ 1..) = operands[2].as_integer() {
        let mask = (bound as u64).next_power_of_two() - 1;
        loop {
            let drawn = (state.next_u64() & mask) as i64;
            if drawn < bound {
                return Ok(vm.heap().integer(drawn));
            }
        }
    }
    let bound = operands[2].as_big_integer().filter(|bound| **bound > IBig::ZERO);
    let bound = bound.ok_or_else(|| unfit(vm, "nextInteger:", "an Integer above zero", operands[2]))?;
    let words = bound.bit_len().div_ceil(32);
    loop {
        let bytes: Vec<u8> = (0..words).flat_map(|_| state.next_u32().to_le_bytes()).collect();
        let drawn = IBig::from(UBig::from_le_bytes(&bytes) >> (words * 32 - bound.bit_len()));
        if drawn < *bound {
            return vm.heap().big_integer(&drawn);
        }
    }
}
