//! Finds a pattern among scalars of four bytes in linear time, by the method of Knuth, Morris and Pratt.

use harding_runtime::model::object::Scalars;
use smallvec::SmallVec;

/// The offset of the first occurrence of a pattern that is not empty.
pub(super) fn find(string: &[char], pattern: Scalars<'_>) -> Option<usize> {
    if let (1, Some(wanted)) = (pattern.len(), pattern.get(0)) {
        return string.iter().position(|&scalar| scalar == wanted);
    }
    let rest = string.len().checked_sub(pattern.len()).map(|_| string.iter().copied())?;
    Some(length_through(rest, pattern.len(), |index| pattern.get(index))? - pattern.len())
}

/// The offset of the last occurrence of a pattern that is not empty.
pub(super) fn find_last(string: &[char], pattern: Scalars<'_>) -> Option<usize> {
    let rest = string.len().checked_sub(pattern.len()).map(|_| string.iter().rev().copied())?;
    Some(string.len() - length_through(rest, pattern.len(), |index| pattern.get(pattern.len() - 1 - index))?)
}

/// How many scalars there are up to the end of the first occurrence.
fn length_through(
    mut scalars: impl Iterator<Item = char>,
    length: usize,
    pattern: impl Fn(usize) -> Option<char>,
) -> Option<usize> {
    // For each prefix of the pattern, the length of the longest shorter one that it ends with.
    let mut borders: SmallVec<[u32; 32]> = SmallVec::from_slice(&[0]);
    let extend = |borders: &[u32], mut matched: usize, scalar: Option<char>| {
        while matched > 0 && pattern(matched) != scalar {
            matched = borders[matched - 1] as usize;
        }
        matched + usize::from(pattern(matched) == scalar)
    };
    for index in 1..length {
        borders.push(extend(&borders, borders[index - 1] as usize, pattern(index)) as u32);
    }
    let mut matched = 0;
    let last = scalars.position(|scalar| {
        matched = extend(&borders, matched, Some(scalar));
        matched == length
    });
    last.map(|last| last + 1)
}
