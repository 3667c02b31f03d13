//! The loops of bulk arithmetic, in a form that the Rust compiler turns into vector instructions.
//!
//! Each is compiled twice: for any processor, and by [`vectorised`] for those with wider vectors. The two give the same
//! answer, since the order of the operations on Floats is written out here, and Rust neither reorders nor fuses them.

use multiversion::multiversion;

/// How many partial sums there are. Changing this changes the last digits of programs' results.
const LANES: usize = 16;

/// Runs a kernel with the widest vectors that pay on this processor.
macro_rules! vectorised {
    ($kernel:expr) => {
        $crate::primitives::packed::kernels::dispatch(
            #[inline(always)]
            || $kernel,
        )
    };
}
pub(super) use vectorised;

/// Whatever is inlined into this is compiled for each target.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[inline(always)]
pub(super) fn fill<T: Copy>(elements: &mut [T], element: T) {
    elements.fill(element);
}

/// Replaces each element with a function of it.
#[inline(always)]
pub(super) fn map<T: Copy>(elements: &mut [T], function: impl Fn(T) -> T) {
    for element in elements {
        *element = function(*element);
    }
}

/// Replaces each element with a function of it and its partner.
#[inline(always)]
pub(super) fn combine<T: Copy>(elements: &mut [T], partners: &[T], function: impl Fn(T, T) -> T) {
    for (element, &partner) in elements.iter_mut().zip(partners) {
        *element = function(*element, partner);
    }
}

/// Whether any pair passes the test. It looks at all, since an early exit would prevent vectors.
#[inline(always)]
pub(super) fn any_pair<T: Copy>(left: &[T], right: &[T], test: impl Fn(T, T) -> bool) -> bool {
    let mut has_passed = false;
    for (&left, &right) in left.iter().zip(right) {
        has_passed |= test(left, right);
    }
    has_passed
}

/// The sum of a term for each pair of Floats. The terms of whole groups of [`LANES`] go to one partial sum for each
/// place in a group. The upper half of those is added to the lower until one is left, and then the other terms in order.
#[inline(always)]
fn sum_of_terms(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (left_groups, left_rest) = left.as_chunks::<LANES>();
    let (right_groups, right_rest) = right.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (left, right) in left_groups.iter().zip(right_groups) {
        for lane in 0..LANES {
            lanes[lane] += term(left[lane], right[lane]);
        }
    }
    let mut sum = sum_by_halves(lanes);
    for (&left, &right) in left_rest.iter().zip(right_rest) {
        sum += term(left, right);
    }
    sum
}

/// Inlined, this would lead the compiler to choose narrower vectors for the loop before it.
#[inline(never)]
fn sum_by_halves(mut lanes: [f64; LANES]) -> f64 {
    let mut half = LANES / 2;
    while half > 0 {
        for lane in 0..half {
            lanes[lane] += lanes[half + lane];
        }
        half /= 2;
    }
    lanes[0]
}

#[inline(always)]
pub(super) fn float_sum(elements: &[f64]) -> f64 {
    sum_of_terms(elements, elements, |element, _| element)
}

/// The two must be of one size.
#[inline(always)]
pub(super) fn float_dot(left: &[f64], right: &[f64]) -> f64 {
    sum_of_terms(left, right, |left, right| left * right)
}

/// The first of the Floats that no other beats, or NaN if any is. There must be one.
#[inline(always)]
pub(super) fn float_extreme(elements: &[f64], beats: impl Fn(f64, f64) -> bool) -> f64 {
    let better = |best: f64, next: f64| if beats(next, best) | next.is_nan() { next } else { best };
    let (groups, rest) = elements.as_chunks::<LANES>();
    let mut lanes = [elements[0]; LANES];
    for group in groups {
        for lane in 0..LANES {
            lanes[lane] = better(lanes[lane], group[lane]);
        }
    }
    let best = lanes.iter().chain(rest).copied().fold(elements[0], better);
    // The two zeros are equal but print differently, and the lanes do not know which came first.
    if best == 0.0 { elements.iter().copied().find(|&element| element == 0.0).unwrap_or(best) } else { best }
}

