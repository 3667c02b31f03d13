//! Finds a pattern among scalars of any width, in linear time.

use harding_runtime::Fault;
use harding_runtime::model::object::{Scalars, Unit};
use smallvec::SmallVec;

use crate::primitives::budget::ensure_scratch;

/// How many units are tested together, which takes vector instructions.
const BLOCK: usize = 16;

/// The offset of the first unit that passes a test. The test is best without branches.
#[inline]
pub(in crate::primitives) fn position<U: Unit>(units: &[U], test: impl Fn(U) -> bool) -> Option<usize> {
    let passes = |block: &&[U; BLOCK]| block.iter().fold(false, |any, &unit| any | test(unit));
    let skipped = BLOCK * units.as_chunks().0.iter().take_while(|block| !passes(block)).count();
    Some(skipped + units[skipped..].iter().position(|&unit| test(unit))?)
}

/// A pattern that is not empty, at the width of the text that it is looked for in.
pub(super) struct Finder<'a, U> {
    text: &'a [U],
    pattern: SmallVec<[U; 16]>,
}

impl<'a, U: Unit> Finder<'a, U> {
    /// Answers nothing if the pattern cannot occur. An empty one occurs nowhere.
    #[inline]
    pub(super) fn new(text: &'a [U], pattern: Scalars<'_>) -> Result<Option<Self>, Fault> {
        if pattern.is_empty() || pattern.len() > text.len() {
            return Ok(None);
        }
        // The pattern and its borders each take up to four bytes a scalar, in a list that doubles.
        ensure_scratch(16 * pattern.len())?;
        let mut units = SmallVec::new();
        for scalar in pattern.chars() {
            let Ok(unit) = U::try_from(scalar) else { return Ok(None) };
            units.push(unit);
        }
        Ok(Some(Self { text, pattern: units }))
    }

    /// The first offset from `start` on at which the pattern occurs.
    #[inline]
    pub(super) fn find(&self, start: usize) -> Option<usize> {
        let rest = self.text.get(start..)?;
        let found = match (&self.pattern[..], u8::of(U::view(rest))) {
            (&[unit], Some(bytes)) => memchr::memchr(unit.into() as u8, bytes),
            (&[unit], None) => position(rest, |other| other == unit),
            (pattern, _) => find_by_ends(rest, pattern),
        };
        Some(start + found?)
    }

    /// The offset of the last occurrence.
    pub(super) fn find_last(&self) -> Option<usize> {
        if let &[unit] = &self.pattern[..] {
            return self.text.iter().rposition(|&other| other == unit);
        }
        let length = self.pattern.len();
        let backwards = self.text.iter().rev().copied();
        Some(self.text.len() - length_through(backwards, length, |index| self.pattern[length - 1 - index])?)
    }
}

/// Compares the pattern wherever its first and last units both fit. If that keeps failing, it turns to a method that
/// reads each unit once.
fn find_by_ends<U: Unit>(text: &[U], pattern: &[U]) -> Option<usize> {
    let mut start = 0;
    let mut compared = 0;
    while compared <= 8 * (start + pattern.len()) {
        start += first_fit(&text[start..], pattern)?;
        if text[start..].starts_with(pattern) {
            return Some(start);
        }
        start += 1;
        compared += pattern.len();
    }
    Some(start + length_through(text[start..].iter().copied(), pattern.len(), |index| pattern[index])? - pattern.len())
}

#[inline]
fn first_fit<U: Unit>(text: &[U], pattern: &[U]) -> Option<usize> {
    let (&first, &last) = (pattern.first()?, pattern.last()?);
    let ends = text.get(pattern.len() - 1..)?;
    let fits = |(&start, &end): (&U, &U)| (start == first) & (end == last);
    let blocks = text.as_chunks::<BLOCK>().0.iter().zip(ends.as_chunks::<BLOCK>().0);
    let misses = blocks.take_while(|(starts, ends)| !starts.iter().zip(*ends).fold(false, |any, it| any | fits(it)));
    let skipped = BLOCK * misses.count();
    Some(skipped + text[skipped..].iter().zip(&ends[skipped..]).position(fits)?)
}

/// How many units there are up to the end of the first occurrence, by the method of Knuth, Morris and Pratt.
fn length_through<U: Unit>(
    mut units: impl Iterator<Item = U>,
    length: usize,
    pattern: impl Fn(usize) -> U,
) -> Option<usize> {
    // For each prefix of the pattern, the length of the longest shorter one that it ends with.
    let mut borders: SmallVec<[u32; 32]> = SmallVec::from_slice(&[0]);
    let extend = |borders: &[u32], mut matched: usize, unit: U| {
        while matched > 0 && pattern(matched) != unit {
            matched = borders[matched - 1] as usize;
        }
        matched + usize::from(pattern(matched) == unit)
    };
    for index in 1..length {
        borders.push(extend(&borders, borders[index - 1] as usize, pattern(index)) as u32);
    }
    let mut matched = 0;
    let last = units.position(|unit| {
        matched = extend(&borders, matched, unit);
        matched == length
    });
    last.map(|last| last + 1)
}
