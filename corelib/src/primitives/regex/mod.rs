//! Searches with regular expressions. ASCII text is searched where it lies, and any other as a copy in UTF-8.

mod greedy;
mod pattern;
mod template;

use std::borrow::Cow;

use harding_runtime::object::Array;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use regex_automata::util::captures::Captures;
use regex_automata::util::iter::Searcher;
use regex_automata::{Input, PatternID, Span};

use self::pattern::{Alphabet, Engine, Pattern, Specification};
use self::template::Part;
use super::answers::array_of;
use super::budget::{Budget, OBJECT_BYTES, Output};
use super::operands::{count, unfit};
use super::strings::copyable;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveRegexCompile:flags:whole:", |vm, operands| {
        let source = copyable(vm, "from:", operands[1])?.to_str().into_owned();
        let flags = copyable(vm, "from:flags:", operands[2])?.to_str().into_owned();
        Pattern::compile(vm, Specification { source, flags, is_whole: operands[3] == Value::TRUE })
    }),
    Primitive::pure("primitiveRegexEscape:", |vm, operands| {
        Ok(vm.string(&regex_syntax::escape(&copyable(vm, "escape:", operands[1])?.to_str()))?.into())
    }),
    Primitive::pure("primitiveRegexGroupNames:", group_names),
    Primitive::pure("primitiveRegex:matches:", |vm, operands| {
        search(vm, "matches:", operands, |engine, text| {
            Ok(engine.regex.search_half_with(&mut engine.cache, &Input::new(text).earliest(true)).is_some().into())
        })
    }),
    Primitive::pure("primitiveRegex:find:", |vm, operands| {
        search(vm, "find:", operands, |engine, text| {
            engine.capture(&Input::new(text));
            if engine.groups.is_match() { groups_of(&Budget::new(vm), &engine.groups, text) } else { Ok(Value::NIL) }
        })
    }),
    Primitive::pure("primitiveRegex:findAll:", find_all),
    Primitive::pure("primitiveRegex:matchesIn:", matches_in),
    Primitive::pure("primitiveRegex:boundsIn:", bounds_in),
    Primitive::pure("primitiveRegex:split:", split),
    Primitive::pure("primitiveRegex:in:replace:with:", replace),
];

fn pattern(vm: &Vm, selector: &str, value: Value) -> Result<Pattern, Fault> {
    let pattern = vm.heap.downcast::<Pattern>(value).map(|pattern| Pattern::clone(&pattern));
    pattern.ok_or_else(|| unfit(vm, selector, "a pattern that Regex from: has compiled", value))
}

/// Runs `work` on the text of the second argument, with the engine that the first has for it.
#[inline]
fn search(vm: &Vm, selector: &str, operands: &[Value], work: impl FnOnce(&mut Engine, &[u8]) -> Answer) -> Answer {
    let (pattern, string) = (pattern(vm, selector, operands[1])?, copyable(vm, selector, operands[2])?);
    let utf8 = string.to_str();
    let alphabet = if matches!(utf8, Cow::Borrowed(_)) { Alphabet::Ascii } else { Alphabet::Unicode };
    pattern.search(vm, alphabet, |engine| work(engine, utf8.as_bytes()))
}

/// Where the matches are, without the cost of finding their groups.
fn spans<'a>(engine: &'a mut Engine, text: &'a [u8]) -> impl Iterator<Item = Span> {
    let mut searcher = Searcher::new(Input::new(text));
    std::iter::from_fn(move || searcher.advance(|rest| Ok(engine.regex.search_with(&mut engine.cache, rest))))
        .map(|found| found.span())
}

/// Finds the next match, and leaves its groups in the engine.
fn advance(engine: &mut Engine, searcher: &mut Searcher<'_>) -> Option<Span> {
    let found = searcher.advance(|rest| {
        engine.capture(rest);
        Ok(engine.groups.get_match())
    });
    found.map(|found| found.span())
}

