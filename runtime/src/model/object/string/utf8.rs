//! Converts strings to and from UTF-8. Each result is measured first, and then written where it stays.
//!
//! In most scripts the length of the next scalar cannot be predicted. So a block is converted with vector instructions
//! as if a scalar started everywhere, and the results are then put together without a branch.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::slice;

use super::{Scalars, Spare, Strings, Text, Unit, Width, with_units};
use crate::heap::fault::Fault;

/// How many scalars are encoded, or bytes decoded, at a time.
const BLOCK: usize = 16;
/// A block of bytes, with the rest of a scalar that starts at its end.
const REACH: usize = BLOCK + 3;

impl<'a> Scalars<'a> {
    /// The text as UTF-8, which is borrowed if it is narrow ASCII.
    #[inline]
    pub fn to_str(self) -> Cow<'a, str> {
        match self {
            // SAFETY: ASCII is valid UTF-8.
            Self::Narrow(bytes) if bytes.is_ascii() => unsafe { str::from_utf8_unchecked(bytes) }.into(),
            _ => self.encoded().into(),
        }
    }

    /// How many bytes the text takes as UTF-8.
    pub fn utf8_len(self) -> usize {
        // Small sums fit more to a vector.
        with_units!(self, |units| {
            let blocks =
                units.chunks(4096).map(|block| block.iter().map(|&unit| u16::from(length_of(unit))).sum::<u16>());
            blocks.map(usize::from).sum()
        })
    }

    fn encoded(self) -> String {
        if self.len() < BLOCK {
            let mut text = String::with_capacity(self.len() * size_of::<char>());
            text.extend(self.chars());
            return text;
        }
        let length = self.utf8_len();
        // The last block is filled up with zeros, and each scalar is written as four bytes.
        let mut bytes = vec![0; length + BLOCK + size_of::<u32>()];
        with_units!(self, |units| encode(units, &mut bytes));
        bytes.truncate(length);
        // SAFETY: these are the bytes of whole scalars.
        unsafe { String::from_utf8_unchecked(bytes) }
    }
}

#[inline]
fn length_of(unit: impl Unit) -> u8 {
    let bits: u32 = unit.into();
    1 + u8::from(bits > 0x7F) + u8::from(bits > 0x7FF) + u8::from(bits > 0xFFFF)
}

fn encode<U: Unit>(units: &[U], bytes: &mut [u8]) {
    let (blocks, rest) = units.as_chunks();
    let mut last = [U::default(); BLOCK];
    last[..rest.len()].copy_from_slice(rest);
    let mut at = 0;
    for block in blocks.iter().chain([&last]) {
        if block.iter().fold(0, |merged, &unit| merged | unit.into()) < 0x80 {
            for (byte, &unit) in bytes[at..at + BLOCK].iter_mut().zip(block) {
                *byte = unit.into() as u8;
            }
            at += BLOCK;
            continue;
        }
        let mut words = [0; BLOCK];
        let mut lengths = [0; BLOCK];
        for index in 0..BLOCK {
            words[index] = bytes_of(block[index].scalar().into());
            lengths[index] = length_of(block[index]);
        }
        for index in 0..BLOCK {
            bytes[at..at + size_of::<u32>()].copy_from_slice(&words[index].to_le_bytes());
            at += usize::from(lengths[index]);
        }
    }
}

/// The UTF-8 of a scalar, with its first byte lowest.
#[inline(always)]
fn bytes_of(bits: u32) -> u32 {
    let six = |shift: u32| bits >> shift & 0x3F;
    let two = 0x80C0 | bits >> 6 | six(0) << 8;
    let three = 0x80_80E0 | bits >> 12 | six(6) << 8 | six(0) << 16;
    let four = 0x8080_80F0 | bits >> 18 | six(12) << 8 | six(6) << 16 | six(0) << 24;
    let short = select_unpredictable(bits < 0x80, bits, two);
    let long = select_unpredictable(bits < 0x1_0000, three, four);
    select_unpredictable(bits < 0x800, short, long)
}

impl Strings<'_> {
    /// A String with this text.
    #[inline]
    pub fn string(self, text: &str) -> Result<Text, Fault> {
        if text.is_ascii() { self.string_of(Scalars::Narrow(text.as_bytes())) } else { self.decoded(text) }
    }

    fn decoded(self, text: &str) -> Result<Text, Fault> {
        let (size, width) = measure(text);
        if let (1, Some(scalar)) = (size, text.chars().next()) {
            return Ok(self.character(scalar));
        }
        let string = Text::uninitialised(&self.model.heap, size, width, Spare::NONE)?;
        let data = string.head().data;
        // SAFETY: the string has room for `size` units of this width, and nothing else refers to it yet.
        unsafe {
            match width {
                Width::Narrow => decode(text, slice::from_raw_parts_mut(data, size), narrow_at),
                Width::Medium => decode(text, slice::from_raw_parts_mut(data.cast(), size), medium_at),
                Width::Wide => decode(text, slice::from_raw_parts_mut(data.cast(), size), wide_at),
            }
        }
        Ok(string)
    }
}

