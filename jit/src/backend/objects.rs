//! Lowers loads and stores, and the write barrier.

use cranelift::prelude::types::{I8, I32, I64};
use cranelift::prelude::*;
use harding_runtime::execution::tier::abi::{self, SlowPath};
use harding_runtime::heap::flags;
use harding_runtime::heap::format::PackedKind;
use harding_runtime::heap::value::OBJECT_TAG;

use super::emit::TRUSTED;
use super::lower::{Lowering, machine_type};
use crate::ir::{ByteField, Element, Field, NodeId, Op};

const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

fn integer_type(field: ByteField) -> Type {
    Type::int_with_byte_size(field.size.into()).expect("a field has the size of a machine integer")
}

impl Lowering<'_> {
    pub(super) fn memory(&mut self, node: NodeId, arguments: &[NodeId]) -> Option<Value> {
        let op = self.graph[node].op;
        let values = self.all(arguments);
        Some(match op {
            Op::Load(field) if field.is_count() => self.count_at(values[0], field.offset()),
            Op::Load(field @ (Field::ArrayFlags | Field::StringFlags)) => {
                self.out.ins().uload8(I64, TRUSTED, values[0], field.offset() as i32 - OBJECT_TAG as i32)
            }
            Op::Load(field) if op.representation() == crate::ir::Representation::Float => {
                self.load_raw(node, values[0], field.offset() as i32 - OBJECT_TAG as i32)
            }
            Op::Load(field) => self.out.load(machine_type(op.representation()), values[0], field.offset()),
            Op::Store(field) => {
                let offset = field.offset() as i32 - OBJECT_TAG as i32;
                if field.is_count() {
                    let count = self.out.ins().ushr_imm_s(values[1], 1);
                    self.out.ins().istore32(TRUSTED, count, values[0], offset);
                } else {
                    self.store(arguments[0], (values[0], offset), arguments[1], Op::Load(field));
                }
                return None;
            }
            Op::LoadElement(element) => {
                let (base, offset) = self.element_address(element, values[2], arguments[1]);
                let scalar = match element {
                    Element::Tagged => return Some(self.out.ins().load(I64, TRUSTED, base, offset)),
                    Element::Raw | Element::Packed(PackedKind::Float64) => {
                        return Some(self.load_raw(node, base, offset));
                    }
                    Element::Narrow | Element::Packed(PackedKind::Byte) => {
                        self.out.ins().uload8(I64, TRUSTED, base, offset)
                    }
                    Element::TwoByte => self.out.ins().uload16(I64, TRUSTED, base, offset),
                    Element::FourByte => self.out.ins().uload32(TRUSTED, base, offset),
                    Element::Packed(PackedKind::Int32) => self.out.ins().sload32(TRUSTED, base, offset),
                };
                self.tagged(scalar)
            }
            Op::StoreElement(element @ Element::Packed(PackedKind::Byte | PackedKind::Int32)) => {
                let (base, offset) = self.element_address(element, values[3], arguments[1]);
                let number = self.out.ins().sshr_imm_s(values[2], 1);
                let narrow = self.out.ins().ireduce(if element.bytes() == 1 { I8 } else { I32 }, number);
                self.out.ins().store(TRUSTED, narrow, base, offset);
                return None;
            }
            Op::LoadBytes(field) => {
                let (base, offset) = self.element_address(Element::Packed(PackedKind::Byte), values[3], arguments[1]);
                let stored = self.out.ins().load(integer_type(field), UNALIGNED, base, offset);
                let number = self.in_byte_order(field, stored);
                let extended = match field {
                    ByteField { size: 8, .. } => return Some(number),
                    ByteField { is_signed: true, .. } => self.out.ins().sextend(I64, number),
                    _ => self.out.ins().uextend(I64, number),
                };
                self.tagged(extended)
            }
            Op::StoreBytes(field) => {
                let (base, offset) = self.element_address(Element::Packed(PackedKind::Byte), values[4], arguments[1]);
                let number =
                    if field.size == 8 { values[3] } else { self.out.ins().ireduce(integer_type(field), values[3]) };
                let stored = self.in_byte_order(field, number);
                self.out.ins().store(UNALIGNED, stored, base, offset);
                return None;
            }
            Op::StoreElement(element) => {
                let address = self.element_address(element, values[3], arguments[1]);
                self.store(arguments[0], address, arguments[2], Op::LoadElement(element));
                return None;
            }
            Op::SkipElement => self.out.ins().iadd_imm_s(values[1], 8),
            Op::Admit => self.out.slow_path(SlowPath::Admit, &values),
            Op::Grow => {
                let grew = self.out.slow_path(SlowPath::Grow, &values);
                self.out.ins().ireduce(I8, grew)
            }
            other => unreachable!("{other:?} is not a memory operation"),
        })
    }

    /// Converts between a field's order of bytes and the machine's, which is little-endian.
    fn in_byte_order(&mut self, field: ByteField, number: Value) -> Value {
        if field.is_big_endian && field.size > 1 { self.out.ins().bswap(number) } else { number }
    }

    /// The base and offset of the element at a doubled, one-based index. Any constant in the index goes into the offset.
    fn element_address(&mut self, element: Element, data: Value, index: NodeId) -> (Value, i32) {
        let bytes = element.bytes() as i32;
        if let Some(index) = self.graph.integer_of(index).and_then(|index| i16::try_from(index).ok()) {
            return (data, (i32::from(index) - 1) * bytes);
        }
        let (index, distance) = self.graph.as_offset(index).unwrap_or((index, 0));
        let doubled = self.get(index);
        let scaled = match bytes {
            1 => self.out.ins().sshr_imm_s(doubled, 1),
            2 => doubled,
            _ => self.out.ins().ishl_imm_s(doubled, i64::from(bytes.ilog2() - 1)),
        };
        (self.out.ins().iadd(data, scaled), (distance - 1) * bytes)
    }

    /// Stores a value where `load` would read it, with the barrier if the value can be an unmarked reference.
    fn store(&mut self, holder: NodeId, (base, offset): (Value, i32), node: NodeId, load: Op) {
        let value = self.get(node);
        let word = if self.graph.op_of(node) == Op::ImmediateToRaw { self.out.bits_of(value) } else { value };
        self.out.ins().store(TRUSTED, word, base, offset);
        // A one-character string is a root for ever. A constant is not, since the code may die while a collection marks.
        let is_kept = self.graph.op_of(node) == Op::Character;
        if load.representation() != crate::ir::Representation::Tagged
            || is_kept
            || self.young.contains(&self.graph.root(holder))
            || !self.type_of(node).may_be_reference()
        {
            return;
        }
        let holder = self.get(holder);
        let log = self.out.cold_block();
        let done = self.out.block();
        let holder_flags = self.out.load(I8, holder, flags::OFFSET);
        let holder_is_old = self.out.ins().band_imm_s(holder_flags, i64::from(flags::OLD));
        self.out.require(holder_is_old, done);
        self.require_reference(node, done);
        let vm = self.out.vm();
        let mark_flag = self.out.ins().load(I8, TRUSTED, vm, abi::vm::MARK_FLAG as i32);
        if self.young.contains(&self.graph.root(node)) {
            self.out.jump(log, &[]);
        } else {
            let value_flags = self.out.load(I8, value, flags::OFFSET);
            let value_is_marked = self.out.ins().band(value_flags, mark_flag);
            self.out.branch(value_is_marked, done, log);
        }
        self.out.switch_to(log);
        let holder_is_marked = self.out.ins().band(holder_flags, mark_flag);
        self.out.require(holder_is_marked, done);
        let word = self.out.ins().iadd_imm_s(base, i64::from(offset));
        self.out.call_preserving(self.out.backend.stubs.log_store, &[word]);
        self.out.jump(done, &[]);
        self.out.switch_to(done);
    }
}
