//! Short string literals with the same text are one object, so comparing two of them, such as Table keys, seldom has to
//! look at their scalars.

use std::cell::RefCell;
use std::collections::HashMap;

use smol_str::SmolStr;

use super::{Strings, Text};
use crate::heap::fault::Fault;
use crate::heap::{Heap, Tracer};

/// Longer literals are messages, not keys.
const MAX_SHARED_BYTES: usize = 23;

/// The shared literals. The table does not keep them alive.
#[derive(Default)]
pub(crate) struct Literals(RefCell<HashMap<SmolStr, Text, foldhash::fast::RandomState>>);

impl Literals {
    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.0.borrow().values().copied());
    }

    pub(crate) fn prune(&self, heap: &Heap) {
        heap.retain_in(&mut self.0.borrow_mut(), |_, &string| string.into());
    }
}

impl Strings<'_> {
    /// The String for a literal, or for a name in data that a program is likely to look up by a literal.
    pub fn literal_string(self, text: &str) -> Result<Text, Fault> {
        if let Some(&known) = self.model.literals.0.borrow().get(text) {
            return Ok(known);
        }
        let string = self.string(text)?;
        if text.len() <= MAX_SHARED_BYTES {
            self.model.heap.remember(string.into());
            self.model.literals.0.borrow_mut().insert(text.into(), string);
        }
        Ok(string)
    }
}
