//! Turns TOML text into Tables, Arrays and plain values. No Harding code runs meanwhile, so nothing needs rooting.

use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};
use toml_edit::{Datetime, Document, Item, TableLike};

use super::MAX_DEPTH;
use super::mistakes::TomlSource;
use crate::primitives::answers::array_of;
use crate::primitives::budget::{Budget, OBJECT_BYTES, ensure_scratch};
use crate::primitives::collections::Tables;
use crate::primitives::expect;
use crate::primitives::strings::ensure_copyable;

/// Answers the Table and a list of its dates and times, which are still text. For each of those the list has the Table
/// or Array that holds it, its key or index there, and the selector that converts it.
pub(super) fn parse(vm: &Vm, operands: &[Value]) -> Answer {
    let text = ensure_copyable(expect::text(vm, "parse:", operands[1])?)?;
    ensure_scratch(2 * text.scalars().utf8_len())?;
    // The parser would keep each CRLF in a string of several lines.
    let text = text.to_str().replace("\r\n", "\n");
    let file = if operands[2].is_nil() { None } else { Some(expect::string(vm, operands[2])?) };
    let source = TomlSource { text: text.strip_prefix('\u{FEFF}').unwrap_or(&text), file };
    ensure_scratch(source.text.bytes().map(parser_bytes).sum())?;
    let moments = Array::with_room(vm.heap(), 0)?;
    let reader = TomlReader { budget: Budget::new(vm), tables: Tables::of(vm)?, source: &source, moments };
    // Dropping the document recurses too.
    let root = vm.stacks().on_large_stack(|| {
        let document = Document::parse(source.text).map_err(|error| source.explain(&error))?;
        reader.table(document.as_table(), 0, 0)
    })?;
    array_of(vm, [root.value, moments.into()])
}

/// About the most that the parser allocates for a byte of text, which may begin a table or an entry.
fn parser_bytes(byte: u8) -> usize {
    match byte {
        b'.' | b'[' | b'{' => 1536,
        b'=' | b',' => 768,
        _ => 80,
    }
}

struct Element {
    value: Value,
    /// Where the text first mentions it or anything in it.
    start: usize,
    /// The selector that makes a date or a time of the value.
    conversion: Option<&'static str>,
}

struct TomlReader<'a> {
    budget: Budget<'a>,
    tables: Tables<'a>,
    source: &'a TomlSource<'a>,
    moments: Array,
}

impl TomlReader<'_> {
    fn item(&self, item: &Item, start: usize, depth: usize) -> Result<Element, Fault> {
        match item {
            Item::Value(value) => self.value(value, start, depth),
            Item::Table(table) => self.table(table, start, depth),
            Item::ArrayOfTables(tables) => {
                self.array(tables.iter().map(|table| self.table(table, start, depth + 1)), start, depth)
            }
            Item::None => Ok(Element { value: Value::NIL, start, conversion: None }),
        }
    }

    fn value(&self, value: &toml_edit::Value, start: usize, depth: usize) -> Result<Element, Fault> {
        use toml_edit::Value as Toml;
        let heap = self.budget.vm.heap();
        let conversion = value.as_datetime().map(conversion);
        let value = match value {
            Toml::String(text) => self.budget.text(text.value())?,
            Toml::Integer(number) => heap.integer(*number.value()),
            Toml::Float(number) => heap.float(*number.value()),
            Toml::Boolean(truth) => (*truth.value()).into(),
            Toml::Datetime(moment) => self.budget.text(&moment.value().to_string())?,
            Toml::Array(values) => {
                return self.array(values.iter().map(|value| self.value(value, start, depth + 1)), start, depth);
            }
            Toml::InlineTable(table) => return self.table(table, start, depth),
        };
        Ok(Element { value, start, conversion })
    }

    fn array(
        &self,
        elements: impl Iterator<Item = Result<Element, Fault>>,
        start: usize,
        depth: usize,
    ) -> Result<Element, Fault> {
        self.enter(start, depth)?;
        let heap = self.budget.vm.heap();
        let array = Array::with_room(heap, 0)?;
        for element in elements {
            let element = element?;
            array.push(heap, element.value)?;
            self.note(array.into(), Value::count(array.size()), &element)?;
        }
        Ok(Element { value: array.into(), start, conversion: None })
    }

    fn table(&self, entries: &dyn TableLike, start: usize, depth: usize) -> Result<Element, Fault> {
        self.enter(start, depth)?;
        let mut elements = Vec::new();
        for (name, item) in entries.iter() {
            let key_start = entries.key(name).and_then(toml_edit::Key::span).map_or(start, |span| span.start);
            elements.push((name, self.item(item, key_start, depth + 1)?));
        }
        // The parser moves a table to the end if its header comes after that of a table inside it.
        elements.sort_by_key(|(_, element)| element.start);
        let table = self.tables.empty()?;
        for (name, element) in &elements {
            let key = self.budget.text(name)?;
            self.tables.put(table, key, element.value)?;
            self.note(table.into(), key, element)?;
        }
        let start = elements.first().map_or(start, |(_, first)| start.min(first.start));
        Ok(Element { value: table.into(), start, conversion: None })
    }

    fn enter(&self, start: usize, depth: usize) -> Result<(), Fault> {
        if depth > MAX_DEPTH {
            return Err(self.source.too_deep(start));
        }
        self.budget.spend(2 * OBJECT_BYTES)
    }

    /// Accounts for an element that has been stored, and lists it if it is a date or a time.
    fn note(&self, holder: Value, key: Value, element: &Element) -> Result<(), Fault> {
        let vm = self.budget.vm;
        if let Some(selector) = element.conversion {
            self.moments.push(vm.heap(), array_of(vm, [holder, key, vm.symbol(selector).value()])?)?;
        }
        self.budget.spend(OBJECT_BYTES)
    }
}

fn conversion(moment: &Datetime) -> &'static str {
    match (moment.date, moment.time) {
        (Some(_), Some(_)) => "asDateAndTime",
        (Some(_), None) => "asDate",
        (None, _) => "asTime",
    }
}
