//! A view of a string's scalars at either width.

/// The scalars of a string, or of part of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalars<'a> {
    /// Latin-1.
    Narrow(&'a [u8]),
    /// Any scalars.
    Wide(&'a [char]),
}

impl<'a> Scalars<'a> {
    /// How many there are.
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Narrow(bytes) => bytes.len(),
            Self::Wide(chars) => chars.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The scalar at a zero-based index.
    #[inline]
    pub fn get(self, index: usize) -> Option<char> {
        match self {
            Self::Narrow(bytes) => bytes.get(index).map(|&byte| byte.into()),
            Self::Wide(chars) => chars.get(index).copied(),
        }
    }

    /// A part. Panics if the range is out of bounds.
    #[inline]
    pub fn slice(self, range: std::ops::Range<usize>) -> Self {
        match self {
            Self::Narrow(bytes) => Self::Narrow(&bytes[range]),
            Self::Wide(chars) => Self::Wide(&chars[range]),
        }
    }

    /// Each scalar in turn.
    pub fn chars(self) -> impl DoubleEndedIterator<Item = char> + Clone + use<'a> {
        let (bytes, chars): (&[u8], &[char]) = match self {
            Self::Narrow(bytes) => (bytes, &[]),
            Self::Wide(chars) => (&[], chars),
        };
        bytes.iter().map(|&byte| char::from(byte)).chain(chars.iter().copied())
    }

    #[inline]
    pub(super) fn needs_wide(self) -> bool {
        matches!(self, Self::Wide(chars) if chars.iter().any(|&scalar| scalar > '\u{FF}'))
    }

    /// # Safety
    /// `to` must have room for the scalars at that width, and they must fit it.
    #[inline(always)]
    pub(super) unsafe fn copy_to(self, to: *mut u8, wide: bool) {
        // SAFETY: the caller vouches for the room. The source is in use and the destination is not, so they are apart.
        unsafe {
            match (self, wide) {
                (Self::Narrow(&[byte]), false) => *to = byte,
                (Self::Narrow(bytes), false) => to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()),
                (Self::Wide(chars), true) => to.cast::<char>().copy_from_nonoverlapping(chars.as_ptr(), chars.len()),
                (Self::Narrow(bytes), true) => {
                    for (index, &byte) in bytes.iter().enumerate() {
                        *to.cast::<char>().add(index) = byte.into();
                    }
                }
                (Self::Wide(chars), false) => {
                    for (index, &scalar) in chars.iter().enumerate() {
                        *to.add(index) = scalar as u8;
                    }
                }
            }
        }
    }
}
