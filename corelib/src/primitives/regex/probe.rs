//! Finds how much of a text the search for its first match looks at, so that no more has to be coded or copied.
//!
//! A lazy DFA reads the text as it is coded. Once that is dead, nothing further on can change the match.

use std::cell::Cell;

use harding_runtime::Fault;
use harding_runtime::model::object::Scalars;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::start;
use regex_syntax::hir::Hir;

use super::coding::{Coding, Window};

/// How many scalars are coded at first. Each further stretch doubles the window.
const FIRST_STRETCH: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    NoMatch,
    /// A search of the window answers as one of the whole text would.
    WindowSuffices,
    Unknown,
}

/// How far to go.
pub(super) struct Errand<'a> {
    /// As much of the text as is worth reading.
    pub(super) text: Scalars<'a>,
    /// Whether any match will do.
    pub(super) is_existence: bool,
    /// The most scalars to read between two calls of `pause`.
    pub(super) stretch: usize,
    pub(super) pause: &'a dyn Fn() -> Result<(), Fault>,
}

pub(super) struct Probe {
    dfa: DFA,
    /// It is taken out while in use, since a pause can run a handler that uses the same pattern.
    cache: Cell<Option<Box<Cache>>>,
    /// The most that the cache has held.
    cache_bytes: Cell<usize>,
}

impl Probe {
    /// `tree` is over coded text. Answers nothing if the automaton takes more than `size_limit`.
    pub(super) fn new(tree: &Hir, coding: &Coding, size_limit: usize) -> Option<Self> {
        // In UTF-8 such a boundary can lie inside a scalar, where only the engine knows to pass over it.
        if matches!(coding, Coding::Utf8) && tree.properties().look_set().contains_word_ascii() {
            return None;
        }
        let bare = thompson::Config::new().which_captures(WhichCaptures::None).utf8(false);
        let nfa =
            thompson::Compiler::new().configure(bare.nfa_size_limit(Some(size_limit))).build_from_hir(tree).ok()?;
        let config = DFA::config()
            .unicode_word_boundary(true)
            .skip_cache_capacity_check(true)
            .minimum_cache_clear_count(Some(0));
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).ok()?;
        Some(Self { dfa, cache: Cell::new(None), cache_bytes: Cell::new(0) })
    }

    pub(super) fn memory_usage(&self) -> usize {
        self.dfa.get_nfa().memory_usage() + self.cache_bytes.get()
    }

    /// Codes the start of the text into `window`, which is empty.
    #[inline]
    pub(super) fn run(&self, errand: &Errand<'_>, coding: &Coding, window: &mut Window) -> Result<Verdict, Fault> {
        let mut cache = self.cache.take().unwrap_or_else(|| Box::new(self.dfa.create_cache()));
        let verdict = self.read(&mut cache, errand, coding, window)?;
        self.cache_bytes.update(|bytes| bytes.max(cache.memory_usage()));
        // A full cache is given up, and the next search starts another.
        self.cache.set(verdict.map(|_| cache));
        Ok(verdict.unwrap_or(Verdict::Unknown))
    }

    /// Answers nothing if the cache fills up.
    #[inline]
    fn read(
        &self,
        cache: &mut Cache,
        errand: &Errand<'_>,
        coding: &Coding,
        window: &mut Window,
    ) -> Result<Option<Verdict>, Fault> {
        let Ok(mut state) = self.dfa.start_state(cache, &start::Config::new()) else { return Ok(None) };
        let mut at_death = Verdict::NoMatch;
        let mut done = 0;
        while done < errand.text.len() {
            let end = errand.text.len().min(done + done.max(FIRST_STRETCH).min(errand.stretch));
            let first_byte = window.len();
            coding.encode(errand.text.slice(done..end), window)?;
            for &byte in &window[first_byte..] {
                let Ok(next) = self.dfa.next_state(cache, state, byte) else { return Ok(None) };
                state = next;
                if state.is_match() {
                    at_death = Verdict::WindowSuffices;
                }
                if state.is_dead() || state.is_match() && errand.is_existence {
                    return Ok(Some(at_death));
                }
                if state.is_quit() {
                    return Ok(Some(Verdict::Unknown));
                }
            }
            done = end;
            (errand.pause)()?;
        }
        Ok(Some(Verdict::Unknown))
    }
}
