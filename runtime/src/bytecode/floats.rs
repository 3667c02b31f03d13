//! The operations on Floats that no instruction does. Primitives and compiled code both call these, and so agree.

/// What `quo:` leaves over. Exactly, 1 holds the Float 0.1 only nine times and nearly 0.1 more; but the quotient rounds
/// to ten, so nothing may be left.
pub extern "C" fn remainder(dividend: f64, divisor: f64) -> f64 {
    let quotient = (dividend / divisor).abs();
    // Past this, a quotient has too few bits after the point for its being whole to say anything.
    if !(1.0..1e12).contains(&quotient) {
        return dividend % divisor;
    }
    let times = quotient as i64 as f64;
    if times == quotient {
        return if divisor.fract() == 0.0 { dividend % divisor } else { 0f64.copysign(dividend) };
    }
    // A quotient that is not whole has the whole part of the exact one, so the fused operation is exact.
    (-times).mul_add(divisor.abs(), dividend.abs()).copysign(dividend)
}

/// What `//` leaves over, which has the sign of the divisor.
pub extern "C" fn modulo(dividend: f64, divisor: f64) -> f64 {
    match remainder(dividend, divisor) {
        0.0 => 0f64.copysign(divisor),
        remainder if (remainder < 0.0) != (divisor < 0.0) => remainder + divisor,
        remainder => remainder,
    }
}

/// `raisedTo:`. A square is a product, which is rounded correctly and which compiled code does in line.
pub extern "C" fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remainder_is_the_exact_one_unless_the_quotient_rounds_to_a_whole_number() {
        let numbers = (1..400).map(|index| f64::from(index - 200) * 1.37f64.powi(index % 61 - 30));
        for dividend in numbers.clone() {
            for divisor in numbers.clone().filter(|&divisor| (dividend / divisor).fract() != 0.0 && divisor != 0.0) {
                assert_eq!(remainder(dividend, divisor).to_bits(), (dividend % divisor).to_bits());
            }
        }
        assert_eq!([remainder(1.0, 0.1), remainder(9.0, 3.0), modulo(-1.0, 3.0)], [0.0, 0.0, 2.0]);
    }
}