/// This cannot overflow, since an array has fewer than 2^32 elements.
#[inline(always)]
pub(super) fn integer_sum<T: Copy + Into<i64>>(elements: &[T]) -> i64 {
    let mut sum = 0;
    for &element in elements {
        sum += element.into();
    }
    sum
}

/// Vectors have no sums of 128 bits, so the two halves of the products are summed apart. Neither sum can overflow.
#[inline(always)]
pub(super) fn integer_dot<T: Copy + Into<i64>>(left: &[T], right: &[T]) -> i128 {
    let mut high_sum = 0i64;
    let mut low_sum = 0u64;
    for (&left, &right) in left.iter().zip(right) {
        let product = left.into() * right.into();
        high_sum += product >> 32;
        low_sum += u64::from(product as u32);
    }
    (i128::from(high_sum) << 32) + i128::from(low_sum)
}

/// The least and the greatest. There must be an element.
#[inline(always)]
pub(super) fn integer_bounds<T: Copy + Ord>(elements: &[T]) -> (T, T) {
    let mut least = elements[0];
    let mut greatest = elements[0];
    for &element in elements {
        least = least.min(element);
        greatest = greatest.max(element);
    }
    (least, greatest)
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;

    /// Calls `check` with pairs of every size around a few groups, at two alignments.
    fn for_pairs<T>(make: impl Fn(u64) -> T, check: impl Fn(&[T], &[T])) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for size in (1..100).chain([1000, 4099]) {
            let elements: Vec<T> = (0..=2 * size).map(|_| make(random.next_u64())).collect();
            check(&elements[..size], &elements[size + 1..]);
        }
    }

    /// Magnitudes differ widely, so that another order or a fused operation would round differently.
    fn uneven_float(bits: u64) -> f64 {
        (bits as i64 >> 11) as f64 * 1.1f64.powi((bits % 128) as i32)
    }

    #[test]
    fn floats_come_out_the_same_with_wide_vectors() {
        for_pairs(uneven_float, |left, right| {
            assert_eq!(vectorised!(float_sum(left)).to_bits(), float_sum(left).to_bits());
            assert_eq!(vectorised!(float_dot(left, right)).to_bits(), float_dot(left, right).to_bits());
            let products: Vec<f64> = left.iter().zip(right).map(|(left, right)| left * right).collect();
            assert_eq!(vectorised!(float_dot(left, right)).to_bits(), float_sum(&products).to_bits());
            let mut combined = left.to_vec();
            vectorised!(combine(&mut combined, right, |left, right| left * right));
            assert_eq!(combined, products);
            let greatest = left.iter().copied().fold(f64::MIN, f64::max);
            assert_eq!(vectorised!(float_extreme(left, |next, best| next > best)), greatest);
        });
    }

    #[test]
    fn integers_come_out_exact_with_and_without_wide_vectors() {
        let mostly_extreme = |bits: u64| [i32::MIN, i32::MIN, i32::MAX, (bits >> 32) as i32][bits as usize % 4];
        for_pairs(mostly_extreme, |left, right| {
            let sum: i64 = left.iter().map(|&element| i64::from(element)).sum();
            assert_eq!([vectorised!(integer_sum(left)), integer_sum(left)], [sum; 2]);
            let dot: i128 = left.iter().zip(right).map(|(&left, &right)| i128::from(left) * i128::from(right)).sum();
            assert_eq!([vectorised!(integer_dot(left, right)), integer_dot(left, right)], [dot; 2]);
            let bounds = (*left.iter().min().unwrap(), *left.iter().max().unwrap());
            assert_eq!([vectorised!(integer_bounds(left)), integer_bounds(left)], [bounds; 2]);
        });
    }
}
