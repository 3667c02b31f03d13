//! A shortcut to a match and its groups, for the patterns that take records apart or find tokens.
//!
//! Of all the ways through a pattern, the preferred one takes as much as it can at each repetition and the first branch
//! that can start at each choice. If that way matches at the start of the search, it is the answer that the engine would
//! give, and finding it takes one pass. If it does not, nothing is known, and the engine has to search.
//!
//! The engine's own search for groups backtracks for most such patterns, which about doubles the work of reading a log.

use std::slice;

use regex_automata::util::look::{Look, LookMatcher};
use regex_automata::util::primitives::NonMaxUsize;
use regex_syntax::hir::{Class, Hir, HirKind};

/// Choices are followed by recursion, on a process's small stack.
const MAX_DEPTH: usize = 8;

enum GreedyStep {
    Literal(Box<[u8]>),
    Run {
        members: Box<[bool; 256]>,
        least: usize,
        most: usize,
    },
    /// Notes the position in a slot of the groups.
    Mark(usize),
    Look(Look),
    Choice(Vec<Vec<GreedyStep>>),
}

pub(super) struct Greedy {
    steps: Vec<GreedyStep>,
    /// If not, every group takes part in a match.
    has_choices: bool,
    /// The most bytes after the end of a match that finding it can look at.
    pub(super) overrun: usize,
}

impl Greedy {
    /// Answers nothing for a pattern that has lazy or compound repetitions.
    pub(super) fn new(tree: &Hir) -> Option<Self> {
        let mut steps = vec![GreedyStep::Mark(0)];
        translate(tree, 0, &mut steps)?;
        steps.push(GreedyStep::Mark(1));
        let has_choices = steps.iter().any(|step| matches!(step, GreedyStep::Choice(_)));
        Some(Self { has_choices, overrun: longest_literal(&steps).max(1), steps })
    }

    /// Whether the preferred way matches at `start`. Only then do the bounds of the groups mean anything.
    #[inline]
    pub(super) fn capture(&self, text: &[u8], start: usize, slots: &mut [Option<NonMaxUsize>]) -> bool {
        if self.has_choices {
            slots.fill(None);
        }
        follow(&self.steps, text, start, slots).is_some()
    }
}

/// The step for a class or a single character that is repeated.
fn run(tree: &Hir, least: u32, most: Option<u32>) -> Option<GreedyStep> {
    let mut members = Box::new([false; 256]);
    let mut admit = |first: u8, last: u8| members[first.into()..=last.into()].fill(true);
    match tree.kind() {
        HirKind::Class(Class::Bytes(class)) => {
            for range in class.iter() {
                admit(range.start(), range.end());
            }
        }
        HirKind::Class(Class::Unicode(class)) => {
            for range in class.to_byte_class()?.iter() {
                admit(range.start(), range.end());
            }
        }
        HirKind::Literal(literal) if literal.0.len() == 1 => admit(literal.0[0], literal.0[0]),
        _ => return None,
    }
    Some(GreedyStep::Run { members, least: least as usize, most: most.map_or(usize::MAX, |most| most as usize) })
}

fn choice(branches: &[Hir], depth: usize) -> Option<Vec<Vec<GreedyStep>>> {
    let branch = |tree| {
        let mut steps = Vec::new();
        translate(tree, depth + 1, &mut steps)?;
        Some(steps)
    };
    branches.iter().map(branch).collect()
}

fn translate(tree: &Hir, depth: usize, steps: &mut Vec<GreedyStep>) -> Option<()> {
    let step = match tree.kind() {
        _ if depth > MAX_DEPTH => return None,
        HirKind::Empty => return Some(()),
        HirKind::Concat(parts) => {
            for part in parts {
                translate(part, depth, steps)?;
            }
            return Some(());
        }
        HirKind::Literal(literal) => GreedyStep::Literal(literal.0.clone()),
        HirKind::Class(_) => run(tree, 1, Some(1))?,
        HirKind::Look(look) => GreedyStep::Look(Look::from_repr(look.as_repr())?),
        HirKind::Alternation(branches) => GreedyStep::Choice(choice(branches, depth)?),
        HirKind::Repetition(it) if it.greedy => run(&it.sub, it.min, it.max).or_else(|| {
            let mut branches = choice(slice::from_ref(&it.sub), depth).filter(|_| (it.min, it.max) == (0, Some(1)))?;
            branches.push(Vec::new());
            Some(GreedyStep::Choice(branches))
        })?,
        HirKind::Capture(group) => {
            steps.push(GreedyStep::Mark(2 * group.index as usize));
            translate(&group.sub, depth, steps)?;
            GreedyStep::Mark(2 * group.index as usize + 1)
        }
        HirKind::Repetition(_) => return None,
    };
    steps.push(step);
    Some(())
}

