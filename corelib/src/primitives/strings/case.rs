//! Changes the case of a string, by the rules of Unicode.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Scalars, Unit};
use harding_runtime::{Answer, Value, Vm};
use smallvec::SmallVec;

use super::copyable;
use super::memo::Memo;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveUppercase", |vm, operands| change_case::<Upper>(vm, "uppercase", operands[0])),
    Primitive::pure("primitiveLowercase", |vm, operands| change_case::<Lower>(vm, "lowercase", operands[0])),
];

trait Case {
    fn of_ascii(byte: u8) -> u8;

    /// What a scalar becomes, if that is one scalar wherever it stands.
    fn of_simple(scalar: char) -> Option<char>;

    /// What any scalar becomes, unless that depends on its neighbours.
    fn of_scalar(scalar: char) -> Option<impl Iterator<Item = char>>;

    fn of_text(text: &str) -> String;
}

struct Upper;

impl Case for Upper {
    fn of_ascii(byte: u8) -> u8 {
        byte.to_ascii_uppercase()
    }

    #[inline]
    fn of_simple(scalar: char) -> Option<char> {
        static SIMPLE: Memo<Option<char>> = Memo::new(only::<Upper>);
        SIMPLE.get(scalar)
    }

    fn of_scalar(scalar: char) -> Option<impl Iterator<Item = char>> {
        Some(scalar.to_uppercase())
    }

    fn of_text(text: &str) -> String {
        text.to_uppercase()
    }
}

struct Lower;

impl Case for Lower {
    fn of_ascii(byte: u8) -> u8 {
        byte.to_ascii_lowercase()
    }

    #[inline]
    fn of_simple(scalar: char) -> Option<char> {
        static SIMPLE: Memo<Option<char>> = Memo::new(only::<Lower>);
        SIMPLE.get(scalar)
    }

    /// A sigma has another form at the end of a word.
    fn of_scalar(scalar: char) -> Option<impl Iterator<Item = char>> {
        (scalar != 'Σ').then(|| scalar.to_lowercase())
    }

    fn of_text(text: &str) -> String {
        text.to_lowercase()
    }
}

fn only<C: Case>(scalar: char) -> Option<char> {
    let mut scalars = C::of_scalar(scalar)?;
    scalars.next().filter(|_| scalars.next().is_none())
}

fn change_case<C: Case>(vm: &Vm, selector: &str, receiver: Value) -> Answer {
    let string = copyable(vm, selector, receiver)?;
    let strings = vm.strings();
    let changed = match string.scalars() {
        Scalars::Narrow(bytes) if bytes.is_ascii() => {
            if bytes.iter().all(|&byte| C::of_ascii(byte) == byte) {
                return Ok(receiver);
            }
            let mut changed = SmallVec::<[u8; 128]>::from_slice(bytes);
            for byte in &mut changed {
                *byte = C::of_ascii(*byte);
            }
            Some(strings.string_of(Scalars::Narrow(&changed)))
        }
        scalars if scalars.chars().all(|scalar| C::of_simple(scalar) == Some(scalar)) => return Ok(receiver),
        Scalars::Narrow(units) => each_changed::<C, _, u16>(units).map(|it| strings.string_of(Unit::view(&it))),
        Scalars::Medium(units) => each_changed::<C, _, u16>(units).map(|it| strings.string_of(Unit::view(&it))),
        Scalars::Wide(units) => each_changed::<C, _, char>(units).map(|it| strings.string_of(Unit::view(&it))),
    };
    Ok(changed.unwrap_or_else(|| strings.string(&C::of_text(&string.to_str())))?.into())
}

/// Answers nothing if some scalar cannot be changed by itself, or does not fit a `T` afterwards.
#[inline]
fn each_changed<C: Case, U: Unit, T: Unit>(units: &[U]) -> Option<SmallVec<[T; 32]>> {
    let mut changed = SmallVec::with_capacity(units.len());
    for scalar in units.iter().map(|unit| unit.scalar()) {
        if let Some(simple) = C::of_simple(scalar) {
            changed.push(T::try_from(simple).ok()?);
            continue;
        }
        for part in C::of_scalar(scalar)? {
            changed.push(T::try_from(part).ok()?);
        }
    }
    Some(changed)
}
