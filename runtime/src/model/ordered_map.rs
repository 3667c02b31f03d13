//! A map from names that remembers the order in which they came, and from which any can be removed in constant time.

use rustc_hash::FxHashMap;

use crate::model::object::Symbol;

#[derive(Clone)]
pub(crate) struct OrderedMap<T> {
    /// Each value with its rank in the order of insertion.
    entries: FxHashMap<Symbol, (u64, T)>,
    next_rank: u64,
}

impl<T> Default for OrderedMap<T> {
    fn default() -> Self {
        Self { entries: FxHashMap::default(), next_rank: 0 }
    }
}

impl<T: Copy> OrderedMap<T> {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(crate) fn get(&self, name: Symbol) -> Option<T> {
        self.entries.get(&name).map(|&(_, value)| value)
    }

    /// A name that is present keeps its rank.
    pub(crate) fn insert(&mut self, name: Symbol, value: T) {
        self.next_rank += 1;
        let (_, stored) = self.entries.entry(name).or_insert((self.next_rank, value));
        *stored = value;
    }

    pub(crate) fn remove(&mut self, name: Symbol) -> Option<T> {
        self.entries.remove(&name).map(|(_, value)| value)
    }

    /// The entries in an order that depends on addresses, and so must not reach a program.
    pub(crate) fn unordered(&self) -> impl Iterator<Item = (Symbol, T)> {
        self.entries.iter().map(|(&name, &(_, value))| (name, value))
    }

    /// The entries, oldest first.
    pub(crate) fn in_order(&self) -> impl Iterator<Item = (Symbol, T)> + use<T> {
        let mut entries: Vec<_> = self.entries.iter().map(|(&name, &(rank, value))| (rank, name, value)).collect();
        entries.sort_unstable_by_key(|&(rank, ..)| rank);
        entries.into_iter().map(|(_, name, value)| (name, value))
    }
}
