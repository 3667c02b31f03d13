//! Ephemerons, of which weak references and weak tables are made. One holds its key weakly, and its value only for as
//! long as something else holds the key. Only a major collection clears them.
//!
//! When the marker meets one whose key is not marked, it files it under that key and flags the key. Marking the key later
//! finds it again, so a chain of them takes linear time.

use super::cell::{Object, flags};
use super::value::Value;
use super::{Heap, LayoutId, Slice};

const KEY: usize = 1;
const VALUE: usize = 2;
/// Another ephemeron, whose value counts those that the collector has cleared, or else nil.
const TALLY: usize = 3;
/// The next ephemeron that is filed under the same key. The collector does not trace this word.
const NEXT: usize = 4;
/// How many words after the header hold values that a minor collection keeps alive.
pub(super) const TRACED_WORDS: usize = 3;

/// A key that is held weakly, with a value that does not keep it alive.
#[derive(Clone, Copy)]
pub struct Ephemeron(Object);

impl Ephemeron {
    /// When the collector clears the ephemeron, it adds one to the value of `tally`, if that is a small integer.
    pub fn new(heap: &Heap, key: Value, value: Value, tally: Option<Self>) -> Self {
        let object = heap.allocate(LayoutId::EPHEMERON, 8 * (NEXT + 1));
        for (word, value) in [(KEY, key), (VALUE, value), (TALLY, tally.into()), (NEXT, Value::NIL)] {
            // SAFETY: the cell is fresh and has these words.
            unsafe { *object.word(word) = value.bits() };
        }
        Self(object)
    }

    fn get(self, word: usize) -> Value {
        // SAFETY: the callers name only words that hold values.
        unsafe { self.0.value(word) }
    }

    /// Writes without the barrier.
    fn put(self, word: usize, value: Value) {
        // SAFETY: the callers write only immediates to the words that are traced.
        unsafe { *self.0.word(word) = value.bits() };
    }

    /// The key, or nil once the ephemeron has been cleared.
    pub fn key(self, heap: &Heap) -> Value {
        self.clear_if_dead(heap);
        self.get(KEY)
    }

    /// The value, or nil once the ephemeron has been cleared.
    pub fn value(self, heap: &Heap) -> Value {
        self.clear_if_dead(heap);
        self.get(VALUE)
    }

    /// Replaces the value.
    pub fn set_value(self, heap: &Heap, value: Value) {
        self.clear_if_dead(heap);
        // SAFETY: the word always holds a value.
        unsafe { heap.store(self.0, self.0.word(VALUE), value) };
    }

    /// Sets the key and the value to nil. The tally does not count this.
    pub fn clear(self) {
        for word in [KEY, VALUE, TALLY] {
            self.put(word, Value::NIL);
        }
    }

    /// The collector clears ephemerons a slice at a time, and the program must not get at a dead cell in between. The
    /// value can be dead alone if the key is a symbol that has been revived.
    fn clear_if_dead(self, heap: &Heap) {
        if !heap.is_dead(self.get(KEY)) && !heap.is_dead(self.get(VALUE)) {
            return;
        }
        if let Some(tally) = self.get(TALLY).as_ephemeron()
            && let Some(count) = tally.get(VALUE).as_integer().and_then(|count| Value::small_integer(count + 1))
        {
            tally.put(VALUE, count);
        }
        self.clear();
    }

    /// This ephemeron and the others that are filed under the same key.
    fn chain(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |ephemeron| ephemeron.get(NEXT).as_ephemeron())
    }
}

impl From<Ephemeron> for Value {
    fn from(ephemeron: Ephemeron) -> Self {
        ephemeron.0.into()
    }
}

impl Value {
    /// The ephemeron, if this is one.
    pub fn as_ephemeron(self) -> Option<Ephemeron> {
        self.as_object().filter(|object| object.layout_id() == LayoutId::EPHEMERON).map(Ephemeron)
    }
}

impl Heap {
    /// Scans an ephemeron for a major collection.
    #[inline(never)]
    pub(super) fn scan_ephemeron(&self, object: Object, stack: &mut Vec<Object>) {
        let ephemeron = Ephemeron(object);
        stack.extend(ephemeron.get(TALLY).as_object());
        let Some(key) = ephemeron.get(KEY).as_object().filter(|&key| !self.is_marked(key.into())) else {
            return stack.extend(ephemeron.get(VALUE).as_object());
        };
        key.set_flags(key.flags() | flags::AWAITED);
        let next = self.awaiting.borrow_mut().insert(key, ephemeron);
        ephemeron.put(NEXT, next.into());
    }

    /// Pushes the values of the ephemerons that are filed under a key that has now been marked.
    pub(super) fn push_awaiting_values(&self, key: Object, stack: &mut Vec<Object>) {
        let first = self.awaiting.borrow_mut().remove(&key);
        let values = first.into_iter().flat_map(Ephemeron::chain).map(|ephemeron| ephemeron.get(VALUE));
        stack.extend(values.filter_map(Value::as_object));
    }

    /// Goes on clearing the ephemerons whose keys were never marked, and answers whether none remain.
    pub(super) fn clear_some_ephemerons(&self, slice: &mut Slice) -> bool {
        self.awaiting.borrow_mut().prune_some(slice, |_, first| {
            for ephemeron in first.chain() {
                ephemeron.clear_if_dead(self);
            }
            false
        })
    }
}
