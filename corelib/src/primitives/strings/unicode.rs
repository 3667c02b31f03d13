//! What needs Unicode's larger tables: characters as a reader sees them, widths on a terminal, and normal forms.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars, with_units};
use harding_runtime::{Answer, Value, Vm};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::{StringBuilder, copyable, position};
use crate::primitives::budget::Budget;
use crate::primitives::expect::{text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveGraphemes", |vm, operands| {
        let string = copyable(vm, "graphemes", operands[0])?;
        let budget = Budget::new(vm);
        let clusters = Array::with_room(vm.heap(), 0)?;
        for cluster in string.to_str().graphemes(true) {
            clusters.push(vm.heap(), budget.text(cluster)?)?;
        }
        Ok(clusters.into())
    }),
    Primitive::pure("primitiveDisplayWidth", |vm, operands| {
        Ok(Value::count(copyable(vm, "displayWidth", operands[0])?.to_str().width()))
    }),
    Primitive::pure(
        "primitiveIsAscii",
        |vm, operands| Ok(is_ascii(text(vm, "isAscii", operands[0])?.scalars()).into()),
    ),
    Primitive::pure("primitiveNormalized:", normalized),
];

fn is_ascii(scalars: Scalars<'_>) -> bool {
    with_units!(scalars, |units| position(units, |unit| u32::from(unit) > 0x7F).is_none())
}

fn normalized(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "normalized:", operands[0])?;
    let form = operands[1].as_symbol();
    let scalars = string.scalars().chars();
    let mut output = StringBuilder::new(vm);
    let push = |scalar: char| output.push(scalar);
    match form.as_ref().map(|form| form.as_str()) {
        // Nearly all text is in this form already.
        Some("NFC") if is_nfc_quick(scalars.clone()) == IsNormalized::Yes => return Ok(string.into()),
        Some("NFD" | "NFKC" | "NFKD") if is_ascii(string.scalars()) => return Ok(string.into()),
        Some("NFC") => scalars.nfc().try_for_each(push),
        Some("NFD") => scalars.nfd().try_for_each(push),
        Some("NFKC") => scalars.nfkc().try_for_each(push),
        Some("NFKD") => scalars.nfkd().try_for_each(push),
        _ => Err(unfit(vm, "normalized:", "#NFC, #NFD, #NFKC or #NFKD", operands[1])),
    }?;
    Ok(output.finish()?.into())
}
