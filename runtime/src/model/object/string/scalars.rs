//! A view of a string's scalars at any width.

use std::cmp::Ordering;
use std::ops::Range;
use std::slice;

use crate::heap::flags;

/// How many bytes a string takes for each scalar.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    /// One, for scalars up to U+00FF.
    Narrow,
    /// Two, for scalars up to U+FFFF.
    Medium,
    /// Four.
    Wide,
}

impl Width {
    /// The least width that holds a scalar, or all those whose bits have been merged.
    #[inline]
    pub fn of(bits: u32) -> Self {
        match bits {
            ..=0xFF => Self::Narrow,
            0x100..=0xFFFF => Self::Medium,
            _ => Self::Wide,
        }
    }

    /// What so many scalars take, which must be no more than a string can have.
    #[inline]
    pub fn bytes(self, scalars: usize) -> usize {
        scalars << self as u32
    }

    /// How many scalars fit in so many bytes.
    #[inline]
    pub(super) fn scalars(self, bytes: usize) -> usize {
        bytes >> self as u32
    }

    #[inline]
    pub(super) fn flags(self) -> u8 {
        match self {
            Self::Narrow => 0,
            Self::Medium => flags::ALTERNATE | flags::TWO_BYTE,
            Self::Wide => flags::ALTERNATE,
        }
    }

    #[inline]
    pub(super) fn in_flags(bits: u8) -> Self {
        match (bits & flags::ALTERNATE, bits & flags::TWO_BYTE) {
            (0, _) => Self::Narrow,
            (_, 0) => Self::Wide,
            _ => Self::Medium,
        }
    }
}

/// A scalar as it is stored at one of the widths.
pub trait Unit: Copy + Ord + Into<u32> + TryFrom<char> + Default {
    /// The scalar that this stands for.
    fn scalar(self) -> char;

    /// A view of these units.
    fn view(units: &[Self]) -> Scalars<'_>;

    /// The units of a view, if it has this width.
    fn of(scalars: Scalars<'_>) -> Option<&[Self]>;
}

macro_rules! unit {
    ($type:ty, $width:ident) => {
        impl Unit for $type {
            #[inline]
            fn scalar(self) -> char {
                char::from_u32(self.into()).unwrap_or(char::REPLACEMENT_CHARACTER)
            }

            #[inline]
            fn view(units: &[Self]) -> Scalars<'_> {
                Scalars::$width(units)
            }

            #[inline]
            fn of(scalars: Scalars<'_>) -> Option<&[Self]> {
                if let Scalars::$width(units) = scalars { Some(units) } else { None }
            }
        }
    };
}

unit!(u8, Narrow);
unit!(u16, Medium);
unit!(char, Wide);

