//! Lowers allocation. Getting a new run of cells never collects, so nothing has to be made safe first.

use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use harding_runtime::execution::tier::abi::{self, SlowPath};
use harding_runtime::heap::format::{closure, sequence};
use harding_runtime::heap::value::OBJECT_TAG;
use harding_runtime::heap::{LayoutId, SizeClass, flags, header};
use harding_runtime::model::object::Array;

use super::Constant;
use super::emit::{ClifEmitter, TRUSTED};
use super::lower::Lowering;
use crate::ir::{Allocation, NodeId, Op};

const ARRAY_HEAD_BYTES: i64 = 8 * sequence::WORDS as i64;
/// Up to so many words are filled without a loop. Writing some twice costs less than mispredicting the loop's end.
const FILLED_AT_ONCE: i64 = 4;

/// For each size of Array, its cell's size class and its room.
static ARRAY_CELLS: [[u8; 2]; Array::MAX_INLINE + 1] = {
    let mut cells = [[0; 2]; _];
    let mut size = 0;
    while size < cells.len() {
        let class = SizeClass::of(8 * Allocation::Array { raw: false }.words(size)).expect("the Array is small");
        cells[size] = [class.index() as u8, (class.bytes() / 8 - sequence::WORDS) as u8];
        size += 1;
    }
    cells
};

fn array_header(raw: bool) -> u64 {
    header(LayoutId::ARRAY, if raw { flags::ALTERNATE } else { 0 })
}

