//! Builds the intrinsics on packed arrays.

use harding_runtime::bytecode::primitive::PackedAccess;
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::LayoutId;
use harding_runtime::heap::format::PackedKind;

use super::intrinsics::Expansion;
use super::sends::{Send, kinds_of};
use super::{Builder, Step};
use crate::ir::{ByteField, Element, Field, IntegerOp, NodeId, Op};

impl Builder<'_> {
    pub(super) fn packed_intrinsic(&mut self, access: PackedAccess, kind: PackedKind, send: Send<'_>) -> Expansion {
        Some(match (access, send.operands) {
            (PackedAccess::Size, &[array]) => Ok(self.add(Op::Load(Field::PackedSize), &[array])),
            (PackedAccess::At, &[array, index]) => self.packed_element(array, kind, index),
            (PackedAccess::AtPut, &[array, index, value]) => self.put_packed(array, kind, index, value, send),
            (PackedAccess::Append, &[array, value]) => self.append_packed(array, kind, value, send),
            (PackedAccess::IntegerAt { is_signed }, &[bytes, index, size, is_big_endian]) => {
                let field = self.byte_field(kind, size, is_signed, is_big_endian)?;
                self.load_field(bytes, index, field)
            }
            (PackedAccess::IntegerAtPut, &[bytes, index, value, size, is_big_endian]) => {
                let field = self.byte_field(kind, size, false, is_big_endian)?;
                self.store_field(bytes, index, field, value)
            }
            _ => return None,
        })
    }

    fn packed_element(&mut self, array: NodeId, kind: PackedKind, index: NodeId) -> Step<NodeId> {
        let index = self.index(array, Field::PackedSize, index)?;
        let data = self.add(Op::Load(Field::PackedData), &[array]);
        let number = self.add(Op::LoadElement(Element::Packed(kind)), &[array, index, data]);
        Ok(if kind == PackedKind::Float64 { self.add(Op::BoxFloat, &[number]) } else { number })
    }

    fn put_packed(
        &mut self,
        array: NodeId,
        kind: PackedKind,
        index: NodeId,
        value: NodeId,
        send: Send<'_>,
    ) -> Step<NodeId> {
        let index = self.index(array, Field::PackedSize, index)?;
        let number = self.as_element(kind, value, send)?;
        self.store_packed(array, kind, index, number);
        Ok(value)
    }

    fn append_packed(&mut self, array: NodeId, kind: PackedKind, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        let number = self.as_element(kind, value, send)?;
        let (index, grown) = self.make_room(array, Field::PackedSize, Field::PackedRoom)?;
        self.store_packed(array, kind, index, number);
        self.add(Op::Store(Field::PackedSize), &[array, grown]);
        Ok(array)
    }

    fn store_packed(&mut self, array: NodeId, kind: PackedKind, index: NodeId, number: NodeId) {
        let data = self.add(Op::Load(Field::PackedData), &[array]);
        self.add(Op::StoreElement(Element::Packed(kind)), &[array, index, number, data]);
    }

    /// Checks that a value can be an element, and answers it in the form that is stored.
    fn as_element(&mut self, kind: PackedKind, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        if let Some((least, greatest)) = Element::Packed(kind).range() {
            return self.expect_between(value, least, greatest);
        }
        let converted = |layout, conversion| {
            move |this: &mut Self| {
                let number = this.expect_layout(value, layout, DeoptReason::Class)?;
                Ok(this.add(conversion, &[number]))
            }
        };
        let float = converted(LayoutId::FLOAT, Op::UnboxFloat);
        if !kinds_of(self.graph.type_of(value)).unwrap_or(send.site.last_argument()).meets(Kinds::INTEGER) {
            return float(self);
        }
        let is_integer = self.add(Op::HasLayout(LayoutId::SMALL_INTEGER), &[value]);
        self.choose(is_integer, converted(LayoutId::SMALL_INTEGER, Op::IntegerToFloat), float)
    }

    /// The field that these operands describe, if they are constants and one instruction can reach it.
    fn byte_field(&self, kind: PackedKind, size: NodeId, is_signed: bool, is_big_endian: NodeId) -> Option<ByteField> {
        let size = self.graph.integer_of(size).filter(|size| [1, 2, 4, 8].contains(size))? as u8;
        let is_big_endian = self.graph.constant_of(is_big_endian)?.as_boolean()?;
        (kind == PackedKind::Byte).then_some(ByteField { size, is_signed, is_big_endian })
    }

    /// Checks that a field lies within the bytes. Answers its first and last index, and the address of the bytes.
    fn locate_field(&mut self, bytes: NodeId, index: NodeId, field: ByteField) -> Step<[NodeId; 3]> {
        let first = self.index(bytes, Field::PackedSize, index)?;
        let more = self.graph.immediate(i32::from(field.size) - 1);
        let last = self.add(Op::Integer(IntegerOp::Add), &[first, more]);
        let last = self.index(bytes, Field::PackedSize, last)?;
        Ok([first, last, self.add(Op::Load(Field::PackedData), &[bytes])])
    }

    fn load_field(&mut self, bytes: NodeId, index: NodeId, field: ByteField) -> Step<NodeId> {
        let [first, last, data] = self.locate_field(bytes, index, field)?;
        let number = self.add(Op::LoadBytes(field), &[bytes, first, last, data]);
        match field {
            ByteField { size: 8, is_signed: true, .. } => self.signed_bits_as_integer(number),
            ByteField { size: 8, .. } => Ok(self.add(Op::BoxBits, &[number])),
            _ => Ok(number),
        }
    }

    fn store_field(&mut self, bytes: NodeId, index: NodeId, field: ByteField, value: NodeId) -> Step<NodeId> {
        let [first, last, data] = self.locate_field(bytes, index, field)?;
        let bits = if field.size == 8 {
            let is_small = self.add(Op::HasLayout(LayoutId::SMALL_INTEGER), &[value]);
            let small = |this: &mut Self| {
                let integer = this.expect_layout(value, LayoutId::SMALL_INTEGER, DeoptReason::Class)?;
                Ok(this.add(Op::LowBits, &[integer]))
            };
            self.choose(is_small, small, |this| this.unsigned(value))?
        } else {
            let (least, _) = ByteField { is_signed: true, ..field }.range();
            let (_, greatest) = field.range();
            let integer = self.expect_between(value, least as i64, greatest as i64)?;
            self.add(Op::LowBits, &[integer])
        };
        self.add(Op::StoreBytes(field), &[bytes, first, last, bits, data]);
        Ok(bytes)
    }
}
