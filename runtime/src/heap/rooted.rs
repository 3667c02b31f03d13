//! Values that Rust code holds off the stack while Harding code runs.

use std::cell::RefCell;
use std::rc::Rc;

use super::Heap;
use super::native::Tracer;
use crate::heap::value::Value;

/// A list of values that stay alive, and where they are, for as long as it does.
#[derive(Clone)]
pub struct Rooted(Rc<RefCell<Vec<Value>>>);

impl Rooted {
    /// Adds a value.
    pub fn push(&self, value: Value) {
        self.0.borrow_mut().push(value);
    }

    /// Drops the values from `length` on.
    pub fn truncate(&self, length: usize) {
        self.0.borrow_mut().truncate(length);
    }

    /// The values. The copy is safe to use while this list lives.
    pub fn to_vec(&self) -> Vec<Value> {
        self.0.borrow().clone()
    }
}

impl Heap {
    /// Roots `values` until the answer is dropped.
    pub fn root(&self, values: Vec<Value>) -> Rooted {
        let list = Rc::new(RefCell::new(values));
        self.rooted.borrow_mut().push(Rc::downgrade(&list));
        Rooted(list)
    }

    pub(super) fn visit_rooted(&self, tracer: &mut Tracer<'_>) {
        self.rooted.borrow_mut().retain(|list| {
            let Some(list) = list.upgrade() else { return false };
            tracer.visit_all(list.borrow().iter().copied());
            true
        });
    }
}
