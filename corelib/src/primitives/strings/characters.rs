//! What depends on the kinds of a string's characters: letters, white space, line ends and escapes.

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::model::object::{Array, Scalars, Unit, with_units};
use harding_runtime::{Answer, Value, Vm};

use super::builder::StringBuilder;
use super::finder::position;
use super::memo::Memo;
use crate::primitives::expect::{count, text};

macro_rules! kind_test {
    ($name:literal, $selector:literal, $is_of_kind:expr) => {
        Primitive::pure($name, |vm, operands| consists_of(vm, $selector, operands[0], $is_of_kind))
            .intrinsic(Intrinsic::ConsistsOf($is_of_kind))
    };
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    kind_test!("primitiveIsLetter", "isLetter", is_letter),
    kind_test!("primitiveIsDigit", "isDigit", |scalar: char| scalar.is_ascii_digit()),
    kind_test!("primitiveIsAlphanumeric", "isAlphaNumeric", |it: char| is_letter(it) || it.is_ascii_digit()),
    kind_test!("primitiveIsSeparator", "isSeparator", char::is_whitespace),
    kind_test!("primitiveIsUppercase", "isUppercase", char::is_uppercase),
    kind_test!("primitiveIsLowercase", "isLowercase", char::is_lowercase),
    Primitive::pure("primitiveTrimLeft:right:", trim),
    Primitive::pure("primitiveWords", |vm, operands| {
        runs_between(vm, text(vm, "words", operands[0])?.scalars(), char::is_whitespace)
    }),
    Primitive::pure("primitiveSubstrings:", |vm, operands| {
        let string = text(vm, "substrings:", operands[0])?;
        let separators = text(vm, "substrings:", operands[1])?;
        runs_between(vm, string.scalars(), |scalar| separators.scalars().chars().any(|other| other == scalar))
    }),
    Primitive::pure("primitiveLines", lines),
    Primitive::pure("primitiveLineEndAfter:", |vm, operands| {
        let string = text(vm, "nextLine", operands[0])?;
        let start = count(vm, "nextLine", operands[1])?.min(string.size());
        Ok(Value::count(start + line_length(string.scalars().slice(start..string.size()))))
    }),
    Primitive::pure("primitiveQuoted", quoted),
];

#[inline]
fn is_letter(scalar: char) -> bool {
    static LETTERS: Memo<bool> = Memo::new(char::is_alphabetic);
    if scalar.is_ascii() { scalar.is_ascii_alphabetic() } else { LETTERS.get(scalar) }
}

#[inline]
fn consists_of(vm: &Vm, selector: &str, receiver: Value, is_of_kind: impl Fn(char) -> bool) -> Answer {
    let string = text(vm, selector, receiver)?;
    Ok((string.size() > 0 && string.scalars().chars().all(is_of_kind)).into())
}

fn trim(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "trim", operands[0])?;
    let scalars = string.scalars();
    let is_space = |scalar: &char| scalar.is_whitespace();
    let start = if operands[1] == Value::TRUE { scalars.chars().take_while(is_space).count() } else { 0 };
    let rest = scalars.slice(start..scalars.len());
    let trailing = if operands[2] == Value::TRUE { rest.chars().rev().take_while(is_space).count() } else { 0 };
    Ok(string.part(vm.strings(), start..scalars.len() - trailing)?.into())
}

/// An Array of the pieces between separators, without the empty ones.
fn runs_between(vm: &Vm, scalars: Scalars<'_>, is_separator: impl Fn(char) -> bool) -> Answer {
    let runs = Array::with_room(vm.heap(), 0)?;
    with_units!(scalars, |units| {
        for run in units.split(|unit| is_separator(unit.scalar())).filter(|run| !run.is_empty()) {
            runs.push(vm.heap(), vm.strings().string_of(Unit::view(run))?.into())?;
        }
    });
    Ok(runs.into())
}

/// How many scalars come before the first LF or CR, or the end.
#[inline]
fn line_length(scalars: Scalars<'_>) -> usize {
    let end = match scalars {
        Scalars::Narrow(bytes) => memchr::memchr2(b'\n', b'\r', bytes),
        Scalars::Medium(units) => position(units, |unit| (unit == u16::from(b'\n')) | (unit == u16::from(b'\r'))),
        Scalars::Wide(units) => position(units, |unit| (unit == '\n') | (unit == '\r')),
    };
    end.unwrap_or(scalars.len())
}

fn lines(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "lines", operands[0])?;
    let lines = Array::with_room(vm.heap(), 0)?;
    let mut rest = string.scalars();
    while !rest.is_empty() {
        let end = line_length(rest);
        lines.push(vm.heap(), vm.strings().string_of(rest.slice(0..end))?.into())?;
        let terminator = if (rest.get(end), rest.get(end + 1)) == (Some('\r'), Some('\n')) { 2 } else { 1 };
        rest = rest.slice(rest.len().min(end + terminator)..rest.len());
    }
    Ok(lines.into())
}

/// The literal that reads back as the string.
fn quoted(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "quoted", operands[0])?;
    let mut literal = StringBuilder::new(vm);
    let mut rest = string.scalars();
    literal.push('"')?;
    while let Some((index, special)) =
        rest.chars().enumerate().find(|(_, it)| it.is_control() || matches!(it, '"' | '\\'))
    {
        literal.append(rest.slice(0..index))?;
        for part in special.escape_debug() {
            literal.push(part)?;
        }
        rest = rest.slice(index + 1..rest.len());
    }
    literal.append(rest)?;
    literal.push('"')?;
    Ok(literal.finish()?.into())
}
