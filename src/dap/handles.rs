//! The numbers by which the client names frames and things to expand. None is used twice, so a stale one is always noticed.

use std::cell::{Cell, RefCell};

pub struct Handles<T> {
    /// How many have been given up.
    expired: Cell<usize>,
    live: RefCell<Vec<T>>,
}

impl<T> Default for Handles<T> {
    fn default() -> Self {
        Self { expired: Cell::new(0), live: RefCell::default() }
    }
}

impl<T: Clone> Handles<T> {
    /// Answers a number from one.
    pub fn add(&self, item: T) -> usize {
        let live = &mut *self.live.borrow_mut();
        live.push(item);
        self.expired.get() + live.len()
    }

    pub fn get(&self, handle: usize) -> Option<T> {
        self.live.borrow().get(handle.checked_sub(self.expired.get() + 1)?).cloned()
    }

    pub fn expire(&self) {
        self.expired.update(|count| count + self.live.take().len());
    }
}
