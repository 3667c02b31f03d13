//! Runs the collector on hand-made heaps, a cell at a time.

use std::cell::RefCell;
use std::sync::Arc;

use super::*;
use crate::heap::{Ephemeron, LayoutId, Object};

/// A cell of one value.
#[derive(Clone, Copy)]
struct Link(Object);

impl Link {
    fn new(heap: &Heap, value: Value) -> Self {
        let link = Self(heap.allocate(LayoutId::CELL, 16));
        store_without_barrier(link, value);
        link
    }

    fn get(self) -> Value {
        // SAFETY: the word is the cell's one value.
        unsafe { self.0.value(1) }
    }

    fn set(self, heap: &Heap, value: Value) {
        // SAFETY: the word is the cell's one value.
        unsafe { heap.store(self.0, self.0.word(1), value) };
    }

    fn next(self) -> Option<Self> {
        self.get().as_object().map(Self)
    }
}

impl From<Link> for Value {
    fn from(link: Link) -> Self {
        link.0.into()
    }
}

/// A stressed heap whose roots are a list.
struct Program {
    heap: Heap,
    roots: RefCell<Vec<Value>>,
    forgets_pins: bool,
}

impl Mutator for Program {
    fn begin_major(&self) {}

    fn gather(&self, roots: &mut Roots<'_>) -> bool {
        roots.exact.visit_all(self.roots.borrow().iter().copied());
        true
    }

    fn gather_pins(&self, roots: &mut Roots<'_>) {
        if !self.forgets_pins {
            self.gather(roots);
        }
    }

    fn gather_arrays_in_use(&self, _: &mut Roots<'_>) -> bool {
        true
    }

    fn prune(&self) {}

    fn prune_some(&self, _: &mut Slice) -> bool {
        true
    }
}

impl Program {
    fn new() -> Self {
        Self { heap: Heap::new(Arc::default(), usize::MAX / 4, true), roots: RefCell::default(), forgets_pins: false }
    }

    fn cell(&self, value: impl Into<Value>) -> Link {
        Link::new(&self.heap, value.into())
    }

    fn root<T: Into<Value> + Copy>(&self, value: T) -> T {
        self.roots.borrow_mut().push(value.into());
        value
    }

    fn begin(&self, generation: Generation) {
        self.heap.verify();
        self.heap.collector.collection.set(Some(self.heap.begin(generation, self)));
    }

    fn step(&self, slice: &mut Slice) {
        let collection = self.heap.collector.collection.take().expect("a collection is in progress");
        self.heap.advance(collection, self, slice);
    }

    fn step_until(&self, is_reached: impl Fn() -> bool) {
        while !is_reached() {
            self.step(&mut Slice::of_work(16));
        }
    }

    fn finish(&self) {
        self.step(&mut Slice::unlimited());
    }

    fn collect(&self, generation: Generation) {
        self.begin(generation);
        self.finish();
    }

    fn is_valid(&self, value: impl Into<Value>) -> bool {
        self.heap.retract_runs();
        self.heap.find(object(value).address()).is_some()
    }

    /// A chain of `length` old cells from a root, in the middle of a major collection that has marked only the first.
    fn half_marked_chain(&self, length: usize) -> (Link, Link) {
        let last = self.cell(Value::NIL);
        let first = self.root((1..length).fold(last, |next, _| self.cell(next)));
        self.collect(Generation::Major);
        self.begin(Generation::Major);
        self.step_until(|| self.heap.is_marked(first.into()));
        assert!(!self.heap.is_marked(last.into()));
        (first, last)
    }
}

fn object(value: impl Into<Value>) -> Object {
    value.into().as_object().expect("the value is a cell")
}

fn store_without_barrier(cell: Link, value: impl Into<Value>) {
    // SAFETY: the word is the cell's one value.
    unsafe { *cell.0.word(1) = value.into().bits() };
}

#[test]
fn a_logged_store_keeps_its_young_value() {
    let program = Program::new();
    let old = program.root(program.cell(Value::NIL));
    program.collect(Generation::Major);
    let young = program.cell(Value::NIL);
    old.set(&program.heap, young.into());
    program.collect(Generation::Minor);
    assert!(program.heap.is_marked(young.into()));
}

#[test]
#[should_panic(expected = "without a barrier")]
fn a_store_of_a_young_cell_without_the_barrier_is_caught() {
    let program = Program::new();
    let old = program.root(program.cell(Value::NIL));
    program.collect(Generation::Major);
    store_without_barrier(old, program.cell(Value::NIL));
    program.collect(Generation::Minor);
}

