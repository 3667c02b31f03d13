//! Splits lines of CSV into fields with `csv-core`, and joins fields into a line.

use std::cell::RefCell;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use harding_runtime::heap::{Gc, Native, Tracer};
use harding_runtime::object::Array;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::budget::{Budget, Output};
use super::operands::{array, text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveCsvParser:", |vm, operands| {
        let reader = ReaderBuilder::new().delimiter(separator(vm, operands[1])?).build();
        let state = State { reader, fields: Vec::new(), filled: 0, ends: Vec::new(), ended: 0, is_in_row: false };
        vm.heap.charge_external(size_of::<State>());
        Ok(vm.heap.opaque(Parser(Box::new(state.into()))).value())
    }),
    Primitive::general("primitiveCsv:read:into:", read),
    Primitive::pure("primitiveCsvJoin:separator:", join),
];

fn separator(vm: &Vm, value: Value) -> Result<u8, Fault> {
    let scalar = value.as_text().filter(|string| string.size() == 1).and_then(|string| string.scalars().get(0));
    let scalar = scalar.filter(|scalar| scalar.is_ascii() && !matches!(scalar, '"' | '\n' | '\r'));
    let wanted = "one ASCII character other than a quote or a line end";
    scalar.map(|scalar| scalar as u8).ok_or_else(|| unfit(vm, "separator:", wanted, value))
}

struct Parser(Box<RefCell<State>>);

impl Native for Parser {
    fn trace(&self, _: &mut Tracer<'_>) {}
}

/// The row so far: the text of its fields, and where each ends.
struct State {
    reader: Reader,
    fields: Vec<u8>,
    filled: usize,
    ends: Vec<usize>,
    ended: usize,
    is_in_row: bool,
}

/// Adds the rows that a line completes to an Array, and answers whether a quoted field goes on past it.
fn read(vm: &Vm, operands: &[Value]) -> Answer {
    let parser: Gc<Parser> = vm.heap.downcast(operands[1]).ok_or_else(|| unfit(vm, "next", "a parser", operands[1]))?;
    let (line, rows) = (text(vm, "readLine", operands[2])?, array(vm, "next", operands[3])?);
    let (line, state) = (line.to_str(), &mut *parser.0.borrow_mut());
    // Fed a byte order mark and nothing else, the reader would take the input to have ended.
    let line = line.strip_prefix('\u{FEFF}').filter(|_| !state.is_in_row).unwrap_or(&line);
    state.feed(vm, line.as_bytes(), rows)?;
    if !line.ends_with(['\n', '\r']) {
        state.feed(vm, b"\n", rows)?;
    }
    Ok(state.is_in_row.into())
}

impl State {
    fn feed(&mut self, vm: &Vm, mut input: &[u8], rows: Array) -> Result<(), Fault> {
        while !input.is_empty() {
            let (outcome, read, written, ended) =
                self.reader.read_record(input, &mut self.fields[self.filled..], &mut self.ends[self.ended..]);
            self.is_in_row |= input[..read].iter().any(|byte| !matches!(byte, b'\n' | b'\r'));
            (input, self.filled, self.ended) = (&input[read..], self.filled + written, self.ended + ended);
            match outcome {
                ReadRecordResult::OutputFull => grow(vm, &mut self.fields)?,
                ReadRecordResult::OutputEndsFull => grow(vm, &mut self.ends)?,
                ReadRecordResult::Record => rows.push(&vm.heap, self.take_row(vm)?)?,
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::End => break,
            }
        }
        Ok(())
    }

    fn take_row(&mut self, vm: &Vm) -> Answer {
        let ends = &self.ends[..self.ended];
        (self.filled, self.ended, self.is_in_row) = (0, 0, false);
        let (row, budget, mut start) = (Array::with_room(&vm.heap, ends.len())?, Budget::new(vm), 0);
        for &end in ends {
            row.push(&vm.heap, budget.string(&self.fields[start..end])?)?;
            start = end;
        }
        Ok(row.into())
    }
}

fn grow<T: Copy + Default>(vm: &Vm, buffer: &mut Vec<T>) -> Result<(), Fault> {
    let more = buffer.len().max(64);
    let bytes = (buffer.len() + more) * size_of::<T>();
    vm.heap.ensure_room(bytes)?;
    buffer.try_reserve_exact(more).map_err(|_| Fault::out_of_memory(bytes))?;
    buffer.resize(buffer.len() + more, T::default());
    vm.heap.charge_external(more * size_of::<T>());
    Ok(())
}

/// Quotes only the fields that would otherwise read back as something else.
fn join(vm: &Vm, operands: &[Value]) -> Answer {
    let (fields, separator) = (array(vm, "nextPut:", operands[1])?, separator(vm, operands[2])?);
    let mut line = Output::new(vm);
    for (index, field) in fields.iter(&vm.heap).enumerate() {
        let field = text(vm, "nextPut:", field)?;
        let field = field.to_str();
        if index > 0 {
            line.push([separator])?;
        }
        let is_special = |byte| byte == separator || matches!(byte, b'"' | b'\n' | b'\r');
        if field.bytes().any(is_special) || field.starts_with('\u{FEFF}') || field.is_empty() && fields.size() == 1 {
            ["\"", &field.replace('"', "\"\""), "\""].into_iter().try_for_each(|part| line.push(part))?;
        } else {
            line.push(field.as_bytes())?;
        }
    }
    line.finish()
}
