//! Splits lines of CSV into fields with `csv-core`, and joins fields into a line.

use std::borrow::Cow;
use std::cell::RefCell;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use harding_runtime::heap::{Gc, Native, Tracer};
use harding_runtime::object::Array;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::budget::{Budget, Output};
use super::operands::{array, unfit};
use super::strings::copyable;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveCsvParser:", |vm, operands| {
        let state = State::new(separator(vm, operands[1])?);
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
    separator: u8,
    fields: Vec<u8>,
    filled: usize,
    ends: Vec<usize>,
    ended: usize,
    is_in_row: bool,
}

/// Adds the rows that a line completes to an Array, and answers whether a quoted field goes on past it. If text follows
/// a closing quote, it drops the row and answers nil.
fn read(vm: &Vm, operands: &[Value]) -> Answer {
    let parser: Gc<Parser> = vm.heap.downcast(operands[1]).ok_or_else(|| unfit(vm, "next", "a parser", operands[1]))?;
    let (line, rows) = (copyable(vm, "readLine", operands[2])?, array(vm, "next", operands[3])?);
    let (line, state) = (line.to_str(), &mut *parser.0.borrow_mut());
    // Fed a byte order mark and nothing else, the reader would take the input to have ended.
    let line = line.strip_prefix('\u{FEFF}').filter(|_| !state.is_in_row).unwrap_or(&line);
    let Some(line) = with_plain_quotes(line, state.separator.into(), state.is_in_row) else {
        *state = State::new(state.separator);
        return Ok(Value::NIL);
    };
    state.feed(vm, line.as_bytes(), rows)?;
    if !line.ends_with(['\n', '\r']) {
        state.feed(vm, b"\n", rows)?;
    }
    Ok(state.is_in_row.into())
}

/// The line without the spaces around its quoted fields, or nothing if other text follows a closing quote.
///
/// `csv-core` rejects no input. Left to itself it splits `a, "b,c"` in three, and lets a quote that lacks its partner
/// join all the rows up to the next quote.
fn with_plain_quotes(line: &str, separator: char, mut is_in_quotes: bool) -> Option<Cow<'_, str>> {
    if !line.contains('"') {
        return Some(line.into());
    }
    let is_padding = |scalar| scalar == ' ' && scalar != separator;
    let ends_field = [separator, '\n', '\r'];
    let (mut plain, mut rest) = (String::with_capacity(line.len()), line);
    while !rest.is_empty() {
        let length = if is_in_quotes {
            rest.find('"').map_or(rest.len(), |quote| quote + 1)
        } else if rest.trim_start_matches(is_padding).starts_with('"') {
            rest = rest.trim_start_matches(is_padding);
            1
        } else {
            rest.find(ends_field).map_or(rest.len(), |end| end + 1)
        };
        let (piece, after) = rest.split_at(length);
        plain.push_str(piece);
        rest = after;
        // A doubled quote closes the field and opens it again.
        if is_in_quotes && !rest.starts_with('"') {
            rest = rest.trim_start_matches(is_padding);
            if !rest.is_empty() && !rest.starts_with(ends_field) {
                return None;
            }
        }
        is_in_quotes = !is_in_quotes && piece == "\"";
    }
    Some(plain.into())
}

impl State {
    fn new(separator: u8) -> Self {
        let reader = ReaderBuilder::new().delimiter(separator).build();
        Self { reader, separator, fields: Vec::new(), filled: 0, ends: Vec::new(), ended: 0, is_in_row: false }
    }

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
        let field = copyable(vm, "nextPut:", field)?;
        let field = field.to_str();
        if index > 0 {
            line.push([separator])?;
        }
        let is_special = |byte| byte == separator || matches!(byte, b'"' | b'\n' | b'\r');
        let misleads_as_first = field.starts_with('\u{FEFF}') || index == 0 && field.starts_with("sep=");
        let misleads_alone = fields.size() == 1 && (field.is_empty() || field.contains([';', '\t', '|']));
        if field.bytes().any(is_special) || misleads_as_first || misleads_alone {
            ["\"", &field.replace('"', "\"\""), "\""].into_iter().try_for_each(|part| line.push(part))?;
        } else {
            line.push(field.as_bytes())?;
        }
    }
    line.finish()
}
