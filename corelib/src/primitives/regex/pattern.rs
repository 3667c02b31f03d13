//! Compiles regular expressions, with the parser and the engine of the `regex` crate.
//!
//! A pattern has one engine for ASCII text and another, built on first need, for the rest. The first has every class
//! cut down to ASCII, which changes no match there. It is far smaller, so it builds faster and more often qualifies
//! for the one-pass search for groups.

use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;

use harding_runtime::heap::{Native, Tracer};
use harding_runtime::{ErrorKind, Fault, Value, Vm};
use regex_automata::Input;
use regex_automata::meta::{Cache, Regex};
use regex_automata::nfa::thompson::{Compiler, State};
use regex_automata::util::captures::Captures;
use regex_syntax::hir::{Capture, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look, Repetition};

use super::greedy::Greedy;
use crate::primitives::budget::{UNCHECKED_BYTES, ensure_scratch};

/// How many patterns are kept for reuse, so that a loop can name one by its text.
const RECENT_PATTERNS: usize = 16;
/// An allowance for what an engine takes beyond the bytes that it reports.
const UNREPORTED_BYTES: usize = 16 << 10;
/// Parsing takes hundreds of bytes for each one of the pattern, and more for a Unicode class, before any limit applies.
const MAX_SOURCE_BYTES: usize = 256 << 10;
/// An automaton up to this size is built without asking first whether there is room for the largest.
const USUAL_AUTOMATON_BYTES: usize = 1 << 20;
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

/// Which text an engine is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Alphabet {
    Ascii,
    Unicode,
}

impl Alphabet {
    /// How large an automaton may be. All of `\w` takes tens of kilobytes, and so `\w{1,255}` over ten megabytes.
    fn size_limit(self) -> usize {
        match self {
            Self::Ascii => 10 << 20,
            Self::Unicode => 160 << 20,
        }
    }
}

/// A compiled pattern with its scratch space, which searches enlarge and then reuse.
pub(super) struct Matcher {
    pub(super) regex: Regex,
    pub(super) cache: Cache,
    pub(super) groups: Captures,
    greedy: Option<Arc<Greedy>>,
    steps_for_a_byte: usize,
    /// The most that `cache` has held, which the heap has been charged for.
    cache_bytes: usize,
    /// What the first search of the slowest kind adds to `cache`. Any search may turn out to be that one.
    group_bytes: usize,
}

impl Matcher {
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
        Self { cache: regex.create_cache(), groups: regex.create_captures(), regex, greedy, ..*self }
    }

    #[inline]
    pub(super) fn is_match(&mut self, text: &[u8]) -> bool {
        self.regex.search_half_with(&mut self.cache, &Input::new(text).earliest(true)).is_some()
    }

    /// Finds the first match from the start of the input on, and leaves its groups in `groups`.
    #[inline]
    pub(super) fn capture(&mut self, input: &Input<'_>) {
        if !self.greedy.as_ref().is_some_and(|it| it.capture(input.haystack(), input.start(), &mut self.groups)) {
            self.regex.search_captures_with(&mut self.cache, input, &mut self.groups);
        }
    }
}

struct Engines {
    specification: Specification,
    by_alphabet: [RefCell<Option<Matcher>>; 2],
    /// What those that have been built take.
    bytes: Cell<usize>,
    steps_for_a_byte: Cell<usize>,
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
                steps_for_a_byte: Cell::new(0),
            })),
        };
        pattern.0.steps_for_a_byte.set(pattern.engine(vm, Alphabet::Ascii)?.steps_for_a_byte);
        recent.truncate(RECENT_PATTERNS - 1);
        recent.insert(0, pattern.clone());
        Ok(vm.heap().opaque(pattern).value())
    }

    /// About the most work that a search does for each byte of its text.
    #[inline]
    pub(super) fn steps_for_a_byte(&self) -> usize {
        self.0.steps_for_a_byte.get()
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
        if engine.group_bytes > engine.cache_bytes.max(UNCHECKED_BYTES) {
            engine.ensure_room_for_groups(vm)?;
        }
        let answer = work(engine);
        let growth = engine.cache.memory_usage().saturating_sub(engine.cache_bytes);
        if growth > 0 {
            engine.cache_bytes += growth;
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
        vm.stacks().on_large_stack(|| {
            let engine = self.0.specification.build(vm, alphabet)?;
            self.charge(vm, engine.regex.memory_usage() + engine.cache_bytes + UNREPORTED_BYTES);
            Ok(RefMut::map(vacant, |vacant| vacant.insert(engine)))
        })
    }
}

