//! Goes through the matches in a text, in a way that time-outs and signals can interrupt.
//!
//! They are looked for between matches. The engine cannot be stopped on its way to one, so a search that might take long
//! runs on a thread, with a copy of the text. An interruption leaves that thread behind, and it ends at its next match.

use std::cell::RefMut;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{mem, thread};

use harding_runtime::model::object::Scalars;
use harding_runtime::{Fault, Vm};
use regex_automata::Span;
use regex_automata::util::primitives::NonMaxUsize;

use super::coding::{Coding, Window};
use super::haystack::{CHEAP_TO_CODE, Goal, Haystack, may_be_long};
use super::matcher::{Alphabet, GroupBound, Matcher};
use super::pattern::Pattern;
use crate::primitives::budget::ensure_scratch;

/// Most tokens end within so many scalars.
const GLANCE: usize = 16;
/// How often the wait for a thread looks for interruptions.
const SLICE: Duration = Duration::from_millis(5);
/// How many bounds the thread hands over at a time.
const BATCH_BOUNDS: usize = 8192;

/// How much has to be known of a match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    /// That there is one. Its bounds mean nothing.
    Existence,
    Span,
    Groups,
}

impl Detail {
    fn goal(self, limit: usize) -> Goal {
        match (self, limit) {
            (Self::Existence, _) => Goal::AnyMatch,
            (_, ..=1) => Goal::FirstMatch,
            _ => Goal::AllMatches,
        }
    }
}

/// What the first scalars of a text show.
enum Glance<'a> {
    /// The engine has its bounds.
    Match(RefMut<'a, Matcher>),
    NoMatch,
    Unsettled,
}

/// A match, as the bounds of its whole and then of its groups. Outside this file they count scalars.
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

/// What is left of a text.
struct Rest<'a> {
    text: &'a [u8],
    /// Where the latest match has ended.
    end: Option<usize>,
}

/// Finds the next match, and answers what `visit` makes of it. An empty one does not count at the end of another.
#[inline]
fn next<T>(engine: &mut Matcher, rest: &mut Rest<'_>, detail: Detail, visit: impl FnOnce(Match) -> T) -> Option<T> {
    if detail == Detail::Existence {
        return engine.is_match(rest.text).then(|| visit(Match(&[None, None])));
    }
    let with_groups = detail == Detail::Groups;
    let mut start = rest.end.unwrap_or(0);
    while engine.find(rest.text, start, with_groups) {
        let end = engine.bounds[1].map(|end| end.get());
        if end != rest.end {
            rest.end = end;
            return Some(visit(Match(if with_groups { &engine.bounds } else { &engine.bounds[..2] })));
        }
        start += 1;
    }
    None
}

/// Turns the offsets of successive matches in UTF-8 into indices.
#[derive(Default)]
struct Indexer {
    /// Where the latest match starts.
    offset: usize,
    index: usize,
    bounds: Vec<GroupBound>,
}

impl Indexer {
    fn convert(&mut self, utf8: &[u8], found: Match<'_>) -> Match<'_> {
        let count = |from: usize, to: usize| utf8[from..to].iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        let start = found.group(0).map_or(self.offset, |span| span.start);
        self.index += count(self.offset, start);
        self.offset = start;
        let index_of = |bound: &GroupBound| NonMaxUsize::new(self.index + count(start, (*bound)?.get()));
        self.bounds.clear();
        self.bounds.extend(found.0.iter().map(index_of));
        Match(&self.bounds)
    }
}

/// A pattern and a text.
pub(super) struct RegexSearch<'a> {
    pub(super) vm: &'a Vm,
    pub(super) pattern: &'a Pattern,
    pub(super) text: Scalars<'a>,
}