#[test]
#[should_panic(expected = "not a cell")]
fn a_dangling_reference_is_caught() {
    let program = Program::new();
    let old = program.root(program.cell(Value::NIL));
    let dead = program.cell(Value::NIL);
    program.collect(Generation::Major);
    old.set(&program.heap, dead.into());
    program.collect(Generation::Minor);
}

/// Moves the chain's last cell behind the marker, by `store`.
fn hide_a_cell_from_the_marker(store: impl Fn(&Program, Link, Link)) {
    let program = Program::new();
    let (first, last) = program.half_marked_chain(20);
    let links = std::iter::successors(Some(first), |link| link.next());
    let before_last = links.take(19).last().expect("the chain is that long");
    store(&program, first, last);
    before_last.set(&program.heap, Value::NIL);
    program.finish();
    assert!(program.is_valid(last));
}

#[test]
fn the_barrier_keeps_a_cell_that_is_moved_behind_the_marker() {
    hide_a_cell_from_the_marker(|program, holder, cell| holder.set(&program.heap, cell.into()));
}

#[test]
#[should_panic(expected = "without a barrier")]
fn a_store_behind_the_marker_without_the_barrier_is_caught() {
    hide_a_cell_from_the_marker(|_, holder, cell| store_without_barrier(holder, cell));
}

#[test]
fn a_cell_that_dies_after_one_minor_collection_is_freed_by_the_next() {
    let program = Program::new();
    let lasting = program.root(program.cell(Value::NIL));
    let passing = program.root(program.cell(Value::NIL));
    program.collect(Generation::Minor);
    assert!(program.is_valid(passing) && !program.heap.is_marked(passing.into()));
    program.roots.borrow_mut().pop();
    program.collect(Generation::Minor);
    assert!(!program.is_valid(passing) && program.heap.is_marked(lasting.into()));
}

#[test]
fn evacuation_moves_all_but_the_pinned_cells_and_keeps_their_hashes() {
    let program = Program::new();
    let inner = program.cell(7);
    let pinned = program.root(program.cell(inner));
    let hash = program.heap.identity_hash(inner.into());
    program.heap.collect_fully(&program);
    assert!(pinned.get() != inner.into() && !program.is_valid(inner));
    assert_eq!(program.heap.identity_hash(pinned.get()), hash);
    assert!(pinned.next().unwrap().get() == 7.into());
}

#[test]
#[should_panic(expected = "a root refers to")]
fn a_missing_pin_is_caught() {
    let program = Program { forgets_pins: true, ..Program::new() };
    program.root(program.cell(Value::NIL));
    program.heap.collect_fully(&program);
    program.collect(Generation::Minor);
}

#[test]
fn an_ephemeron_hides_its_dead_key_before_the_collector_has_cleared_it() {
    let program = Program::new();
    let heap = &program.heap;
    let tally = program.root(Ephemeron::new(heap, Value::NIL, 0.into(), None));
    let ephemerons: Vec<_> = (0..10_000)
        .map(|_| program.cell(Value::NIL))
        .map(|key| program.root(Ephemeron::new(heap, key.into(), program.cell(key).into(), Some(tally))))
        .collect();
    program.begin(Generation::Major);
    while heap.marking().is_some() {
        program.step(&mut Slice::of_work(1 << 16));
    }
    assert!(tally.value(heap) != 10_000.into());
    assert!(ephemerons.iter().all(|it| it.key(heap).is_nil() && it.value(heap).is_nil()));
    program.finish();
    assert!(tally.value(heap) == 10_000.into());
}

#[test]
fn a_chain_of_ephemerons_lives_as_long_as_its_first_key() {
    let program = Program::new();
    let heap = &program.heap;
    let keys: Vec<Value> = (0..100).map(|number| program.cell(number).into()).collect();
    let chain: Vec<_> =
        keys.windows(2).map(|pair| program.root(Ephemeron::new(heap, pair[0], pair[1], None))).collect();
    program.root(keys[0]);
    program.collect(Generation::Major);
    assert!(chain.iter().all(|link| !link.value(heap).is_nil()));
    program.roots.borrow_mut().pop();
    program.collect(Generation::Major);
    assert!(chain.iter().all(|link| link.key(heap).is_nil()));
}
