//! Goes through the matches in a text, in a way that time-outs and signals can interrupt.
//!
//! They are looked for between matches. The engine cannot be stopped on its way to one, so a search that might take long
//! runs on a thread, with a copy of the text. An interruption leaves that thread behind, and it ends at its next match.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{mem, thread};

use harding_runtime::{Fault, Vm};
use regex_automata::util::iter::Searcher;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::{Input, Span};

use super::pattern::{Alphabet, Matcher, Pattern};
use crate::primitives::budget::ensure_scratch;

/// The most steps, of some nanoseconds each, that the slowest kind of search may need and still run in place. Nearly
/// all searches take a tiny part of their worst case, so without a time-out only the largest pay for a thread.
const STEPS_UNDER_A_TIMEOUT: usize = 1 << 22;
const STEPS_WITHOUT_ONE: usize = 1 << 30;
/// How often the wait for a thread looks for interruptions.
const SLICE: Duration = Duration::from_millis(5);
/// How many bounds the thread hands over at a time.
const BATCH_BOUNDS: usize = 8192;

/// The start or the end of a group, unless that took no part.
type GroupBound = Option<NonMaxUsize>;

/// How much has to be known of a match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    /// That there is one. Its bounds mean nothing.
    Existence,
    Span,
    Groups,
}

/// A match, as the bounds of its whole and then of its groups.
#[derive(Clone, Copy)]
pub(super) struct Match<'a>(pub(super) &'a [GroupBound]);

impl Match<'_> {
    #[inline]
    pub(super) fn group(self, index: usize) -> Option<Span> {
        let (start, end) = ((*self.0.get(2 * index)?)?, (*self.0.get(2 * index + 1)?)?);
        Some(Span::from(start.get()..end.get()))
    }

    #[inline]
    pub(super) fn span(self) -> Span {
        self.group(0).expect("a match has bounds")
    }
}

/// Finds the next match, and answers what `visit` makes of it.
#[inline]
fn next<T>(engine: &mut Matcher, rest: &mut Searcher<'_>, detail: Detail, visit: impl FnOnce(Match) -> T) -> Option<T> {
    match detail {
        Detail::Existence => engine.is_match(rest.input().haystack()).then(|| visit(Match(&[None, None]))),
        Detail::Span => {
            let found = rest.advance(|input| Ok(engine.regex.search_with(&mut engine.cache, input)))?;
            Some(visit(Match(&[NonMaxUsize::new(found.start()), NonMaxUsize::new(found.end())])))
        }
        Detail::Groups => {
            rest.advance(|input| {
                engine.capture(input);
                Ok(engine.groups.get_match())
            })?;
            Some(visit(Match(engine.groups.slots())))
        }
    }
}

/// A pattern and a text, which is in UTF-8.
pub(super) struct RegexSearch<'a> {
    pub(super) vm: &'a Vm,
    pub(super) pattern: Pattern,
    pub(super) text: Cow<'a, str>,
}

impl RegexSearch<'_> {
    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        self.text.as_bytes()
    }

    #[inline]
    pub(super) fn alphabet(&self) -> Alphabet {
        if matches!(self.text, Cow::Borrowed(_)) { Alphabet::Ascii } else { Alphabet::Unicode }
    }

    /// Whether the way to one match may be too long to go without an interruption.
    #[inline]
    pub(super) fn may_be_long(&self) -> bool {
        let steps = self.pattern.steps_for_a_byte().saturating_mul(self.text.len());
        steps > STEPS_UNDER_A_TIMEOUT && (steps > STEPS_WITHOUT_ONE || self.vm.scheduler().has_timeout())
    }

    /// Visits at most `limit` matches. Only a general primitive may call this, since it can run Harding code.
    #[inline]
    pub(super) fn each(
        &self,
        detail: Detail,
        limit: usize,
        mut visit: impl FnMut(Match) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        // Where the system refuses a thread, the search still gets its answer.
        if self.may_be_long()
            && let Some(remote) = self.start_thread(detail, limit)?
        {
            return remote.relay(self.vm, &mut visit);
        }
        let scheduler = self.vm.scheduler();
        let mut rest = Searcher::new(Input::new(self.bytes()));
        let mut left = limit;
        // The engine is given back before each poll, since a handler may use the same pattern.
        while left > 0 {
            self.pattern.search(self.vm, self.alphabet(), |engine| {
                while left > 0 {
                    left = match next(engine, &mut rest, detail, &mut visit).transpose()? {
                        Some(()) => left - 1,
                        None => 0,
                    };
                    if scheduler.wants_poll() {
                        break;
                    }
                }
                Ok(())
            })?;
            if left > 0 {
                scheduler.poll()?;
            }
        }
        Ok(())
    }

    #[cold]
    fn start_thread(&self, detail: Detail, limit: usize) -> Result<Option<Remote>, Fault> {
        ensure_scratch(self.text.len())?;
        let mut engine = self.pattern.search(self.vm, self.alphabet(), |engine| Ok(engine.duplicate()))?;
        let width = if detail == Detail::Groups { engine.groups.slots().len() } else { 2 };
        let text = self.bytes().to_vec();
        let (sender, batches) = mpsc::sync_channel(2);
        let interest = Arc::new(());
        let interested = Arc::downgrade(&interest);
        let work = move || {
            let mut rest = Searcher::new(Input::new(&text));
            let mut batch = Vec::new();
            for _ in (0..limit).take_while(|_| interested.strong_count() > 0) {
                if next(&mut engine, &mut rest, detail, |found| batch.extend_from_slice(found.0)).is_none() {
                    break;
                }
                // Sending fails only when the interest has gone too.
                if batch.len() >= BATCH_BOUNDS {
                    let _ = sender.send(mem::take(&mut batch));
                }
            }
            let _ = sender.send(batch);
        };
        let started = thread::Builder::new().name("harding-search".into()).spawn(work);
        Ok(started.ok().map(|_| Remote { batches, width, _interest: interest }))
    }
}

/// A search on another thread.
struct Remote {
    batches: Receiver<Vec<GroupBound>>,
    /// How many bounds a match has.
    width: usize,
    /// The thread goes on only while this exists.
    _interest: Arc<()>,
}

impl Remote {
    fn relay(self, vm: &Vm, visit: &mut dyn FnMut(Match) -> Result<(), Fault>) -> Result<(), Fault> {
        loop {
            match self.batches.recv_timeout(SLICE) {
                Ok(batch) => {
                    for bounds in batch.chunks(self.width) {
                        visit(Match(bounds))?;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            vm.scheduler().poll()?;
        }
    }
}