/// An Array of the match and its groups, with nil for a group that took no part.
#[inline]
fn groups_of(budget: &Budget<'_>, groups: &Captures, text: &[u8]) -> Answer {
    let heap = &budget.vm.heap;
    budget.spend(OBJECT_BYTES + groups.group_len() * size_of::<Value>())?;
    let result = Array::with_room(heap, groups.group_len())?;
    for bounds in groups.slots().chunks_exact(2) {
        let group = bounds[0].zip(bounds[1]).map(|(start, end)| budget.string(&text[start.get()..end.get()]));
        result.push(heap, group.transpose()?.into())?;
    }
    Ok(result.into())
}

fn group_names(vm: &Vm, operands: &[Value]) -> Answer {
    let pattern = pattern(vm, "groupNames", operands[1])?;
    let engine = pattern.engine(vm, Alphabet::Ascii)?;
    let names = engine.regex.group_info().pattern_names(PatternID::ZERO).skip(1);
    array_of(vm, names.map(|name| name.map(|name| vm.string(name)).transpose()).collect::<Result<Vec<_>, _>>()?)
}

fn find_all(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "findAll:", operands, |engine, text| {
        let (found, budget) = (Array::with_room(&vm.heap, 0)?, Budget::new(vm));
        let mut searcher = Searcher::new(Input::new(text));
        while advance(engine, &mut searcher).is_some() {
            found.push(&vm.heap, groups_of(&budget, &engine.groups, text)?)?;
        }
        Ok(found.into())
    })
}

fn matches_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "matchesIn:", operands, |engine, text| {
        let (found, budget) = (Array::with_room(&vm.heap, 0)?, Budget::new(vm));
        spans(engine, text).try_for_each(|span| found.push(&vm.heap, budget.string(&text[span.range()])?))?;
        Ok(found.into())
    })
}

/// For each match, how many characters come before its start and before its end.
fn bounds_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "rangesIn:", operands, |engine, text| {
        let (bounds, mut bytes, mut characters) = (Array::with_room(&vm.heap, 0)?, 0, 0);
        for bound in spans(engine, text).flat_map(|span| [span.start, span.end]) {
            characters += text[bytes..bound].iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
            bytes = bound;
            bounds.push(&vm.heap, Value::count(characters))?;
        }
        Ok(bounds.into())
    })
}

fn split(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "split:", operands, |engine, text| {
        let (pieces, budget, mut start) = (Array::with_room(&vm.heap, 0)?, Budget::new(vm), 0);
        for separator in spans(engine, text).chain([Span::from(text.len()..text.len())]) {
            pieces.push(&vm.heap, budget.string(&text[start..separator.start])?)?;
            start = separator.end;
        }
        Ok(pieces.into())
    })
}

/// Replaces at most so many matches.
fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "replaceAll:with:";
    let (limit, template) = (count(vm, SELECTOR, operands[3])?, copyable(vm, SELECTOR, operands[4])?);
    let template = template.to_str();
    search(vm, SELECTOR, operands, |engine, text| {
        let parts = template::parse(&template, engine.regex.group_info())?;
        let (mut output, mut searcher, mut start) = (Output::new(vm), Searcher::new(Input::new(text)), 0);
        for _ in 0..limit {
            let Some(found) = advance(engine, &mut searcher) else { break };
            output.push(&text[start..found.start])?;
            for part in &parts {
                output.push(match *part {
                    Part::Text(part) => part.as_bytes(),
                    Part::Group(index) => engine.groups.get_group(index).map_or(&[][..], |span| &text[span.range()]),
                })?;
            }
            start = found.end;
        }
        output.push(&text[start..])?;
        output.finish()
    })
}

/// Whether this is the handle of a compiled pattern.
pub(crate) fn is_pattern(vm: &Vm, value: Value) -> bool {
    vm.heap.downcast::<Pattern>(value).is_some()
}