/// The scalars of a string, or of part of one. They may be wider than they need to be, and compare by value.
#[derive(Debug, Clone, Copy)]
pub enum Scalars<'a> {
    /// Latin-1.
    Narrow(&'a [u8]),
    /// The Basic Multilingual Plane. There are no surrogates.
    Medium(&'a [u16]),
    /// Any scalars.
    Wide(&'a [char]),
}

/// Evaluates an expression with the slice of [`Unit`]s that some [`Scalars`] are, so it is compiled once for each width.
#[macro_export]
macro_rules! with_units {
    ($scalars:expr, |$units:ident| $body:expr) => {
        match $scalars {
            $crate::model::object::Scalars::Narrow($units) => $body,
            $crate::model::object::Scalars::Medium($units) => $body,
            $crate::model::object::Scalars::Wide($units) => $body,
        }
    };
}
pub use with_units;

impl<'a> Scalars<'a> {
    /// How many there are.
    #[inline]
    pub fn len(self) -> usize {
        with_units!(self, |units| units.len())
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The width at which they are stored.
    #[inline]
    pub fn width(self) -> Width {
        match self {
            Self::Narrow(_) => Width::Narrow,
            Self::Medium(_) => Width::Medium,
            Self::Wide(_) => Width::Wide,
        }
    }

    /// The least width that would hold them.
    #[inline(always)]
    pub fn least_width(self) -> Width {
        match self {
            Self::Narrow(_) => Width::Narrow,
            Self::Medium(units) => least_width(units, Width::Medium),
            Self::Wide(units) => least_width(units, Width::Wide),
        }
    }

    /// The scalar at a zero-based index.
    #[inline]
    pub fn get(self, index: usize) -> Option<char> {
        with_units!(self, |units| units.get(index).map(|unit| unit.scalar()))
    }

    /// A part. Panics if the range is out of bounds.
    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        with_units!(self, |units| Unit::view(&units[range]))
    }

    /// Each scalar in turn.
    #[inline]
    pub fn chars(self) -> impl DoubleEndedIterator<Item = char> + Clone + use<'a> {
        match self {
            Self::Narrow(units) => Chars::Narrow(units.iter()),
            Self::Medium(units) => Chars::Medium(units.iter()),
            Self::Wide(units) => Chars::Wide(units.iter()),
        }
    }

    /// # Safety
    /// `to` must have room for the scalars at that width, and they must fit it.
    #[inline(always)]
    pub(super) unsafe fn copy_to(self, to: *mut u8, width: Width) {
        // SAFETY: the caller vouches for the room. The source is in use and the destination is not, so they are apart.
        unsafe {
            match (self, width) {
                (Self::Narrow(units), Width::Narrow) => copy(units, to),
                (Self::Medium(units), Width::Medium) => copy(units, to),
                (Self::Wide(units), Width::Wide) => copy(units, to),
                _ => self.convert_to(to, width),
            }
        }
    }

    /// # Safety
    /// As for [`Self::copy_to`].
    unsafe fn convert_to(self, to: *mut u8, width: Width) {
        // SAFETY: the caller vouches for the room.
        unsafe {
            with_units!(self, |units| match width {
                Width::Narrow => convert(units, to, |bits| bits as u8),
                Width::Medium => convert(units, to.cast(), |bits| bits as u16),
                Width::Wide => convert(units, to.cast(), |bits| bits),
            })
        }
    }
}

/// # Safety
/// `to` must have room for the units, apart from them.
#[inline(always)]
unsafe fn copy<U: Unit>(units: &[U], to: *mut u8) {
    // SAFETY: the caller vouches for the room.
    unsafe {
        match units {
            &[unit] => to.cast::<U>().write(unit),
            _ => to.cast::<U>().copy_from_nonoverlapping(units.as_ptr(), units.len()),
        }
    }
}

/// The units are merged a block at a time, which takes vector instructions.
#[inline]
fn least_width<U: Unit>(units: &[U], stored: Width) -> Width {
    if units.first().is_some_and(|&first| Width::of(first.into()) == stored) {
        return stored;
    }
    let mut merged = 0;
    for block in units.chunks(64) {
        merged = block.iter().fold(merged, |merged, &unit| merged | unit.into());
        if Width::of(merged) == stored {
            break;
        }
    }
    Width::of(merged)
}

/// # Safety
/// `to` must have room for as many elements as there are units.
#[inline]
unsafe fn convert<U: Unit, T>(units: &[U], to: *mut T, cast: impl Fn(u32) -> T) {
    for (index, &unit) in units.iter().enumerate() {
        // SAFETY: the caller vouches for the room.
        unsafe { to.add(index).write(cast(unit.into())) };
    }
}

impl PartialEq for Scalars<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Narrow(left), Self::Narrow(right)) => left == right,
            (Self::Medium(left), Self::Medium(right)) => left == right,
            (Self::Wide(left), Self::Wide(right)) => left == right,
            (left, right) => left.len() == right.len() && compare_units(left, right).is_eq(),
        }
    }
}

impl Eq for Scalars<'_> {}

impl PartialOrd for Scalars<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The order is by code point, so it is the same in every locale.
impl Ord for Scalars<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (*self, *other) {
            (Self::Narrow(left), Self::Narrow(right)) => left.cmp(right),
            (left, right) => compare_units(left, right),
        }
    }
}

fn compare_units(left: Scalars<'_>, right: Scalars<'_>) -> Ordering {
    with_units!(left, |left| with_units!(right, |right| compare(left, right)))
}

#[inline]
fn compare<L: Unit, R: Unit>(left: &[L], right: &[R]) -> Ordering {
    let mut pairs = left.iter().zip(right).map(|(&left, &right)| (left.into(), right.into()));
    let difference: Option<(u32, u32)> = pairs.find(|(left, right)| left != right);
    difference.map_or(left.len().cmp(&right.len()), |(left, right)| left.cmp(&right))
}

#[derive(Clone)]
enum Chars<'a> {
    Narrow(slice::Iter<'a, u8>),
    Medium(slice::Iter<'a, u16>),
    Wide(slice::Iter<'a, char>),
}

macro_rules! with_iterator {
    ($chars:expr, |$units:ident| $body:expr) => {
        match $chars {
            Chars::Narrow($units) => $body,
            Chars::Medium($units) => $body,
            Chars::Wide($units) => $body,
        }
    };
}

impl Iterator for Chars<'_> {
    type Item = char;

    #[inline]
    fn next(&mut self) -> Option<char> {
        with_iterator!(self, |units| units.next().map(|unit| unit.scalar()))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        with_iterator!(self, |units| units.size_hint())
    }

    #[inline]
    fn fold<B, F: FnMut(B, char) -> B>(self, initial: B, step: F) -> B {
        with_iterator!(self, |units| units.map(|unit| unit.scalar()).fold(initial, step))
    }
}

impl DoubleEndedIterator for Chars<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<char> {
        with_iterator!(self, |units| units.next_back().map(|unit| unit.scalar()))
    }
}
