//! The division of big Integers that the library lacks: rounding down, and short cuts to a short result.

use dashu_int::IBig;
use dashu_int::ops::DivRem;

/// From this many limbs on, a remainder repays the two divisions that folding takes first.
const FOLDED_LIMBS: usize = 5;

/// The quotient, rounded down. The divisor is not zero.
pub(super) fn floor(dividend: &IBig, divisor: &IBig) -> IBig {
    if dividend.sign() == divisor.sign() {
        return dividend / divisor;
    }
    let (quotient, remainder) = dividend.div_rem(divisor);
    if remainder.is_zero() { quotient } else { quotient - IBig::ONE }
}

/// What [`floor`] leaves over, which has the sign of the divisor.
pub(super) fn modulo(dividend: &IBig, divisor: &IBig) -> IBig {
    let remainder = dividend % divisor;
    if remainder.is_zero() || remainder.sign() == divisor.sign() { remainder } else { remainder + divisor }
}

#[inline]
fn double_limb(magnitude: &[u64]) -> Option<u128> {
    match *magnitude {
        [] => Some(0),
        [low] => Some(low.into()),
        [low, high] => Some(u128::from(high) << 64 | u128::from(low)),
        _ => None,
    }
}

/// The remainder of two magnitudes, if both have at most two limbs, or the divisor has at most 62 bits and is not zero.
#[inline]
pub(super) fn short_remainder(dividend: &[u64], divisor: &[u64]) -> Option<u128> {
    let divisor = double_limb(divisor).filter(|&divisor| divisor != 0)?;
    if divisor.is_power_of_two() {
        return Some(double_limb(&dividend[..dividend.len().min(2)])? & (divisor - 1));
    }
    if let Some(dividend) = double_limb(dividend) {
        return Some(dividend % divisor);
    }
    if dividend.len() < FOLDED_LIMBS || divisor >> 62 != 0 {
        return None;
    }
    // Each step keeps the residue and stays within 128 bits, with two products side by side in place of a division.
    let low_weight = ((1 << 64) % divisor) as u64;
    let high_weight = ((u128::from(low_weight) << 64) % divisor) as u64;
    let times = |limb: u64, weight: u64| u128::from(limb) * u128::from(weight);
    let fold =
        |sum: u128, &limb| times((sum >> 64) as u64, high_weight) + times(sum as u64, low_weight) + u128::from(limb);
    Some(dividend.iter().rev().fold(0, fold) % divisor)
}

/// The quotient of two magnitudes of about the same size, if their leading bits settle it, as they nearly always do. The
/// library would copy both and work out the whole remainder.
#[inline]
pub(super) fn short_quotient(dividend: &[u64], divisor: &[u64]) -> Option<u128> {
    if let Some(dividend) = double_limb(dividend) {
        return dividend.checked_div(double_limb(divisor)?);
    }
    if !(divisor.len()..divisor.len() + 2).contains(&dividend.len()) {
        return None;
    }
    let start = dividend.len() - 3;
    let spare = dividend[start + 2].leading_zeros();
    let leading_bits = |limbs: &[u64]| {
        let high = u128::from(limbs.get(start + 2).copied().unwrap_or(0)) << 64 | u128::from(limbs[start + 1]);
        (high.leading_zeros() >= spare).then(|| high << spare | u128::from(limbs[start]) >> (64 - spare))
    };
    let (top, bottom) = (leading_bits(dividend)?, leading_bits(divisor)?);
    // The exact quotient is above `top / (bottom + 1)` and below `(top + 1) / bottom`, so it is at most this estimate,
    // and no less if the estimate times `bottom + 1` is within `top`.
    let estimate = top.checked_div(bottom)?;
    (top - estimate * bottom >= estimate).then_some(estimate)
}
