//! Ties source text to the library whose names it sees.

use std::rc::Rc;

use harding_frontend::source::Source;

use super::names::Library;
use crate::heap::Gc;

/// Where some source text came from.
#[derive(Clone)]
pub struct Origin {
    /// The text.
    pub source: Rc<Source>,
    /// The library that it was loaded into.
    pub library: Gc<Library>,
    /// Whether it is part of the core library, which errors do not point into.
    pub is_core: bool,
}

impl Origin {
    /// Its library, unless it is part of the core library.
    pub fn home(&self) -> Option<Gc<Library>> {
        (!self.is_core).then_some(self.library)
    }

    /// This holder's share of the text, which lives outside the heap for as long as any holder does.
    pub(crate) fn shared_bytes(&self) -> usize {
        if self.is_core { 0 } else { self.source.text().len() / Rc::strong_count(&self.source) }
    }
}
