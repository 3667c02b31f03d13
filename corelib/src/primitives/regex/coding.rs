//! Gives each scalar one byte, so that text of any width is searched as ASCII is, and an offset is an index.
//!
//! A pattern tells few scalars apart: to `\w+|é` there are only `é`, the other word characters and the rest. Each such
//! equivalence class gets a byte, its *code*, and the pattern is rewritten over the codes. A line end is its own code,
//! and where the pattern tests for word boundaries, just the word characters have codes that are ASCII word characters.

use std::collections::BTreeSet;

use harding_runtime::Fault;
use harding_runtime::model::object::{Scalars, Unit, with_units};
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, Hir, HirKind, Look, Repetition};
use regex_syntax::is_word_byte;

use crate::primitives::budget::ensure_scratch;

/// The first part of a text, as an engine reads it.
pub(super) type Window = Vec<u8>;

/// A set of scalars, as ascending ranges that include their ends.
type Set = Vec<(char, char)>;

const BASIC_PLANE: usize = 1 << 16;

/// How the text that is not searched in place becomes bytes.
pub(super) enum Coding {
    Classes(Classes),
    /// For a pattern that has more classes than there are codes.
    Utf8,
}

impl Coding {
    pub(super) fn new(tree: &Hir) -> Self {
        Classes::new(tree).map_or(Self::Utf8, Self::Classes)
    }

    /// A tree that matches coded text just as this one matches the text.
    pub(super) fn rewrite(&self, tree: Hir) -> Hir {
        match self {
            Self::Classes(classes) => rewrite(tree, &classes.members, &|scalar| Some(classes.code(scalar.into()))),
            Self::Utf8 => tree,
        }
    }

    #[inline]
    pub(super) fn encode(&self, text: Scalars<'_>, window: &mut Window) -> Result<(), Fault> {
        // The window doubles as it grows.
        let ensure_room = |added: usize| ensure_scratch(2 * (window.len() + added));
        match self {
            Self::Classes(classes) => {
                ensure_room(text.len())?;
                let start = window.len();
                window.resize(start + text.len(), 0);
                classes.encode(text, &mut window[start..]);
            }
            Self::Utf8 => {
                ensure_room(2 * text.utf8_len())?;
                window.extend_from_slice(text.to_str().as_bytes());
            }
        }
        Ok(())
    }

    pub(super) fn memory_usage(&self) -> usize {
        let Self::Classes(classes) = self else { return 0 };
        classes.table.len() + size_of_val(&*classes.starts) + classes.codes.len() + size_of_val(&*classes.members)
    }
}

/// A tree that matches Latin-1 just as this one does, except that only ASCII counts at word boundaries.
pub(super) fn for_latin1(tree: Hir) -> Hir {
    let members: Vec<_> = (0..=u8::MAX).map(|byte| (byte, byte.into())).collect();
    rewrite(tree, &members, &|scalar| scalar.try_into().ok())
}

pub(super) struct Classes {
    /// Where each run of scalars of one class starts, and its code.
    starts: Vec<u32>,
    codes: Vec<u8>,
    /// The code of each scalar of the basic plane, up to the start of the last run there.
    table: Vec<u8>,
    /// Each code, with one of its scalars.
    members: Vec<(u8, char)>,
}

impl Classes {
    fn new(tree: &Hir) -> Option<Self> {
        let looks = tree.properties().look_set();
        let word = match (looks.contains_word_unicode(), looks.contains_word_ascii()) {
            (true, true) => return None,
            (true, false) => Some(set_of(r"\w")),
            (false, true) => Some(set_of("[[:word:]]")),
            (false, false) => None,
        };
        let mut sets = BTreeSet::from([vec![('\n', '\n')], vec![('\r', '\r')]]);
        sets.extend(word.clone());
        gather_sets(tree, &mut sets);
        let (starts, classes) = partition(&sets)?;
        let mut free: Vec<u8> = (0..=u8::MAX).rev().filter(|code| !matches!(code, b'\n' | b'\r')).collect();
        let mut code_of_class = [None; 256];
        let mut members = Vec::new();
        let mut codes = Vec::new();
        for (&start, &class) in starts.iter().zip(&classes) {
            let known = &mut code_of_class[usize::from(class)];
            if known.is_none() {
                let suits = |&code: &u8| word.as_ref().is_none_or(|word| contains(word, start) == is_word_byte(code));
                let is_line_end = matches!(start, '\n' | '\r');
                let code = if is_line_end { start as u8 } else { free.remove(free.iter().rposition(suits)?) };
                members.push((code, start));
                *known = Some(code);
            }
            codes.extend(*known);
        }
        let starts: Vec<u32> = starts.into_iter().map(u32::from).collect();
        let mut table = Vec::new();
        for (&start, &code) in starts.iter().zip(&codes).take_while(|(start, _)| (**start as usize) < BASIC_PLANE) {
            table.resize(start as usize, table.last().copied().unwrap_or(code));
            table.push(code);
        }
        table.shrink_to_fit();
        Some(Self { starts, codes, table, members })
    }

