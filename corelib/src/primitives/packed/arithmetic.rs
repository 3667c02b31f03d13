//! Arithmetic on whole packed arrays. That on Integers is exact, and changes nothing unless every result fits.

use std::cmp::Ordering;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::{Heap, LayoutId};
use harding_runtime::model::object::Packed;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use super::copying::Source;
use super::elements::{Element, Elements, packed, with_elements};
use super::kernels::{self, vectorised};
use crate::primitives::expect::unfit;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePackedSum", |vm, operands| {
        Ok(with_elements!(packed(vm, "sum", operands[0])?, |array| Arithmetic::sum(vm.heap(), &array)))
    }),
    Primitive::pure("primitivePackedMin", |vm, operands| extreme(vm, "min", operands[0], Ordering::Less)),
    Primitive::pure("primitivePackedMax", |vm, operands| extreme(vm, "max", operands[0], Ordering::Greater)),
    Primitive::pure("primitivePackedDot:", |vm, operands| {
        let (array, partner) = partners(vm, "dot:", operands)?;
        Ok(with_elements!(array, |array| Arithmetic::dot(vm.heap(), &array, &Elements::view(partner))))
    }),
    Primitive::writes("primitivePackedAddElementsOf:", add_elements),
    Primitive::writes("primitivePackedScaleBy:", |vm, operands| scale(vm, "scaleBy:", operands[0], operands[1])),
];

/// The operations whose working depends on the kind of element.
trait Arithmetic: Element {
    fn sum(heap: &Heap, elements: &[Self]) -> Value;

    fn dot(heap: &Heap, left: &[Self], right: &[Self]) -> Value;

    /// The element that lies furthest in one direction. There must be one.
    fn extreme(elements: &[Self], direction: Ordering) -> Self;

    fn add(elements: &mut [Self], addends: &[Self]) -> Result<(), Refusal>;

    fn scale(elements: &mut [Self], factor: Value) -> Result<(), Refusal>;
}

