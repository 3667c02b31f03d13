//! Remembers what Unicode's compressed tables say of a scalar, since each search of them takes tens of nanoseconds.

use std::sync::OnceLock;

const PAGE: usize = 256;

/// The answers of a function for the Basic Multilingual Plane. A page of them is worked out when it is first read.
pub(super) struct Memo<T> {
    function: fn(char) -> T,
    pages: [OnceLock<Box<[T; PAGE]>>; PAGE],
}

impl<T: Copy> Memo<T> {
    pub(super) const fn new(function: fn(char) -> T) -> Self {
        Self { function, pages: [const { OnceLock::new() }; PAGE] }
    }

    #[inline]
    pub(super) fn get(&self, scalar: char) -> T {
        let number = scalar as usize / PAGE;
        let Some(page) = self.pages.get(number) else { return (self.function)(scalar) };
        let answer = |index: usize| (self.function)(char::from_u32((number * PAGE + index) as u32).unwrap_or_default());
        page.get_or_init(|| Box::new(std::array::from_fn(answer)))[scalar as usize % PAGE]
    }
}
