//! Compiles regular expressions, with the parser and the engine of the `regex` crate.
//!
//! A pattern has one engine for Latin-1 and another, built on first need, for [coded](super::coding) text. Both read a
//! byte for each scalar. They are far smaller than one for UTF-8, so they build faster and more often qualify for the
//! one-pass search for groups.

use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::rc::Rc;

use harding_runtime::heap::{Native, Tracer};
use harding_runtime::{ErrorKind, Fault, Value, Vm};
use regex_syntax::hir::{Hir, Look};

use super::coding::{Coding, Window};
use super::matcher::{Alphabet, Matcher, Traits, too_large};
use super::probe::{Errand, Probe, Verdict};
use crate::primitives::budget::ensure_scratch;

/// How many patterns are kept for reuse, so that a loop can name one by its text.
const RECENT_PATTERNS: usize = 16;
/// An allowance for what an engine takes beyond the bytes that it reports.
const UNREPORTED_BYTES: usize = 16 << 10;
/// Parsing takes hundreds of bytes for each one of the pattern, and more for a Unicode class, before any limit applies.
const MAX_SOURCE_BYTES: usize = 256 << 10;
/// About what the ranges of a Unicode class such as `\w` take while a pattern is parsed.
const CLASS_BYTES: usize = 12 << 10;

/// What decides how a pattern matches.
#[derive(PartialEq, Eq)]
pub(super) struct Specification {
    pub(super) source: String,
    pub(super) flags: String,
    /// Whether a match has to span the whole text.
    pub(super) is_whole: bool,
}

struct Engines {
    specification: Specification,
    by_alphabet: [RefCell<Option<Matcher>>; 2],
    coding: OnceCell<Coding>,
    probe: OnceCell<Option<Probe>>,
    /// What the parts that have been built take.
    bytes: Cell<usize>,
    traits: Cell<Traits>,
}

/// What a Regex holds.
#[derive(Clone)]
pub(super) struct Pattern(Rc<Engines>);

#[expect(unsafe_code)]
// SAFETY: it holds no values.
unsafe impl Native for Pattern {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn is_plentiful(&self) -> bool {
        true
    }

    fn shared_bytes(&self) -> usize {
        self.0.bytes.get() / Rc::strong_count(&self.0)
    }
}

#[derive(Default)]
struct Recent(RefCell<Vec<Pattern>>);

impl Pattern {
    pub(super) fn compile(vm: &Vm, specification: Specification) -> Result<Value, Fault> {
        let recent = vm.extension::<Recent>();
        let recent = &mut *recent.0.borrow_mut();
        let pattern = match recent.iter().position(|known| known.0.specification == specification) {
            Some(index) => recent.remove(index),
            None => Self(Rc::new(Engines {
                specification,
                by_alphabet: Default::default(),
                bytes: Cell::new(0),
                coding: OnceCell::new(),
                probe: OnceCell::new(),
                traits: Cell::default(),
            })),
        };
        pattern.0.traits.set(pattern.engine(vm, Alphabet::Latin1)?.traits);
        recent.truncate(RECENT_PATTERNS - 1);
        recent.insert(0, pattern.clone());
        Ok(vm.heap().opaque(pattern).value())
    }

    #[inline]
    pub(super) fn traits(&self) -> Traits {
        self.0.traits.get()
    }

    #[inline]
    pub(super) fn coding(&self, vm: &Vm) -> Result<&Coding, Fault> {
        self.0.coding.get().map_or_else(|| self.build_coding(vm), Ok)
    }

    #[cold]
    fn build_coding(&self, vm: &Vm) -> Result<&Coding, Fault> {
        let coding = vm.stacks().on_large_stack(|| self.0.specification.tree(vm).map(|tree| Coding::new(&tree)))?;
        self.charge(vm, coding.memory_usage());
        Ok(self.0.coding.get_or_init(|| coding))
    }

    /// Runs the probe, and charges the heap for the scratch space that this adds to it.
    #[inline]
    pub(super) fn probe(&self, vm: &Vm, errand: &Errand<'_>, window: &mut Window) -> Result<Verdict, Fault> {
        let coding = self.coding(vm)?;
        let Some(probe) = self.0.probe.get().map_or_else(|| self.build_probe(vm, coding), Ok)? else {
            return Ok(Verdict::Unknown);
        };
        let before = probe.memory_usage();
        let verdict = probe.run(errand, coding, window);
        if probe.memory_usage() > before {
            self.charge(vm, probe.memory_usage() - before);
        }
        verdict
    }

