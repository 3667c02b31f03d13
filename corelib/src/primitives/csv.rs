//! Splits a line of CSV into fields, and joins fields into a line.
//!
//! The lexer is our own because the reader has to know what a lenient one hides: whether a row has quotes, and whether
//! one is out of place. It keeps no state between lines, other than the row that it is filling.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::budget::{Budget, Output, ensure_scratch};
use super::expect::{array, text, unfit};
use super::strings::copyable;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveCsvSplit:separator:into:", split),
    Primitive::general("primitiveCsvUnescape:", unescape),
    Primitive::pure("primitiveCsvJoin:separator:escaping:", join),
];

fn separator(vm: &Vm, value: Value) -> Result<char, Fault> {
    let scalar = value.as_text().filter(|string| string.size() == 1).and_then(|string| string.scalars().get(0));
    let scalar = scalar.filter(|scalar| scalar.is_ascii() && !matches!(scalar, '"' | '\n' | '\r'));
    scalar.ok_or_else(|| unfit(vm, "separator:", "one ASCII character other than a quote or a line end", value))
}

/// How a line uses quotes. `CsvScanner` knows each by the Symbol of its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Quoting {
    Bare,
    Quoted,
    /// A field that is not quoted has a quote in it.
    Stray,
    /// A quoted field goes on past the line.
    Open,
    /// Text follows a closing quote.
    Malformed,
}

impl Quoting {
    fn name(self) -> &'static str {
        match self {
            Self::Bare => "bare",
            Self::Quoted => "quoted",
            Self::Stray => "stray",
            Self::Open => "open",
            Self::Malformed => "malformed",
        }
    }
}

/// Adds the fields of a line to a row, and answers its [`Quoting`]. A row that has fields already ends in an open one.
fn split(vm: &Vm, operands: &[Value]) -> Answer {
    let line = copyable(vm, "readLine", operands[1])?;
    let row = array(vm, "next", operands[3])?;
    ensure_scratch(4 * line.size())?;
    let lexer = CsvLexer { budget: Budget::new(vm), separator: separator(vm, operands[2])?, row };
    Ok(vm.symbol(lexer.read_line(&line.to_str())?.name()).value())
}

struct CsvLexer<'a> {
    budget: Budget<'a>,
    separator: char,
    row: Array,
}

impl CsvLexer<'_> {
    fn read_line(&self, line: &str) -> Result<Quoting, Fault> {
        let (mut rest, line_end) = line.split_at(line.trim_end_matches(['\n', '\r']).len());
        let mut continues = self.row.size() > 0;
        if !continues {
            rest = rest.strip_prefix('\u{FEFF}').unwrap_or(rest);
            if rest.is_empty() {
                return Ok(Quoting::Bare);
            }
        }
        let mut quoting = Quoting::Bare;
        loop {
            let inside = if continues { Some(rest) } else { self.after_spaces(rest).strip_prefix('"') };
            if let Some(inside) = inside {
                let length = length_in_quotes(inside);
                let field = inside[..length.unwrap_or(inside.len())].replace("\"\"", "\"");
                let Some(length) = length else {
                    self.add(&(field + if line_end.is_empty() { "\n" } else { line_end }), continues)?;
                    return Ok(Quoting::Open);
                };
                self.add(&field, continues)?;
                rest = self.after_spaces(&inside[length + 1..]);
                quoting = quoting.max(Quoting::Quoted);
            } else {
                let field;
                (field, rest) = rest.split_at(rest.find(self.separator).unwrap_or(rest.len()));
                self.add(field, false)?;
                if field.contains('"') {
                    quoting = Quoting::Stray;
                }
            }
            if rest.is_empty() {
                return Ok(quoting);
            }
            let Some(next) = rest.strip_prefix(self.separator) else { return Ok(Quoting::Malformed) };
            rest = next;
            continues = false;
        }
    }

    /// Spaces around a quoted field are no part of it.
    fn after_spaces<'t>(&self, text: &'t str) -> &'t str {
        if self.separator == ' ' { text } else { text.trim_start_matches(' ') }
    }

    fn add(&self, field: &str, continues: bool) -> Result<(), Fault> {
        let vm = self.budget.vm;
        let field = self.budget.string(field.as_bytes())?;
        if !continues {
            return self.row.push(vm.heap(), field);
        }
        let last = self.row.size() - 1;
        let start = text(vm, "next", self.row.get(vm.heap(), last).into())?;
        self.row.set(vm.heap(), last, start.append(vm.strings(), text(vm, "next", field)?)?.into());
        Ok(())
    }
}

