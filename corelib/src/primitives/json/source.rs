//! Lets the parser, which reads UTF-8, read a String of any width without a conversion there and back.
//!
//! Outside its strings JSON is ASCII. So the parser gets a *stand-in* with DEL for each other scalar, in which an offset
//! is an index, and the strings that it finds are then taken from the original.

use std::borrow::Cow;
use std::cell::Cell;

use harding_runtime::model::object::{Scalars, with_units};
use harding_runtime::{Answer, Fault};

use crate::primitives::budget::{Budget, OBJECT_BYTES, ensure_scratch};
use crate::primitives::strings::StringBuilder;

pub(super) struct JsonSource<'a> {
    pub(super) original: Scalars<'a>,
    pub(super) stand_in: Cow<'a, str>,
    /// Where the latest string ends, with its quote.
    passed: Cell<usize>,
}

impl<'a> JsonSource<'a> {
    pub(super) fn new(text: Scalars<'a>) -> Result<Self, Fault> {
        // The parser copies a string that has escapes.
        ensure_scratch(3 * text.len())?;
        let original = text.slice((text.get(0) == Some('\u{FEFF}')).into()..text.len());
        let stand_in = match original {
            Scalars::Narrow(bytes) if bytes.is_ascii() => original.to_str(),
            _ => {
                let ascii =
                    with_units!(original, |units| units.iter().map(|&it| u32::from(it).min(0x7F) as u8).collect());
                String::from_utf8(ascii).unwrap_or_default().into()
            }
        };
        Ok(Self { original, stand_in, passed: Cell::new(0) })
    }

    /// The next string, which the parser has borrowed from the stand-in. Answers nothing if it is from elsewhere.
    #[inline]
    pub(super) fn plain(&self, borrowed: &str) -> Option<Scalars<'a>> {
        let start = borrowed.as_ptr().addr().wrapping_sub(self.stand_in.as_ptr().addr());
        (start < self.stand_in.len()).then(|| {
            self.passed.set(start + borrowed.len() + 1);
            self.original.slice(start..start + borrowed.len())
        })
    }

    /// The next string, whose escapes the parser has replaced.
    pub(super) fn escaped(&self, budget: &Budget<'_>, mut unescaped: &str) -> Answer {
        let Cow::Owned(stand_in) = &self.stand_in else { return budget.text(unescaped) };
        let next = |from: usize| from + memchr::memchr2(b'"', b'\\', &stand_in.as_bytes()[from..]).unwrap_or(0);
        let mut string = StringBuilder::new(budget.vm);
        let mut start = next(self.passed.get()) + 1;
        loop {
            let end = next(start);
            string.append(self.original.slice(start..end))?;
            let mut rest = unescaped[end - start..].chars();
            let Some(scalar) = rest.next() else {
                self.passed.set(end + 1);
                break;
            };
            string.push(scalar)?;
            unescaped = rest.as_str();
            start = end + if stand_in[end..].starts_with("\\u") { "\\u0000".len() * scalar.len_utf16() } else { 2 };
        }
        budget.spend(OBJECT_BYTES + string.scalars().width().bytes(string.scalars().len()))?;
        Ok(string.finish()?.into())
    }
}
