//! Splits a line of CSV into fields, and joins fields into a line.
//!
//! The lexer is our own because the reader has to know what a lenient one hides: whether a row has quotes, and whether
//! one is out of place. It keeps no state between lines, other than the row that it is filling.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars, Unit, with_units};
use harding_runtime::{Answer, Fault, Value, Vm};

use super::budget::Budget;
use super::expect::{array, text, unfit};
use super::strings::{StringBuilder, copyable, position};

pub(super) static PRIMITIVES: &[Primitive] = &[
    // A Table finds a key soonest by the very String that it holds.
    Primitive::pure("primitiveAsLiteral:", |vm, operands| {
        Ok(vm.strings().literal_string(&text(vm, "header", operands[1])?.to_str())?.into())
    })
    .private(),
    Primitive::general("primitiveCsvSplit:separator:into:", split),
    Primitive::general("primitiveCsvUnescape:", unescape),
    Primitive::pure("primitiveCsvJoin:separator:escaping:", join),
];

const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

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
    let line = text(vm, "readLine", operands[1])?;
    let row = array(vm, "next", operands[3])?;
    let lexer = CsvLexer { budget: Budget::new(vm), separator: separator(vm, operands[2])?, row };
    Ok(vm.symbol(with_units!(line.scalars(), |units| lexer.read_line(units))?.name()).value())
}

struct CsvLexer<'a> {
    budget: Budget<'a>,
    separator: char,
    row: Array,
}

impl CsvLexer<'_> {
    fn read_line<U: Unit>(&self, line: &[U]) -> Result<Quoting, Fault> {
        let length = line.iter().rposition(|unit| !matches!(unit.scalar(), '\n' | '\r')).map_or(0, |last| last + 1);
        let (mut rest, line_end) = line.split_at(length);
        let mut continues = self.row.size() > 0;
        if !continues {
            rest = after(rest, '\u{FEFF}').unwrap_or(rest);
            if rest.is_empty() {
                return Ok(Quoting::Bare);
            }
        }
        let has_quotes = index_of(rest, '"').is_some();
        let mut quoting = Quoting::Bare;
        loop {
            let inside = if continues { Some(rest) } else { after(self.after_spaces(rest), '"') };
            if let Some(inside) = inside {
                let mut field = StringBuilder::new(self.budget.vm);
                let Some(outside) = unquote(inside, &mut field)? else {
                    field.append(if line_end.is_empty() { Scalars::Narrow(b"\n") } else { U::view(line_end) })?;
                    self.add(field.scalars(), continues)?;
                    return Ok(Quoting::Open);
                };
                self.add(field.scalars(), continues)?;
                rest = self.after_spaces(outside);
                quoting = quoting.max(Quoting::Quoted);
            } else {
                let field;
                (field, rest) = rest.split_at(index_of(rest, self.separator).unwrap_or(rest.len()));
                self.add(U::view(field), false)?;
                if has_quotes && index_of(field, '"').is_some() {
                    quoting = Quoting::Stray;
                }
            }
            if rest.is_empty() {
                return Ok(quoting);
            }
            let Some(next) = after(rest, self.separator) else { return Ok(Quoting::Malformed) };
            rest = next;
            continues = false;
        }
    }

    /// Spaces around a quoted field are no part of it.
    fn after_spaces<'t, U: Unit>(&self, text: &'t [U]) -> &'t [U] {
        &text[text.iter().take_while(|unit| unit.scalar() == ' ' && self.separator != ' ').count()..]
    }

    fn add(&self, field: Scalars<'_>, continues: bool) -> Result<(), Fault> {
        let vm = self.budget.vm;
        let field = self.budget.copy(field)?;
        if !continues {
            return self.row.push(vm.heap(), field);
        }
        let last = self.row.size() - 1;
        let start = text(vm, "next", self.row.get(vm.heap(), last).into())?;
        self.row.set(vm.heap(), last, start.append(vm.strings(), text(vm, "next", field)?)?.into());
        Ok(())
    }
}

#[inline]
fn index_of<U: Unit>(text: &[U], scalar: char) -> Option<usize> {
    let wanted = U::try_from(scalar).ok()?;
    position(text, |unit| unit == wanted)
}

/// The rest of a text that starts with the scalar.
#[inline]
fn after<U: Unit>(text: &[U], scalar: char) -> Option<&[U]> {
    text.split_first().and_then(|(first, rest)| (first.scalar() == scalar).then_some(rest))
}

/// Adds what comes before the first quote that is not doubled, and answers what follows that, if there is one.
fn unquote<'t, U: Unit>(mut text: &'t [U], field: &mut StringBuilder<'_>) -> Result<Option<&'t [U]>, Fault> {
    while let Some(quote) = index_of(text, '"') {
        field.append(U::view(&text[..quote]))?;
        let Some(rest) = after(&text[quote + 1..], '"') else { return Ok(Some(&text[quote + 1..])) };
        field.push('"')?;
        text = rest;
    }
    field.append(U::view(text))?;
    Ok(None)
}

/// Whether a spreadsheet would evaluate the field, were it not for any apostrophes at its start. Those are escaped too,
/// so that taking one off is always right.
fn is_formula(field: Scalars<'_>) -> bool {
    let may_lead = |first: char| first.is_whitespace() || first == '\'' || FORMULA_SIGNS.contains(&first);
    if !field.get(0).is_some_and(may_lead) {
        return false;
    }
    let field = field.to_str();
    let field = field.trim_start_matches('\'');
    let visible = field.trim_start();
    let Some(rest) = visible.strip_prefix(FORMULA_SIGNS) else {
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
        if is_formula(field.scalars()) {
            row.set(vm.heap(), index, budget.copy(field.scalars().slice(1..field.size()))?);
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
    let specials =
        [separator, ',', ';', '\t', '|', '"', '\n', '\r'].iter().fold(0u128, |set, &it| set | 1 << it as u32);
    let is_special = |scalar: char| scalar.is_ascii() && specials >> scalar as u32 & 1 == 1;
    let mut line = StringBuilder::new(vm);
    for (index, field) in fields.iter(vm.heap()).enumerate() {
        let field = copyable(vm, "nextPut:", field)?;
        let mut rest = field.scalars();
        if index > 0 {
            line.push(separator)?;
        }
        let misleads = rest.get(0) == Some('\u{FEFF}') || index == 0 && rest.chars().take(4).eq("sep=".chars());
        let is_escaped = operands[3] == Value::TRUE && is_formula(rest);
        let is_quoted = rest.chars().any(is_special) || misleads || is_blank_row || is_escaped && separator == '\'';
        if is_quoted {
            line.push('"')?;
        }
        if is_escaped {
            line.push('\'')?;
        }
        if !is_quoted {
            line.append(rest)?;
            continue;
        }
        while let Some(quote) = with_units!(rest, |units| index_of(units, '"')) {
            line.append(rest.slice(0..quote + 1))?;
            line.push('"')?;
            rest = rest.slice(quote + 1..rest.len());
        }
        line.append(rest)?;
        line.push('"')?;
    }
    Ok(line.finish()?.into())
}