    /// Codes as much of the text as there is room for.
    #[inline]
    pub(super) fn encode(&self, text: Scalars<'_>, codes: &mut [u8]) {
        with_units!(text, |units| self.encode_units(units, codes));
    }

    fn code(&self, scalar: u32) -> u8 {
        self.codes[self.starts.partition_point(|&start| start <= scalar) - 1]
    }

    #[inline]
    fn encode_units<U: Unit>(&self, units: &[U], codes: &mut [u8]) {
        let table = &self.table[..];
        let Some(last) = table.len().checked_sub(1) else { return };
        for (code, &unit) in codes.iter_mut().zip(units) {
            *code = match unit.into() as usize {
                scalar @ ..BASIC_PLANE => table[scalar.min(last)],
                _ => self.code(unit.into()),
            };
        }
    }
}

fn set_of(class: &str) -> Set {
    let mut sets = BTreeSet::new();
    gather_sets(&regex_syntax::parse(class).expect("the class is well formed"), &mut sets);
    sets.pop_first().unwrap_or_default()
}

fn ranges_of(class: &Class) -> Set {
    match class {
        Class::Unicode(class) => class.iter().map(|range| (range.start(), range.end())).collect(),
        Class::Bytes(class) => class.iter().map(|range| (range.start().into(), range.end().into())).collect(),
    }
}

fn contains(set: &Set, scalar: char) -> bool {
    set.get(set.partition_point(|&(_, end)| end < scalar)).is_some_and(|&(start, _)| start <= scalar)
}

/// Adds each set that the pattern tests a scalar against.
fn gather_sets(tree: &Hir, sets: &mut BTreeSet<Set>) {
    match tree.kind() {
        HirKind::Literal(literal) => sets.extend(String::from_utf8_lossy(&literal.0).chars().map(|it| vec![(it, it)])),
        HirKind::Class(class) => sets.extend([ranges_of(class)]),
        other => {
            for part in other.subs() {
                gather_sets(part, sets);
            }
        }
    }
}

/// Where each run starts that no set divides, and a number that it shares with the runs that are in the same sets.
/// Answers nothing if a byte cannot hold the numbers.
fn partition(sets: &BTreeSet<Set>) -> Option<(Vec<char>, Vec<u8>)> {
    let after = |end: char| (end..=char::MAX).nth(1);
    let bounds = sets.iter().flatten().flat_map(|&(start, end)| [Some(start), after(end)]).flatten();
    let mut starts: Vec<char> = bounds.chain(['\0']).collect();
    starts.sort_unstable();
    starts.dedup();
    let mut classes = vec![0u8; starts.len()];
    for set in sets {
        let mut ranges = set.iter().peekable();
        let mut numbers = [[None; 2]; 256];
        let mut unused = 0..=u8::MAX;
        for (class, &start) in classes.iter_mut().zip(&starts) {
            while ranges.next_if(|range| range.1 < start).is_some() {}
            let is_member = ranges.peek().is_some_and(|range| range.0 <= start);
            let number = &mut numbers[usize::from(*class)][usize::from(is_member)];
            *number = number.or_else(|| unused.next());
            *class = (*number)?;
        }
    }
    Some((starts, classes))
}

/// The tree over bytes, given a scalar for each byte, and the byte for each scalar that the text can have.
fn rewrite(tree: Hir, members: &[(u8, char)], code: &dyn Fn(char) -> Option<u8>) -> Hir {
    let again = |part: Hir| rewrite(part, members, code);
    match tree.into_kind() {
        HirKind::Empty => Hir::empty(),
        HirKind::Literal(literal) => {
            let codes: Option<Vec<u8>> = String::from_utf8_lossy(&literal.0).chars().map(code).collect();
            codes.map_or_else(Hir::fail, Hir::literal)
        }
        HirKind::Class(class) => {
            let set = ranges_of(&class);
            let inside = members.iter().filter(|(_, scalar)| contains(&set, *scalar));
            Hir::class(Class::Bytes(ClassBytes::new(inside.map(|&(code, _)| ClassBytesRange::new(code, code)))))
        }
        HirKind::Look(look) => Hir::look(match look {
            Look::WordUnicode => Look::WordAscii,
            Look::WordUnicodeNegate => Look::WordAsciiNegate,
            Look::WordStartUnicode => Look::WordStartAscii,
            Look::WordEndUnicode => Look::WordEndAscii,
            Look::WordStartHalfUnicode => Look::WordStartHalfAscii,
            Look::WordEndHalfUnicode => Look::WordEndHalfAscii,
            other => other,
        }),
        HirKind::Repetition(it) => Hir::repetition(Repetition { sub: Box::new(again(*it.sub)), ..it }),
        HirKind::Capture(it) => Hir::capture(Capture { sub: Box::new(again(*it.sub)), ..it }),
        HirKind::Concat(parts) => Hir::concat(parts.into_iter().map(again).collect()),
        HirKind::Alternation(parts) => Hir::alternation(parts.into_iter().map(again).collect()),
    }
}