    #[cold]
    fn build_probe(&self, vm: &Vm, coding: &Coding) -> Result<&Option<Probe>, Fault> {
        let size_limit = Alphabet::Latin1.size_limit();
        let build = |tree| {
            ensure_scratch(2 * size_limit).ok().and_then(|()| Probe::new(&coding.rewrite(tree), coding, size_limit))
        };
        let probe = vm.stacks().on_large_stack(|| self.0.specification.tree(vm).map(build))?;
        self.charge(vm, probe.as_ref().map_or(0, Probe::memory_usage));
        Ok(self.0.probe.get_or_init(|| probe))
    }

    /// Runs `work` with an engine, and charges the heap for the scratch space that this adds to it.
    #[inline]
    pub(super) fn search<T>(
        &self,
        vm: &Vm,
        alphabet: Alphabet,
        work: impl FnOnce(&mut Matcher) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let engine = &mut *self.engine(vm, alphabet)?;
        engine.ensure_room(vm)?;
        let answer = work(engine);
        let growth = engine.take_growth();
        if growth > 0 {
            self.charge(vm, growth);
        }
        answer
    }

    fn charge(&self, vm: &Vm, bytes: usize) {
        self.0.bytes.set(self.0.bytes.get() + bytes);
        vm.heap().charge_external(bytes);
    }

    #[inline]
    pub(super) fn engine(&self, vm: &Vm, alphabet: Alphabet) -> Result<RefMut<'_, Matcher>, Fault> {
        match RefMut::filter_map(self.0.by_alphabet[alphabet as usize].borrow_mut(), Option::as_mut) {
            Ok(engine) => Ok(engine),
            Err(vacant) => self.build_into(vm, alphabet, vacant),
        }
    }

    #[cold]
    fn build_into<'a>(
        &self,
        vm: &Vm,
        alphabet: Alphabet,
        vacant: RefMut<'a, Option<Matcher>>,
    ) -> Result<RefMut<'a, Matcher>, Fault> {
        let coding = (alphabet == Alphabet::Coded).then(|| self.coding(vm)).transpose()?;
        vm.stacks().on_large_stack(|| {
            let engine = Matcher::build(self.0.specification.tree(vm)?, coding)?;
            self.charge(vm, engine.memory_usage() + UNREPORTED_BYTES);
            Ok(RefMut::map(vacant, |vacant| vacant.insert(engine)))
        })
    }
}

impl Specification {
    fn tree(&self, vm: &Vm) -> Result<Hir, Fault> {
        if self.source.len() > MAX_SOURCE_BYTES {
            return Err(too_large());
        }
        vm.heap().ensure_room(self.source.matches('\\').count() * CLASS_BYTES)?;
        let tree = self.parse()?;
        Ok(if self.is_whole { Hir::concat(vec![Hir::look(Look::Start), tree, Hir::look(Look::End)]) } else { tree })
    }

    fn parse(&self) -> Result<Hir, Fault> {
        let mut parser = regex_syntax::ParserBuilder::new();
        for flag in self.flags.chars() {
            match flag {
                'i' => parser.case_insensitive(true),
                'm' => parser.multi_line(true).crlf(true),
                's' => parser.dot_matches_new_line(true),
                'x' => parser.ignore_whitespace(true),
                _ => return Err(Fault::error(format_args!("a Regex has the flags i, m, s and x, but not {flag}"))),
            };
        }
        parser.build().parse(&self.source).map_err(|error| {
            let (cause, offset) = match &error {
                regex_syntax::Error::Parse(error) => (error.kind().to_string(), error.span().start.offset),
                regex_syntax::Error::Translate(error) => (error.kind().to_string(), error.span().start.offset),
                other => (other.to_string(), 0),
            };
            let position = self.source.char_indices().take_while(|&(index, _)| index < offset).count() + 1;
            let shown: String = self.source.chars().take(80).collect();
            Fault::new(ErrorKind::ParseError, format_args!("{cause}, at character {position} of the regex {shown}"))
        })
    }
}