/// Most literals are too short for a call to `memcmp` to pay.
#[inline]
fn starts_with(rest: &[u8], bytes: &[u8]) -> bool {
    rest.iter().zip(bytes).take_while(|(a, b)| a == b).count() == bytes.len()
}

fn longest_literal(steps: &[GreedyStep]) -> usize {
    let lengths = steps.iter().map(|step| match step {
        GreedyStep::Literal(bytes) => bytes.len(),
        GreedyStep::Choice(branches) => branches.iter().map(|branch| longest_literal(branch)).max().unwrap_or(0),
        _ => 0,
    });
    lengths.max().unwrap_or(0)
}

/// False only if no way through the steps can match at the start of `rest`.
fn may_start(steps: &[GreedyStep], rest: &[u8]) -> bool {
    match steps.iter().find(|step| !matches!(step, GreedyStep::Mark(_))) {
        Some(GreedyStep::Literal(bytes)) => starts_with(rest, bytes),
        Some(GreedyStep::Run { members, least: 1.., .. }) => {
            rest.first().is_some_and(|&byte| members[usize::from(byte)])
        }
        _ => true,
    }
}

/// Where the preferred way through the steps ends, if it does.
fn follow(steps: &[GreedyStep], text: &[u8], mut at: usize, slots: &mut [Option<NonMaxUsize>]) -> Option<usize> {
    for step in steps {
        let rest = text.get(at..)?;
        match step {
            GreedyStep::Literal(bytes) if starts_with(rest, bytes) => at += bytes.len(),
            GreedyStep::Run { members, least, most } => {
                let count =
                    rest[..rest.len().min(*most)].iter().take_while(|&&byte| members[usize::from(byte)]).count();
                at += (count >= *least).then_some(count)?;
            }
            GreedyStep::Mark(slot) => *slots.get_mut(*slot)? = NonMaxUsize::new(at),
            GreedyStep::Look(Look::Start) if at == 0 => {}
            GreedyStep::Look(look) if LookMatcher::new().matches(*look, text, at) => {}
            GreedyStep::Choice(branches) => {
                at = follow(branches.iter().find(|it| may_start(it, rest))?, text, at, slots)?
            }
            GreedyStep::Literal(_) | GreedyStep::Look(_) => return None,
        }
    }
    Some(at)
}

#[cfg(test)]
mod tests {
    use regex_automata::Input;
    use regex_automata::nfa::thompson::pikevm::PikeVM;

    use super::*;

    const PARTS: [&str; 17] = [
        "",
        "a",
        "^",
        "$",
        r"(?-u:\B)",
        "(a*)",
        "([ab]+)",
        "(b{1,2})",
        "(a|ab)",
        "(ab|(a))",
        "(|b)",
        "(a*b|a)",
        "(a*)?",
        "(?:(a)b)?",
        "(a+?)",
        "(ab)*",
        "(?:b$|(b)a)",
    ];

    #[test]
    fn every_answer_is_that_of_a_full_search() {
        let spell = |bits: u32| (0..bits.ilog2()).map(|bit| b"ab"[(bits >> bit & 1) as usize]).collect::<Vec<_>>();
        let texts: Vec<_> = (1..32).map(spell).collect();
        let mut answers = 0;
        for number in 0..PARTS.len().pow(3) {
            let pattern = [0, 1, 2].map(|place| PARTS[number / PARTS.len().pow(place) % PARTS.len()]).concat();
            let Some(greedy) = Greedy::new(&regex_syntax::parse(&pattern).unwrap()) else { continue };
            let engine = PikeVM::new(&pattern).unwrap();
            let mut cache = engine.create_cache();
            let mut quick = engine.create_captures();
            let mut full = engine.create_captures();
            for (text, start) in texts.iter().flat_map(|text| (0..=text.len().min(1)).map(move |start| (text, start))) {
                if greedy.capture(text, start, quick.slots_mut()) {
                    engine.search(&mut cache, &Input::new(text).range(start..), &mut full);
                    assert_eq!(quick.slots(), full.slots(), "{pattern} in {} from {start}", text.escape_ascii());
                    answers += 1;
                }
            }
        }
        assert!(answers > 10_000);
    }
}