/// How many bytes come before the first quote that is not doubled.
fn length_in_quotes(text: &str) -> Option<usize> {
    let mut length = text.find('"')?;
    while text[length + 1..].starts_with('"') {
        length += 2 + text[length + 2..].find('"')?;
    }
    Some(length)
}

/// Whether a spreadsheet would evaluate the field, were it not for any apostrophes at its start. Those are escaped too,
/// so that taking one off is always right.
fn is_formula(field: &str) -> bool {
    if field.as_bytes().first().is_none_or(u8::is_ascii_alphanumeric) {
        return false;
    }
    let field = field.trim_start_matches('\'');
    let visible = field.trim_start();
    let Some(rest) = visible.strip_prefix(['=', '+', '-', '@', '＝', '＋', '－', '＠']) else {
        return field.starts_with(['\t', '\r']) && field.len() > 1;
    };
    let is_signed_number = visible.starts_with(['+', '-']) && is_number(rest.trim_end());
    !rest.is_empty() && !is_signed_number
}

/// Whether this is digits, with any points, commas and exponent.
fn is_number(text: &str) -> bool {
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let has_digit = digits.contains(|scalar: char| scalar.is_ascii_digit());
    has_digit && digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',')) && exponent.parse::<i16>().is_ok()
}

/// Takes the apostrophe off each escaped formula in a row.
fn unescape(vm: &Vm, operands: &[Value]) -> Answer {
    let row = array(vm, "next", operands[1])?;
    let budget = Budget::new(vm);
    for index in 0..row.size() {
        let field: Value = row.get(vm.heap(), index).into();
        if text(vm, "next", field)?.scalars().get(0) != Some('\'') {
            continue;
        }
        let field = copyable(vm, "next", field)?;
        let field = field.to_str();
        if is_formula(&field) {
            row.set(vm.heap(), index, budget.string(&field.as_bytes()[1..])?);
        }
    }
    Ok(operands[1])
}

/// Quotes only the fields that a reader or a spreadsheet could otherwise take for something else.
fn join(vm: &Vm, operands: &[Value]) -> Answer {
    let fields = array(vm, "nextPut:", operands[1])?;
    let separator = separator(vm, operands[2])?;
    let is_blank = |field: Value| field.as_text().is_some_and(|it| it.scalars().chars().all(char::is_whitespace));
    // Without quotes, this would be a spreadsheet's padding.
    let is_blank_row = fields.iter(vm.heap()).all(is_blank);
    // A reader or a spreadsheet may take any usual separator for the one that was meant.
    let is_special =
        |byte| byte == separator as u8 || matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\n' | b'\r');
    let mut line = Output::new(vm);
    for (index, field) in fields.iter(vm.heap()).enumerate() {
        let field = copyable(vm, "nextPut:", field)?;
        let field = field.to_str();
        if index > 0 {
            line.push([separator as u8])?;
        }
        let misleads = field.starts_with('\u{FEFF}') || index == 0 && field.starts_with("sep=");
        let is_escaped = operands[3] == Value::TRUE && is_formula(&field);
        let is_quoted = field.bytes().any(is_special) || misleads || is_blank_row || is_escaped && separator == '\'';
        if is_quoted {
            line.push("\"")?;
        }
        if is_escaped {
            line.push("'")?;
        }
        if !is_quoted {
            line.push(field.as_bytes())?;
            continue;
        }
        for part in field.as_bytes().split_inclusive(|&byte| byte == b'"') {
            line.push(part)?;
            if part.ends_with(b"\"") {
                line.push("\"")?;
            }
        }
        line.push("\"")?;
    }
    line.finish()
}
