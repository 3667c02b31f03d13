//! Whole quotients of big Integers, rounded either way. No divisor here is zero.

use dashu_int::IBig;
use dashu_int::ops::DivRem;

/// The quotient, rounded toward zero.
pub(super) fn quotient(dividend: &IBig, divisor: &IBig) -> IBig {
    match short_quotient(dividend.as_sign_words().1, divisor.as_sign_words().1) {
        Some(magnitude) => IBig::from_parts_const(dividend.sign() * divisor.sign(), magnitude),
        None => dividend / divisor,
    }
}

/// The quotient, rounded down.
pub(super) fn floor(dividend: &IBig, divisor: &IBig) -> IBig {
    if dividend.sign() == divisor.sign() {
        return quotient(dividend, divisor);
    }
    let (quotient, remainder) = dividend.div_rem(divisor);
    if remainder.is_zero() { quotient } else { quotient - IBig::ONE }
}

/// What [`floor`] leaves over, which has the sign of the divisor.
pub(super) fn modulo(dividend: &IBig, divisor: &IBig) -> IBig {
    let remainder = dividend % divisor;
    if remainder.is_zero() || remainder.sign() == divisor.sign() { remainder } else { remainder + divisor }
}

/// The quotient of two magnitudes of about the same size, if their leading bits settle it, as they nearly always do. The
/// library would copy both and work out the whole remainder.
fn short_quotient(dividend: &[u64], divisor: &[u64]) -> Option<u128> {
    if dividend.len() < 3 || !(divisor.len()..divisor.len() + 2).contains(&dividend.len()) {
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
