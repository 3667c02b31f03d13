//! Powers and reciprocals modulo an Integer.

use dashu_int::fast_div::ConstDivisor;
use dashu_int::monty::MontgomeryRepr;
use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::BigInteger;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::arithmetic::division_by_zero;
use super::{division, integer_operand, natural_operand};
use crate::primitives::budget::ensure_scratch;

/// How many times the size of its modulus an operation takes at most, as measured, besides any table of powers.
const WORKING_COPIES: usize = 32;

pub(super) static PRIMITIVES: &[Primitive] =
    &[Primitive::pure("primitiveRaisedTo:modulo:", power), Primitive::pure("primitiveReciprocalModulo:", reciprocal)];

fn modulus(vm: &Vm, selector: &str, dividend: Value, modulus: Value) -> Result<BigInteger, Fault> {
    let modulus = integer_operand(vm, selector, modulus)?;
    if modulus.is_zero() { Err(division_by_zero(vm, selector, dividend)) } else { Ok(modulus) }
}

fn power(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "raisedTo:modulo:";
    let base = integer_operand(vm, SELECTOR, operands[0])?;
    let exponent = natural_operand(vm, SELECTOR, operands[1])?;
    let exponent = exponent.as_ubig().expect("it is not negative");
    let modulus = modulus(vm, SELECTOR, operands[0], operands[2])?;
    // A longer exponent gets a larger table of the base's powers.
    ensure_scratch(size_of_val(modulus.limbs()) * (WORKING_COPIES + exponent.bit_len() / 16))?;
    let size = (&*modulus).unsigned_abs();
    let residue = if size.is_one() {
        UBig::ZERO
    } else if size.bit(0) {
        MontgomeryRepr::new(size).reduce(base.clone()).pow(exponent).residue()
    } else {
        ConstDivisor::new(size).reduce(base.clone()).pow(exponent).residue()
    };
    let residue = IBig::from(residue);
    vm.heap().big_integer(&if modulus.is_negative() { division::modulo(&residue, &modulus) } else { residue })
}

/// Answers nil if there is none, as for any negative modulus.
fn reciprocal(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "reciprocalModulo:";
    let number = integer_operand(vm, SELECTOR, operands[0])?;
    let modulus = modulus(vm, SELECTOR, operands[0], operands[1])?;
    ensure_scratch(size_of_val(modulus.limbs()) * WORKING_COPIES)?;
    let reciprocal = match modulus.as_ubig() {
        Some(size) if size.is_one() => Some(UBig::ZERO),
        Some(size) => ConstDivisor::new(size.clone()).reduce(number.clone()).inv().map(|it| it.residue()),
        None => None,
    };
    reciprocal.map_or(Ok(Value::NIL), |reciprocal| vm.heap().big_integer(reciprocal.as_ibig()))
}