impl Lowering<'_> {
    pub(super) fn allocation(&mut self, node: NodeId, arguments: &[NodeId]) -> Value {
        let values = self.all(arguments);
        let cell = match self.graph[node].op {
            Op::Allocate(allocation) => self.allocate(allocation, &values),
            Op::AllocateFilled { raw } => self.allocate_filled(raw, values[0], values[1]),
            other => unreachable!("{other:?} is not an allocation"),
        };
        self.young.insert(node);
        self.out.ins().iadd_imm_s(cell, OBJECT_TAG as i64)
    }

    pub(super) fn take_cell(&mut self, class: SizeClass) -> Value {
        let vm = self.out.vm();
        let bytes = self.out.word(class.bytes() as u64);
        self.bump(vm, class, bytes, |out| out.word(class.index() as u64))
    }

    /// Takes a cell from the run that is as far from `base` as that of `class` is from the VM. `index` gives the run's own class.
    fn bump(
        &mut self,
        base: Value,
        class: SizeClass,
        bytes: Value,
        index: impl FnOnce(&mut ClifEmitter<'_>) -> Value,
    ) -> Value {
        let (cursor_at, limit_at) = abi::vm::run(class);
        let cursor = self.out.ins().load(I64, TRUSTED, base, cursor_at as i32);
        let limit = self.out.ins().load(I64, TRUSTED, base, limit_at as i32);
        let has_room = self.out.ins().icmp(IntCC::NotEqual, cursor, limit);
        let cell = self.out.usually(has_room, cursor, |out| {
            let index = index(out);
            out.slow_path(SlowPath::Refill, &[index]);
            out.ins().load(I64, TRUSTED, base, cursor_at as i32)
        });
        let next = self.out.ins().iadd(cell, bytes);
        self.out.ins().store(TRUSTED, next, base, cursor_at as i32);
        cell
    }

    fn initialise(&mut self, cell: Value, words: &[Value]) {
        for (index, &word) in words.iter().enumerate() {
            self.out.ins().store(TRUSTED, word, cell, 8 * index as i32);
        }
    }

    /// The first words of an Array whose elements are in its own cell. `counts` has its room above its size.
    fn array_head(&mut self, cell: Value, raw: bool, counts: Value) -> Vec<Value> {
        const { assert!(sequence::BUFFER_WORD == 1 && sequence::DATA_WORD == 2 && sequence::EXTRA_OFFSET == 28) };
        let data = self.out.ins().iadd_imm_s(cell, ARRAY_HEAD_BYTES);
        vec![self.out.word(array_header(raw)), self.out.word(Constant::NIL.bits()), data, counts]
    }

    fn allocate(&mut self, allocation: Allocation, fields: &[Value]) -> Value {
        let class = SizeClass::of(8 * allocation.words(fields.len())).expect("only small objects are allocated inline");
        let cell = self.take_cell(class);
        let mut words = match allocation {
            Allocation::Array { raw } => {
                let room = class.bytes() / 8 - sequence::WORDS;
                let counts = self.out.word((fields.len() | room << 32) as u64);
                self.array_head(cell, raw, counts)
            }
            _ => vec![self.out.word(header(allocation.layout(), 0))],
        };
        if let Allocation::Closure(code) = allocation {
            const { assert!(closure::CODE_WORD == 1 && closure::FIRST_CAPTURE_WORD == 2) };
            words.push(self.out.word(code.value().bits()));
        }
        words.extend(fields);
        self.initialise(cell, &words);
        cell
    }

    fn allocate_filled(&mut self, raw: bool, doubled_size: Value, element: Value) -> Value {
        let table = self.out.word(ARRAY_CELLS.as_ptr() as u64);
        let entry = self.out.ins().iadd(table, doubled_size);
        let [class, room] = [0, 1].map(|offset| self.out.ins().uload8(I64, TRUSTED, entry, offset));
        let room_bytes = self.out.ins().ishl_imm_s(room, 3);
        let bytes = self.out.ins().iadd_imm_s(room_bytes, ARRAY_HEAD_BYTES);
        let distance = self.out.ins().ishl_imm_s(class, i64::from(abi::vm::RUN_BYTES.ilog2()));
        let vm = self.out.vm();
        let base = self.out.ins().iadd(vm, distance);
        let cell = self.bump(base, SizeClass::SMALLEST, bytes, |_| class);
        let size = self.out.ins().ushr_imm_s(doubled_size, 1);
        let raised_room = self.out.ins().ishl_imm_s(room, 32);
        let counts = self.out.ins().bor(raised_room, size);
        let head = self.array_head(cell, raw, counts);
        self.initialise(cell, &head);
        self.fill(cell, room, element);
        cell
    }

    /// Fills all the room of a new Array, which is at least one word.
    fn fill(&mut self, cell: Value, room: Value, element: Value) {
        let store_at = |this: &mut Self, index: Value, distance: i32| {
            let offset = this.out.ins().ishl_imm_s(index, 3);
            let address = this.out.ins().iadd(cell, offset);
            this.out.ins().store(TRUSTED, element, address, ARRAY_HEAD_BYTES as i32 + 8 * distance);
        };
        let last = self.out.ins().iadd_imm_s(room, -1);
        let middle = [last, room].map(|it| self.out.ins().ushr_imm_s(it, 1));
        for index in [self.out.word(0), middle[0], middle[1], last] {
            store_at(self, index, 0);
        }
        // Each turn fills the four words below `end`, until no more than the first four are left.
        let [turn, rest, done] = [(); 3].map(|()| self.out.block());
        let end = self.out.builder.append_block_param(turn, I64);
        let is_long = self.out.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, room, FILLED_AT_ONCE);
        self.out.ins().brif(is_long, turn, &[last.into()], done, &[]);
        self.out.switch_to(turn);
        for distance in -FILLED_AT_ONCE..0 {
            store_at(self, end, distance as i32);
        }
        let next = self.out.ins().iadd_imm_s(end, -FILLED_AT_ONCE);
        let goes_on = self.out.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, next, FILLED_AT_ONCE);
        self.out.ins().brif(goes_on, turn, &[next.into()], rest, &[]);
        self.out.switch_to(rest);
        for index in 1..FILLED_AT_ONCE {
            self.out.ins().store(TRUSTED, element, cell, (ARRAY_HEAD_BYTES + 8 * index) as i32);
        }
        self.out.jump(done, &[]);
        self.out.switch_to(done);
    }
}
