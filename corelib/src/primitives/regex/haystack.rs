//! Prepares a text for a pattern's engines, at a cost in proportion to what the search will look at.
//!
//! Latin-1 is searched where it lies, unless the pattern tests for word boundaries and the text is not ASCII. Any other
//! text is [coded](super::coding), and for one match only as far as a [probe](super::probe) finds necessary. Nothing is
//! kept from one search to the next.

use harding_runtime::model::object::{Scalars, Unit};
use harding_runtime::{Fault, Vm};

use super::coding::{Coding, Window};
use super::matcher::Alphabet;
use super::pattern::Pattern;
use super::probe::{Errand, Verdict};

/// The most steps, of some nanoseconds each, that the slowest kind of search may need and still run in place. Nearly
/// all searches take a tiny part of their worst case, so without a time-out only the largest pay for a thread.
const STEPS_UNDER_A_TIMEOUT: usize = 1 << 22;
const STEPS_WITHOUT_ONE: usize = 1 << 30;
/// So many scalars are coded, or tested for ASCII, in about the time that a probe takes.
pub(super) const CHEAP_TO_CODE: usize = 256;
const CHEAP_TO_TEST: usize = 2048;
/// A probe reads one part in so many of a text. By then it has cost about as much as preparing the whole.
const PROBED_SHARE: usize = 8;

/// What a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    AnyMatch,
    FirstMatch,
    AllMatches,
}

/// The bytes that an engine searches.
#[derive(Clone, Copy)]
pub(super) struct Haystack<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) alphabet: Alphabet,
    /// If not, an offset is an index.
    pub(super) is_utf8: bool,
}

/// Whether the way to one match among so many bytes may be too long to go without an interruption.
#[inline]
pub(super) fn may_be_long(vm: &Vm, pattern: &Pattern, bytes: usize) -> bool {
    let steps = pattern.traits().steps_for_a_byte.saturating_mul(bytes);
    steps > STEPS_UNDER_A_TIMEOUT && (steps > STEPS_WITHOUT_ONE || vm.scheduler().has_timeout())
}

impl<'a> Haystack<'a> {
    /// The text where it lies, if it is quick to tell that it can be searched there.
    #[inline]
    pub(super) fn at_hand(pattern: &Pattern, text: Scalars<'a>) -> Option<Self> {
        (!pattern.traits().has_word_boundaries || text.len() <= CHEAP_TO_TEST).then(|| Self::in_place(pattern, text))?
    }

    #[inline]
    fn in_place(pattern: &Pattern, text: Scalars<'a>) -> Option<Self> {
        let bytes = u8::of(text).filter(|bytes| !pattern.traits().has_word_boundaries || bytes.is_ascii())?;
        Some(Self { bytes, alphabet: Alphabet::Latin1, is_utf8: false })
    }

    /// Answers nothing if there turns out to be no match. If the search [may be long](may_be_long), this can run
    /// Harding code.
    pub(super) fn new(
        vm: &Vm,
        pattern: &Pattern,
        text: Scalars<'a>,
        goal: Goal,
        window: &'a mut Window,
    ) -> Result<Option<Self>, Fault> {
        let is_long = may_be_long(vm, pattern, text.len());
        if let Some(haystack) = Self::at_hand(pattern, text).filter(|_| !is_long) {
            return Ok(Some(haystack));
        }
        let is_for_one = goal != Goal::AllMatches || pattern.traits().is_anchored;
        let verdict = if is_for_one && text.len() > CHEAP_TO_CODE {
            probe(vm, pattern, text, goal, is_long, window)?
        } else {
            Verdict::Unknown
        };
        if verdict == Verdict::NoMatch {
            return Ok(None);
        }
        if verdict == Verdict::Unknown
            && let Some(haystack) = Self::in_place(pattern, text)
        {
            return Ok(Some(haystack));
        }
        let coding = pattern.coding(vm)?;
        if verdict == Verdict::Unknown {
            window.clear();
            coding.encode(text, window)?;
        }
        // The engine for UTF-8 is large, and ASCII does without it.
        let is_utf8 = matches!(coding, Coding::Utf8);
        let alphabet = if is_utf8 && window.is_ascii() { Alphabet::Latin1 } else { Alphabet::Coded };
        Ok(Some(Self { bytes: window, alphabet, is_utf8 }))
    }
}

fn probe(
    vm: &Vm,
    pattern: &Pattern,
    text: Scalars<'_>,
    goal: Goal,
    is_long: bool,
    window: &mut Window,
) -> Result<Verdict, Fault> {
    let scheduler = vm.scheduler();
    let errand = Errand {
        text: text.slice(0..text.len() / PROBED_SHARE),
        is_existence: goal == Goal::AnyMatch,
        stretch: (STEPS_UNDER_A_TIMEOUT / pattern.traits().steps_for_a_byte.max(1)).max(1),
        pause: &|| if is_long && scheduler.wants_poll() { scheduler.poll() } else { Ok(()) },
    };
    pattern.probe(vm, &errand, window)
}
