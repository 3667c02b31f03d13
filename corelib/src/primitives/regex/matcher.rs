//! One engine of a pattern, from the `regex` crate, with the shortcuts that are tried before it.

use std::sync::Arc;

use harding_runtime::{ErrorKind, Fault, Vm};
use regex_automata::meta::{Cache, Regex};
use regex_automata::nfa::thompson::{Compiler, State};
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::{Hir, HirKind, Look};

use super::coding::{Coding, for_latin1};
use super::greedy::Greedy;
use super::starters::Starters;
use crate::primitives::budget::{UNCHECKED_BYTES, ensure_scratch};

/// An automaton up to this size is built without asking first whether there is room for the largest.
const USUAL_AUTOMATON_BYTES: usize = 1 << 20;
/// Further than this, the engine is better at finding where a match can start.
const MAX_SKIPPED_BYTES: usize = 32;

/// The start or the end of a group, unless that took no part.
pub(super) type GroupBound = Option<NonMaxUsize>;

/// Which text an engine is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Alphabet {
    Latin1,
    Coded,
}

impl Alphabet {
    /// How large an automaton may be. In UTF-8 all of `\w` takes tens of kilobytes, and so `\w{1,255}` over ten megabytes.
    pub(super) fn size_limit(self) -> usize {
        match self {
            Self::Latin1 => 20 << 20,
            Self::Coded => 160 << 20,
        }
    }
}

/// What decides how a text is prepared for a pattern.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    /// About the most work that a search does for each byte of its text.
    pub(super) steps_for_a_byte: usize,
    /// Whether it tests for the boundaries of words in any script.
    pub(super) has_word_boundaries: bool,
    /// Whether it can match only at the start.
    pub(super) is_anchored: bool,
}

/// A compiled pattern with its scratch space, which searches enlarge and then reuse.
pub(super) struct Matcher {
    pub(super) regex: Regex,
    cache: Cache,
    /// Those of the latest match, and then of its groups.
    pub(super) bounds: Box<[GroupBound]>,
    greedy: Option<Arc<Greedy>>,
    starters: Arc<Starters>,
    pub(super) traits: Traits,
    /// Whether `cache` has been used since it was last measured.
    has_run: bool,
    /// The most that `cache` has held, which the heap has been charged for.
    cache_bytes: usize,
    /// What the first search of the slowest kind adds to `cache`. Any search may turn out to be that one.
    group_bytes: usize,
}

impl Matcher {
    /// What it takes when it is new.
    pub(super) fn memory_usage(&self) -> usize {
        self.regex.memory_usage() + self.cache_bytes
    }

    /// How much the scratch space has grown since this was last asked.
    #[inline]
    pub(super) fn take_growth(&mut self) -> usize {
        if !std::mem::take(&mut self.has_run) {
            return 0;
        }
        let growth = self.cache.memory_usage().saturating_sub(self.cache_bytes);
        self.cache_bytes += growth;
        growth
    }

    #[inline]
    pub(super) fn ensure_room(&self, vm: &Vm) -> Result<(), Fault> {
        if self.group_bytes > self.cache_bytes.max(UNCHECKED_BYTES) { self.ensure_room_for_groups(vm) } else { Ok(()) }
    }

    #[cold]
    fn ensure_room_for_groups(&self, vm: &Vm) -> Result<(), Fault> {
        let bytes = self.group_bytes;
        vm.heap().ensure_room(bytes).and_then(|()| ensure_scratch(bytes)).map_err(|_| {
            let cause = "the regular expression has too many groups for the memory";
            Fault::new(ErrorKind::OutOfMemory, format_args!("{cause}, at {bytes} bytes; (?:…) makes none"))
        })
    }

    /// The same pattern with scratch space of its own, for another thread.
    pub(super) fn duplicate(&self) -> Self {
        let regex = self.regex.clone();
        let greedy = self.greedy.clone();
        let starters = self.starters.clone();
        Self { cache: regex.create_cache(), bounds: self.bounds.clone(), regex, greedy, starters, ..*self }
    }

    #[inline]
    pub(super) fn fails_at_once(&self, text: &[u8]) -> bool {
        self.traits.is_anchored && text.first().is_some_and(|&byte| !self.starters.contains(byte))
    }

    #[inline]
    pub(super) fn is_match(&mut self, text: &[u8]) -> bool {
        if self.fails_at_once(text) {
            return false;
        }
        self.has_run = true;
        self.regex.search_half_with(&mut self.cache, &Input::new(text).earliest(true)).is_some()
    }

    /// Whether the shortcuts find the first match of a text that starts with these bytes, whatever follows them.
    #[inline]
    pub(super) fn find_within(&mut self, start: &[u8]) -> bool {
        let overrun = self.greedy.as_ref().map_or(0, |greedy| greedy.overrun);
        self.follow_greedily(start, self.first_starter(start, 0))
            && self.bounds[1].is_some_and(|end| end.get() + overrun <= start.len())
    }

