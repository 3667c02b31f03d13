//! Looks at the heap as a graph, for the tools that find leaks. Nothing may be collected while the answers are in use.

use super::format::sequence;
use super::space::cell_bytes_of;
use super::value::Value;
use super::{Heap, LayoutId, Object, flags};

impl Heap {
    /// Calls `visit` with every cell, which must not allocate. After a full collection, these are the live ones.
    pub fn each_cell(&self, mut visit: impl FnMut(Value)) {
        self.retract_runs();
        for object in self.space.borrow().cells().chain(self.large.borrow().cells()) {
            visit(object.into());
        }
    }

    /// The size of a value's own cell, which is zero for an immediate.
    pub fn cell_bytes(&self, value: Value) -> usize {
        match value.as_object() {
            Some(object) if object.has(flags::LARGE) => self.large.borrow().bytes_of(object),
            Some(object) => cell_bytes_of(object),
            None => 0,
        }
    }

    /// The cell that has a sequence's elements, unless that is its own.
    pub fn buffer_of(&self, value: Value) -> Option<Value> {
        let object = value.as_object().filter(|object| self.shape(object.layout_id()).is_sequence())?;
        // SAFETY: every sequence starts with a head.
        Some(unsafe { (*sequence::head(object)).buffer }).filter(|buffer| buffer.is_object())
    }

    /// Calls `visit` with each cell that a value keeps alive. For an ephemeron that is its value, whatever becomes of its key.
    pub fn each_reference(&self, value: Value, mut visit: impl FnMut(Value)) {
        let Some(object) = value.as_object() else { return };
        if let Some(ephemeron) = value.as_ephemeron() {
            return visit(ephemeron.value(self));
        }
        let mut references = Vec::<Object>::new();
        // SAFETY: the cell has the shape of its layout, and nothing changes it meanwhile.
        let elements = unsafe { self.shape(object.layout_id()).push_references(object, &mut references) };
        let all = references.into_iter().rev().map(Value::from).chain(elements.iter().copied());
        for target in all.chain(self.attachment(object)) {
            if target.is_object() && target.layout_id() != LayoutId::BUFFER {
                visit(target);
            }
        }
    }

    /// The cell that a word of a native frame points into, if any.
    pub(crate) fn cell_around(&self, word: usize) -> Option<Value> {
        self.retract_runs();
        self.find(word).map(Value::from)
    }
}
