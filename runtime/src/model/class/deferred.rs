//! Methods that are known only by where their text is. A short script uses few of the core library's, so each gets its
//! cell and its selector's symbol only when it is first asked for.

use std::cell::OnceCell;

use harding_frontend::source::Span;

use super::{Class, Definition, Method, MethodKind, Side};
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::model::object::Symbol;
use crate::model::{Model, Origin};

/// Where one method's definition is in a source.
#[derive(Debug, Clone, Copy)]
pub struct IndexEntry {
    /// The selector that it defines.
    pub selector: &'static str,
    /// Its text, as [`Definition::deferred`] needs it.
    pub span: Span,
}

/// Consecutive definitions for one side of a class. An entry always gives the same [`Method`].
pub(super) struct DeferredMethods {
    class: Gc<Class>,
    side: Side,
    origin: Origin,
    /// Sorted by selector, with none twice.
    index: &'static [IndexEntry],
    /// The method of each entry, once it has been asked for.
    methods: Box<[OnceCell<Gc<Method>>]>,
}

impl DeferredMethods {
    pub(super) fn new(
        heap: &Heap,
        class: Gc<Class>,
        side: Side,
        origin: Origin,
        index: &'static [IndexEntry],
    ) -> Gc<Self> {
        debug_assert!(index.is_sorted_by(|one, next| one.selector < next.selector));
        let methods = vec![OnceCell::new(); index.len()].into();
        heap.opaque(Self { class, side, origin, index, methods })
    }

    pub(super) fn get(&self, heap: &Heap, selector: Symbol) -> Option<Gc<Method>> {
        let position = self.index.binary_search_by_key(&selector.as_str(), |entry| entry.selector).ok()?;
        Some(self.method_at(heap, position, selector))
    }

    /// Every method, in the order of the text.
    pub(super) fn in_order(&self, model: &Model) -> Vec<Gc<Method>> {
        let mut positions: Vec<_> = (0..self.index.len()).collect();
        positions.sort_unstable_by_key(|&position| self.index[position].span.start);
        let selector_at = |position: usize| model.strings().symbol(self.index[position].selector);
        positions.into_iter().map(|position| self.method_at(&model.heap, position, selector_at(position))).collect()
    }

    fn method_at(&self, heap: &Heap, position: usize, selector: Symbol) -> Gc<Method> {
        *self.methods[position].get_or_init(|| {
            let definition = Definition::deferred(self.index[position].span, self.origin.clone());
            let method = Method::new(heap, selector, MethodKind::Source(definition));
            method.take_owner(self.class, self.side);
            method
        })
    }
}

// SAFETY: `trace` reports each value that the structure holds.
unsafe impl Native for DeferredMethods {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.class);
        tracer.visit(self.origin.library);
        tracer.visit_all(self.methods.iter().filter_map(OnceCell::get).copied());
    }

    fn outside_bytes(&self) -> usize {
        size_of_val(&*self.methods)
    }

    fn shared_bytes(&self) -> usize {
        self.origin.shared_bytes()
    }
}