impl Specification {
    fn build(&self, vm: &Vm, alphabet: Alphabet) -> Result<Matcher, Fault> {
        let too_large = || Fault::new(ErrorKind::ParseError, "the regular expression is too large to compile");
        if self.source.len() > MAX_SOURCE_BYTES {
            return Err(too_large());
        }
        vm.heap().ensure_room(self.source.matches('\\').count() * CLASS_BYTES)?;
        let mut tree = self.parse()?;
        if self.is_whole {
            tree = Hir::concat(vec![Hir::look(Look::Start), tree, Hir::look(Look::End)]);
        }
        if alphabet == Alphabet::Ascii {
            tree = for_ascii(tree);
        }
        let within =
            |bytes| Regex::builder().configure(Regex::config().nfa_size_limit(Some(bytes))).build_from_hir(&tree).ok();
        let regex = match within(USUAL_AUTOMATON_BYTES) {
            Some(regex) => regex,
            None => ensure_scratch(2 * alphabet.size_limit())
                .map(|()| within(alphabet.size_limit()))?
                .ok_or_else(too_large)?,
        };
        let group_bytes = group_bytes(&regex, &tree).ok_or_else(too_large)?;
        let greedy = (alphabet == Alphabet::Ascii).then(|| Greedy::new(&tree)).flatten().map(Arc::new);
        // Each live state carries the bounds of all groups, which are copied many at a step.
        let steps_for_a_byte = positions(&tree).saturating_mul(1 + regex.group_info().slot_len() / 16);
        let cache = regex.create_cache();
        Ok(Matcher {
            cache_bytes: cache.memory_usage(),
            cache,
            groups: regex.create_captures(),
            regex,
            greedy,
            steps_for_a_byte,
            group_bytes,
        })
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

/// A tree that matches ASCII text just as this one does.
fn for_ascii(tree: Hir) -> Hir {
    let each = |parts: Vec<Hir>| parts.into_iter().map(for_ascii).collect();
    match tree.into_kind() {
        HirKind::Empty => Hir::empty(),
        HirKind::Literal(literal) => Hir::literal(literal.0),
        HirKind::Class(Class::Unicode(mut class)) => {
            class.intersect(&ClassUnicode::new([ClassUnicodeRange::new('\0', '\x7F')]));
            Hir::class(Class::Unicode(class))
        }
        HirKind::Class(class) => Hir::class(class),
        HirKind::Look(look) => Hir::look(match look {
            Look::WordUnicode => Look::WordAscii,
            Look::WordUnicodeNegate => Look::WordAsciiNegate,
            Look::WordStartUnicode => Look::WordStartAscii,
            Look::WordEndUnicode => Look::WordEndAscii,
            Look::WordStartHalfUnicode => Look::WordStartHalfAscii,
            Look::WordEndHalfUnicode => Look::WordEndHalfAscii,
            other => other,
        }),
        HirKind::Repetition(it) => Hir::repetition(Repetition { sub: Box::new(for_ascii(*it.sub)), ..it }),
        HirKind::Capture(it) => Hir::capture(Capture { sub: Box::new(for_ascii(*it.sub)), ..it }),
        HirKind::Concat(parts) => Hir::concat(each(parts)),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)),
    }
}