impl RegexSearch<'_> {
    /// Answers whether there is a match, and visits the first, unless that takes a search that
    /// [may be long](may_be_long). Such a search is for [`Self::each`].
    #[inline]
    pub(super) fn first(
        &self,
        detail: Detail,
        visit: impl FnOnce(Match) -> Result<(), Fault>,
    ) -> Result<Option<bool>, Fault> {
        let is_long = may_be_long(self.vm, self.pattern, self.text.len());
        let mut window = Window::new();
        let mut haystack = Haystack::at_hand(self.pattern, self.text).filter(|_| !is_long);
        if haystack.is_none() {
            match self.glance()? {
                Glance::Match(engine) => return visit(Match(&engine.bounds)).map(|()| Some(true)),
                Glance::NoMatch => return Ok(Some(false)),
                Glance::Unsettled if is_long => return Ok(None),
                Glance::Unsettled => {
                    haystack = Haystack::new(self.vm, self.pattern, self.text, detail.goal(1), &mut window)?
                }
            }
        }
        let Some(haystack) = haystack else { return Ok(Some(false)) };
        self.pattern.search(self.vm, haystack.alphabet, |engine| {
            let mut indexer = Indexer::default();
            let visit =
                |found: Match| visit(if haystack.is_utf8 { indexer.convert(haystack.bytes, found) } else { found });
            let visited = next(engine, &mut Rest { text: haystack.bytes, end: None }, detail, visit);
            Ok(Some(visited.transpose()?.is_some()))
        })
    }

    /// Tries the shortcuts on the first scalars of a long text, which is all that a tokenizer needs.
    #[inline]
    fn glance(&self) -> Result<Glance<'_>, Fault> {
        if self.text.len() <= CHEAP_TO_CODE && !self.pattern.traits().is_anchored {
            return Ok(Glance::Unsettled);
        }
        let Coding::Classes(classes) = self.pattern.coding(self.vm)? else { return Ok(Glance::Unsettled) };
        let mut engine = self.pattern.engine(self.vm, Alphabet::Coded)?;
        let mut codes = [0; GLANCE];
        let codes = &mut codes[..GLANCE.min(self.text.len())];
        let first = 1.min(codes.len());
        classes.encode(self.text, &mut codes[..first]);
        if engine.fails_at_once(&codes[..first]) {
            return Ok(Glance::NoMatch);
        }
        if self.text.len() <= CHEAP_TO_CODE {
            return Ok(Glance::Unsettled);
        }
        classes.encode(self.text, codes);
        Ok(if engine.find_within(codes) { Glance::Match(engine) } else { Glance::Unsettled })
    }

    /// Visits at most `limit` matches. Only a general primitive may call this, since it can run Harding code.
    #[inline]
    pub(super) fn each(
        &self,
        detail: Detail,
        limit: usize,
        mut visit: impl FnMut(Match) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut window = Window::new();
        let Some(haystack) = Haystack::new(self.vm, self.pattern, self.text, detail.goal(limit), &mut window)? else {
            return Ok(());
        };
        let mut indexer = Indexer::default();
        let mut visit =
            |found: Match| visit(if haystack.is_utf8 { indexer.convert(haystack.bytes, found) } else { found });
        // Where the system refuses a thread, the search still gets its answer.
        if may_be_long(self.vm, self.pattern, haystack.bytes.len())
            && let Some(remote) = self.start_thread(haystack, detail, limit)?
        {
            return remote.relay(self.vm, &mut visit);
        }
        let scheduler = self.vm.scheduler();
        let mut rest = Rest { text: haystack.bytes, end: None };
        let mut left = limit;
        // The engine is given back before each poll, since a handler may use the same pattern.
        while left > 0 {
            self.pattern.search(self.vm, haystack.alphabet, |engine| {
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
    fn start_thread(&self, haystack: Haystack<'_>, detail: Detail, limit: usize) -> Result<Option<Remote>, Fault> {
        ensure_scratch(haystack.bytes.len())?;
        let mut engine = self.pattern.search(self.vm, haystack.alphabet, |engine| Ok(engine.duplicate()))?;
        let width = if detail == Detail::Groups { engine.bounds.len() } else { 2 };
        let text = haystack.bytes.to_vec();
        let (sender, batches) = mpsc::sync_channel(2);
        let interest = Arc::new(());
        let interested = Arc::downgrade(&interest);
        let work = move || {
            let mut rest = Rest { text: &text, end: None };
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