    /// No match starts from `start` up to the offset that this answers.
    #[inline]
    fn first_starter(&self, text: &[u8], start: usize) -> usize {
        let near = text.get(start..).unwrap_or_default().iter().take(MAX_SKIPPED_BYTES);
        start + near.take_while(|&&byte| !self.starters.contains(byte)).count()
    }

    #[inline]
    fn follow_greedily(&mut self, text: &[u8], start: usize) -> bool {
        self.greedy.as_ref().is_some_and(|greedy| greedy.capture(text, start, &mut self.bounds))
    }

    /// Whether there is a match from `start` on. The first is left in `bounds`, if need be with its groups.
    #[inline]
    pub(super) fn find(&mut self, text: &[u8], start: usize, with_groups: bool) -> bool {
        if self.fails_at_once(text) {
            return false;
        }
        let start = self.first_starter(text, start);
        self.follow_greedily(text, start) || self.run(text, start, with_groups && self.bounds.len() > 2)
    }

    fn run(&mut self, text: &[u8], start: usize, with_groups: bool) -> bool {
        self.has_run = true;
        let mut input = Input::new(text).range(start..);
        // The preferred way may well be the match, once it is known where that starts.
        if !with_groups || self.greedy.is_some() && !self.traits.is_anchored {
            let Some(found) = self.regex.search_with(&mut self.cache, &input) else { return false };
            self.bounds[..2].copy_from_slice(&[NonMaxUsize::new(found.start()), NonMaxUsize::new(found.end())]);
            if !with_groups || self.follow_greedily(text, found.start()) {
                return true;
            }
            input = input.span(found.span()).anchored(Anchored::Yes);
        }
        self.bounds.fill(None);
        self.regex.search_slots_with(&mut self.cache, &input, &mut self.bounds).is_some()
    }
}

pub(super) fn too_large() -> Fault {
    Fault::new(ErrorKind::ParseError, "the regular expression is too large to compile")
}

impl Matcher {
    /// The engine for text in this coding, or else for Latin-1.
    pub(super) fn build(tree: Hir, coding: Option<&Coding>) -> Result<Self, Fault> {
        let positions = positions(&tree);
        let has_word_boundaries = tree.properties().look_set().contains_word_unicode();
        let is_anchored = tree.properties().look_set_prefix().contains(Look::Start);
        let is_utf8 = matches!(coding, Some(Coding::Utf8));
        let (alphabet, tree) = match coding {
            Some(coding) => (Alphabet::Coded, coding.rewrite(tree)),
            None => (Alphabet::Latin1, for_latin1(tree)),
        };
        let within = |bytes| {
            let config = Regex::config().utf8_empty(is_utf8).nfa_size_limit(Some(bytes));
            Regex::builder().configure(config).build_from_hir(&tree).ok()
        };
        let regex = match within(USUAL_AUTOMATON_BYTES) {
            Some(regex) => regex,
            None => ensure_scratch(2 * alphabet.size_limit())
                .map(|()| within(alphabet.size_limit()))?
                .ok_or_else(too_large)?,
        };
        let group_bytes = group_bytes(&regex, &tree).ok_or_else(too_large)?;
        let greedy = (!is_utf8).then(|| Greedy::new(&tree)).flatten().map(Arc::new);
        // Each live state carries the bounds of all groups, which are copied many at a step.
        let steps_for_a_byte = positions.saturating_mul(1 + regex.group_info().slot_len() / 16);
        let cache = regex.create_cache();
        Ok(Self {
            cache_bytes: cache.memory_usage(),
            cache,
            bounds: vec![None; regex.group_info().slot_len()].into(),
            regex,
            greedy,
            starters: Arc::new(Starters::new(&tree)),
            has_run: false,
            traits: Traits { steps_for_a_byte, has_word_boundaries, is_anchored },
            group_bytes,
        })
    }
}

/// How many places a search can be at in a pattern, with its counted repetitions written out.
fn positions(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Empty | HirKind::Class(_) | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(it) => positions(&it.sub).saturating_mul(it.max.unwrap_or(it.min).max(1) as usize),
        HirKind::Capture(it) => positions(&it.sub).saturating_add(2),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(positions).fold(0, usize::saturating_add)
        }
    }
}

/// At least what the slowest kind of search allocates: twice the bounds of every group for every state.
fn group_bytes(regex: &Regex, tree: &Hir) -> Option<usize> {
    let for_states = |states: usize| states.checked_mul(2 * regex.group_info().slot_len() * size_of::<usize>());
    // The engine does not tell how many states it has, and counting them means building them again.
    let at_most = for_states(regex.memory_usage() / size_of::<State>()).filter(|&bytes| bytes < UNCHECKED_BYTES);
    at_most.or_else(|| for_states(Compiler::new().build_from_hir(tree).ok()?.states().len()))
}