#[inline(always)]
fn starts_scalar(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

/// How many scalars there are, and the width that they need. The greatest byte starts the widest.
fn measure(text: &str) -> (usize, Width) {
    let mut size = 0;
    let mut greatest = 0;
    for block in text.as_bytes().chunks(224) {
        size += usize::from(block.iter().map(|&byte| u8::from(starts_scalar(byte))).sum::<u8>());
        greatest = block.iter().copied().fold(greatest, u8::max);
    }
    let width = match greatest {
        ..=0xC3 => Width::Narrow,
        0xC4..=0xEF => Width::Medium,
        _ => Width::Wide,
    };
    (size, width)
}

/// Fills `units`, which has one place for each scalar. `unit_at` decodes the scalar that some bytes start with.
#[inline(always)]
fn decode<T: Copy + From<u8>>(text: &str, mut units: &mut [T], unit_at: impl Fn([u8; 4]) -> T + Copy) {
    let mut bytes = text.as_bytes();
    while let (Some(block), Some(places)) = (bytes.first_chunk(), units.first_chunk_mut()) {
        let count = decode_block(block, places, unit_at);
        units = &mut units[count..];
        bytes = &bytes[BLOCK..];
    }
    // What is left is less than a block of scalars, or less than a block's reach of bytes.
    let mut padded = [0; 5 * BLOCK + 3];
    let mut rest = [T::from(0); 3 * BLOCK];
    padded[..bytes.len()].copy_from_slice(bytes);
    let mut filled = 0;
    for start in (0..bytes.len()).step_by(BLOCK) {
        if let (Some(block), Some(places)) = (padded[start..].first_chunk(), rest[filled..].first_chunk_mut()) {
            filled += decode_block(block, places, unit_at);
        }
    }
    units.copy_from_slice(&rest[..units.len()]);
}

/// Writes the scalars that start in the block, and answers how many they are.
#[inline(always)]
fn decode_block<T: Copy + From<u8>>(
    bytes: &[u8; REACH],
    places: &mut [T; BLOCK],
    unit_at: impl Fn([u8; 4]) -> T,
) -> usize {
    if bytes[..BLOCK].iter().fold(0, |merged, byte| merged | byte) < 0x80 {
        for index in 0..BLOCK {
            places[index] = bytes[index].into();
        }
        return BLOCK;
    }
    let mut units = [T::from(0); BLOCK];
    for index in 0..BLOCK {
        units[index] =
            unit_at([bytes[index], bytes[index + 1] & 0x3F, bytes[index + 2] & 0x3F, bytes[index + 3] & 0x3F]);
    }
    let mut count = 0;
    for index in 0..BLOCK {
        places[count % BLOCK] = units[index];
        count += usize::from(starts_scalar(bytes[index]));
    }
    count
}

#[inline(always)]
fn narrow_at([first, second, ..]: [u8; 4]) -> u8 {
    select_unpredictable(first < 0x80, first, first << 6 | second)
}

#[inline(always)]
fn medium_at(bytes: [u8; 4]) -> u16 {
    let [first, second, third, _] = bytes.map(u16::from);
    let two = (first & 0x1F) << 6 | second;
    select_unpredictable(first < 0x80, first, select_unpredictable(first < 0xE0, two, two << 6 | third))
}

#[inline(always)]
fn wide_at(bytes: [u8; 4]) -> u32 {
    let [first, second, third, fourth] = bytes.map(u32::from);
    select_unpredictable(first < 0xF0, medium_at(bytes).into(), (first & 7) << 18 | second << 12 | third << 6 | fourth)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<U: Unit, T: Copy + From<u8> + Into<u32>>(scalars: &[char], unit_at: impl Fn([u8; 4]) -> T + Copy) {
        let text = String::from_iter(scalars);
        let units: Vec<U> = scalars.iter().filter_map(|&scalar| scalar.try_into().ok()).collect();
        assert_eq!(U::view(&units).to_str(), text);
        assert_eq!(measure(&text), (scalars.len(), U::view(&units).least_width()));
        let mut decoded = vec![T::from(0); scalars.len()];
        decode(&text, &mut decoded, unit_at);
        assert!(decoded.into_iter().map(Into::into).eq(text.chars().map(u32::from)), "{text}");
    }

    fn check_at_each_width(scalars: &[char]) {
        let width = Scalars::Wide(scalars).least_width();
        check::<char, _>(scalars, wide_at);
        if width <= Width::Medium {
            check::<u16, _>(scalars, medium_at);
        }
        if width == Width::Narrow {
            check::<u8, _>(scalars, narrow_at);
        }
    }

    #[test]
    fn every_scalar_converts_both_ways() {
        for last in ['\u{FF}', '\u{FFFF}', char::MAX] {
            check_at_each_width(&Vec::from_iter('\0'..=last));
        }
    }

    #[test]
    fn a_scalar_of_any_length_can_lie_anywhere_in_a_block() {
        const SCALARS: [char; 5] = ['a', 'é', 'Ж', '漢', '😀'];
        for (first, second) in SCALARS.into_iter().flat_map(|first| SCALARS.map(|second| (first, second))) {
            for (before, after) in (0..40).flat_map(|before| (0..40).map(move |after| (before, after))) {
                check_at_each_width(&[vec![first; before], vec![second; after]].concat());
            }
        }
    }
}
