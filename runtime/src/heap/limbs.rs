//! The arithmetic on magnitudes that takes one pass, or a few. Allocating and copying a result would cost as much as
//! computing it, and `dashu` cannot write into a cell, so these can.
//!
//! A magnitude is its 64-bit limbs, least significant first. Each function writes every limb of `result`.

use std::cmp::Ordering;
use std::mem::MaybeUninit;

/// The carry stays in the processor's flag for this many limbs at a time.
const UNROLLED_LIMBS: usize = 8;

/// Neither magnitude has a leading zero.
#[inline]
pub(super) fn compare(left: &[u64], right: &[u64]) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

/// The result has one limb more than `long`.
#[inline]
pub(super) fn add(result: &mut [MaybeUninit<u64>], long: &[u64], short: &[u64]) {
    let (top, rest) = result.split_last_mut().expect("a sum has a limb for its carry");
    top.write(ripple(rest, long, short, u64::carrying_add).into());
}

/// The result has as many limbs as `greater`.
#[inline]
pub(super) fn subtract(result: &mut [MaybeUninit<u64>], greater: &[u64], lesser: &[u64]) {
    ripple(result, greater, lesser, u64::borrowing_sub);
}

/// Answers the carry out of the last limb.
#[inline(always)]
fn ripple(
    result: &mut [MaybeUninit<u64>],
    long: &[u64],
    short: &[u64],
    step: impl Fn(u64, u64, bool) -> (u64, bool),
) -> bool {
    assert_eq!(result.len(), long.len());
    let (result_low, result_high) = result.split_at_mut(short.len());
    let (long_low, long_high) = long.split_at(short.len());
    let (result_runs, result_rest) = result_low.as_chunks_mut::<UNROLLED_LIMBS>();
    let (long_runs, long_rest) = long_low.as_chunks::<UNROLLED_LIMBS>();
    let (short_runs, short_rest) = short.as_chunks::<UNROLLED_LIMBS>();
    let mut carry = false;
    let mut next = |left, right| {
        let limb;
        (limb, carry) = step(left, right, carry);
        limb
    };
    for ((result, left), right) in result_runs.iter_mut().zip(long_runs).zip(short_runs) {
        for index in 0..UNROLLED_LIMBS {
            result[index].write(next(left[index], right[index]));
        }
    }
    for ((result, &left), &right) in result_rest.iter_mut().zip(long_rest).zip(short_rest) {
        result.write(next(left, right));
    }
    for (index, &left) in long_high.iter().enumerate() {
        if !carry && long_high.len() - index > UNROLLED_LIMBS {
            result_high[index..].write_copy_of_slice(&long_high[index..]);
            break;
        }
        let limb;
        (limb, carry) = step(left, 0, carry);
        result_high[index].write(limb);
    }
    carry
}

/// Long multiplication, with a pass for each limb of `short`, which has at least one. The result has as many limbs as
/// both operands together.
#[inline]
pub(super) fn multiply(result: &mut [MaybeUninit<u64>], long: &[u64], short: &[u64]) {
    assert_eq!(result.len(), long.len() + short.len());
    let mut carry = 0;
    for (result, &limb) in result.iter_mut().zip(long) {
        let low;
        (low, carry) = limb.carrying_mul(short[0], carry);
        result.write(low);
    }
    result[long.len()].write(carry);
    for (row, &factor) in short.iter().enumerate().skip(1) {
        let mut carry = 0;
        for (result, &limb) in result[row..].iter_mut().zip(long) {
            // SAFETY: the previous row has written up to its carry, which is the last limb that this one reads.
            let result = unsafe { result.assume_init_mut() };
            (*result, carry) = limb.carrying_mul_add(factor, *result, carry);
        }
        result[row + long.len()].write(carry);
    }
}