enum Refusal {
    /// The operand is not what this says.
    Needs(&'static str),
    /// The result at this offset breaks this rule.
    Overflow(usize, &'static str),
}

impl Refusal {
    #[cold]
    fn fault(self, vm: &Vm, selector: &str, operand: Value) -> Fault {
        match self {
            Self::Needs(wanted) => unfit(vm, selector, wanted, operand),
            Self::Overflow(offset, rule) => {
                let text = format_args!("would overflow at index {}, since {rule}", offset + 1);
                Fault::refusal(ErrorKind::Error, selector, text)
            }
        }
    }
}

impl Arithmetic for f64 {
    fn sum(heap: &Heap, elements: &[Self]) -> Value {
        heap.float(vectorised!(kernels::float_sum(elements)))
    }

    fn dot(heap: &Heap, left: &[Self], right: &[Self]) -> Value {
        heap.float(vectorised!(kernels::float_dot(left, right)))
    }

    fn extreme(elements: &[Self], direction: Ordering) -> Self {
        match direction {
            Ordering::Less => vectorised!(kernels::float_extreme(elements, |next, best| next < best)),
            _ => vectorised!(kernels::float_extreme(elements, |next, best| next > best)),
        }
    }

    fn add(elements: &mut [Self], addends: &[Self]) -> Result<(), Refusal> {
        vectorised!(kernels::combine(elements, addends, |element, addend| element + addend));
        Ok(())
    }

    fn scale(elements: &mut [Self], factor: Value) -> Result<(), Refusal> {
        let factor = Self::from_value(factor).ok_or(Refusal::Needs("a number in the range of Floats"))?;
        vectorised!(kernels::map(elements, move |element| element * factor));
        Ok(())
    }
}

/// `$overflows` says whether a sum does so, in a form that vector instructions have.
macro_rules! integer_arithmetic {
    ($type:ty, $overflows:expr) => {
        impl Arithmetic for $type {
            fn sum(heap: &Heap, elements: &[Self]) -> Value {
                heap.integer(vectorised!(kernels::integer_sum(elements)))
            }

            fn dot(heap: &Heap, left: &[Self], right: &[Self]) -> Value {
                heap.wide_integer(vectorised!(kernels::integer_dot(left, right)))
            }

            fn extreme(elements: &[Self], direction: Ordering) -> Self {
                let (least, greatest) = vectorised!(kernels::integer_bounds(elements));
                if direction == Ordering::Less { least } else { greatest }
            }

            fn add(elements: &mut [Self], addends: &[Self]) -> Result<(), Refusal> {
                if vectorised!(kernels::any_pair(elements, addends, $overflows)) {
                    let fitting = elements.iter().zip(addends).take_while(|&(&left, &right)| !$overflows(left, right));
                    return Err(Refusal::Overflow(fitting.count(), Self::RULE));
                }
                vectorised!(kernels::combine(elements, addends, Self::wrapping_add));
                Ok(())
            }

            fn scale(elements: &mut [Self], factor: Value) -> Result<(), Refusal> {
                let factor = integer_factor(factor)?;
                if elements.is_empty() {
                    return Ok(());
                }
                let fits = |element: Self| Self::try_from(i128::from(element) * i128::from(factor)).is_ok();
                let (least, greatest) = vectorised!(kernels::integer_bounds(elements));
                if !fits(least) || !fits(greatest) {
                    return Err(Refusal::Overflow(elements.iter().take_while(|&&it| fits(it)).count(), Self::RULE));
                }
                // Each product fits, so its low bits are all of it.
                vectorised!(kernels::map(elements, move |element| element.wrapping_mul(factor as Self)));
                Ok(())
            }
        }
    };
}

integer_arithmetic!(u8, |left: u8, right: u8| left > !right);
integer_arithmetic!(i32, |left: i32, right: i32| (left.wrapping_add(right) < left) != (right < 0));

/// Only a zero can be multiplied by a big Integer, and the same goes for the factor that stands for one.
fn integer_factor(factor: Value) -> Result<i64, Refusal> {
    let big = || (factor.layout_id() == LayoutId::BIG_INTEGER).then_some(i64::MAX);
    factor.as_integer().or_else(big).ok_or(Refusal::Needs("an Integer"))
}

/// The receiver, and the argument's elements in an array of the same kind and size.
#[inline]
fn partners(vm: &Vm, selector: &str, operands: &[Value]) -> Result<(Packed, Packed), Fault> {
    let array = packed(vm, selector, operands[0])?;
    let partner = Source::of(vm, operands[1]);
    let partner = partner.ok_or_else(|| unfit(vm, selector, "a packed array or an Array", operands[1]))?;
    if partner.size() != array.size() {
        let text = format_args!("needs collections of one size, but they have {} and {}", array.size(), partner.size());
        return Err(Fault::refusal(ErrorKind::Error, selector, text));
    }
    Ok((array, partner.of_kind(vm, array)?))
}

/// Answers nil if there is no element.
fn extreme(vm: &Vm, selector: &str, receiver: Value, direction: Ordering) -> Answer {
    let array = packed(vm, selector, receiver)?;
    if array.size() == 0 {
        return Ok(Value::NIL);
    }
    Ok(with_elements!(array, |array| Arithmetic::extreme(&array, direction).to_value(vm.heap())))
}

fn add_elements(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "addElementsOf:";
    let (array, partner) = partners(vm, SELECTOR, operands)?;
    // One array cannot be borrowed both to read and to write, and doubling gives the very same results.
    if partner == array {
        return scale(vm, SELECTOR, operands[0], Value::count(2));
    }
    let outcome = with_elements!(array, |mut array| Arithmetic::add(&mut array, &Elements::view(partner)));
    outcome.map(|()| operands[0]).map_err(|refusal| refusal.fault(vm, SELECTOR, operands[1]))
}

fn scale(vm: &Vm, selector: &str, receiver: Value, factor: Value) -> Answer {
    let outcome = with_elements!(packed(vm, selector, receiver)?, |mut array| Arithmetic::scale(&mut array, factor));
    outcome.map(|()| receiver).map_err(|refusal| refusal.fault(vm, selector, factor))
}
