//! A list that grows and shrinks by whole segments, so that no push has to copy millions of entries.

use std::ops::Index;

const SEGMENT_ENTRIES: usize = 1 << 15;

pub(super) struct SegmentedList<T> {
    /// None is empty, and all but the last are full.
    segments: Vec<Vec<T>>,
}

impl<T> Default for SegmentedList<T> {
    fn default() -> Self {
        Self { segments: Vec::new() }
    }
}

impl<T> Index<usize> for SegmentedList<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        &self.segments[index / SEGMENT_ENTRIES][index % SEGMENT_ENTRIES]
    }
}

impl<T> SegmentedList<T> {
    pub(super) fn len(&self) -> usize {
        self.segments.last().map_or(0, |last| (self.segments.len() - 1) * SEGMENT_ENTRIES + last.len())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.segments.iter().flatten()
    }

    pub(super) fn push(&mut self, entry: T) {
        match self.segments.last_mut().filter(|last| last.len() < SEGMENT_ENTRIES) {
            Some(last) => last.push(entry),
            None => self.segments.push(vec![entry]),
        }
    }

    /// Removes an entry, and puts the last one in its place. Panics if there is no such entry.
    pub(super) fn swap_remove(&mut self, index: usize) -> T {
        let last = self.segments.last_mut().and_then(Vec::pop).expect("the list has an entry");
        self.segments.pop_if(|segment| segment.is_empty());
        if index == self.len() {
            return last;
        }
        std::mem::replace(&mut self.segments[index / SEGMENT_ENTRIES][index % SEGMENT_ENTRIES], last)
    }
}

#[test]
fn it_behaves_as_a_vector_across_segments() {
    let mut list = SegmentedList::default();
    let mut model = Vec::new();
    for number in 0..2 * SEGMENT_ENTRIES + 1 {
        list.push(number);
        model.push(number);
    }
    for index in [2 * SEGMENT_ENTRIES, 0, SEGMENT_ENTRIES].into_iter().chain(0..SEGMENT_ENTRIES - 1) {
        assert_eq!(list.swap_remove(index), model.swap_remove(index));
    }
    assert!(list.iter().eq(&model) && list.len() == model.len() && list[7] == model[7]);
}
