//! Searches with regular expressions.

mod coding;
mod greedy;
mod haystack;
mod matcher;
mod pattern;
mod probe;
mod search;
mod starters;
mod template;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars};
use harding_runtime::{Answer, Fault, Value, Vm};
use regex_automata::PatternID;

use self::matcher::Alphabet;
use self::pattern::{Pattern, Specification};
use self::search::{Detail, Match, RegexSearch};
use self::template::Part;
use super::answers::array_of;
use super::budget::{Budget, OBJECT_BYTES};
use super::expect::{count, text, unfit};
use super::strings::{StringBuilder, copyable};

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
    // A pure primitive cannot be interrupted. So if the search may be long, these two answer the pattern, and the method
    // turns to a general one.
    Primitive::pure("primitiveRegex:matches:", |vm, operands| {
        search(vm, "matches:", operands, |search| {
            Ok(search.first(Detail::Existence, |_| Ok(()))?.map_or(operands[1], Value::from))
        })
    }),
    Primitive::pure("primitiveRegex:find:", find),
    Primitive::general("primitiveRegex:matchesAtLength:", matches_at_length),
    Primitive::general("primitiveRegex:findAtLength:", find_at_length),
    Primitive::general("primitiveRegex:findAll:", find_all),
    Primitive::general("primitiveRegex:matchesIn:", matches_in),
    Primitive::general("primitiveRegex:boundsIn:", bounds_in),
    Primitive::general("primitiveRegex:split:withGroups:", split),
    Primitive::general("primitiveRegex:in:replace:with:", replace),
];

#[inline]
fn pattern(vm: &Vm, selector: &str, value: Value) -> Result<Pattern, Fault> {
    let pattern = vm.heap().downcast::<Pattern>(value).map(|pattern| Pattern::clone(&pattern));
    pattern.ok_or_else(|| unfit(vm, selector, "a pattern that Regex from: has compiled", value))
}

/// Runs `work` on the pattern and the text that are the first two arguments.
#[inline]
fn search(vm: &Vm, selector: &str, operands: &[Value], work: impl FnOnce(&RegexSearch<'_>) -> Answer) -> Answer {
    let pattern = pattern(vm, selector, operands[1])?;
    let string = text(vm, selector, operands[2])?;
    work(&RegexSearch { vm, pattern: &pattern, text: string.scalars() })
}

/// An Array of the match and its groups, with nil for a group that took no part.
#[inline]
fn groups_of(budget: &Budget<'_>, found: Match<'_>, text: Scalars<'_>) -> Answer {
    let heap = &budget.vm.heap();
    let count = found.0.len() / 2;
    budget.spend(OBJECT_BYTES + count * size_of::<Value>())?;
    let result = Array::with_room(heap, count)?;
    let whole = found.span();
    let matched = budget.copy(text.slice(whole.range()))?;
    result.push(heap, matched)?;
    for index in 1..count {
        let group = match found.group(index) {
            Some(span) if span == whole => matched,
            Some(span) => budget.copy(text.slice(span.range()))?,
            None => Value::NIL,
        };
        result.push(heap, group)?;
    }
    Ok(result.into())
}

fn group_names(vm: &Vm, operands: &[Value]) -> Answer {
    let pattern = pattern(vm, "groupNames", operands[1])?;
    let engine = pattern.engine(vm, Alphabet::Latin1)?;
    let names = engine.regex.group_info().pattern_names(PatternID::ZERO).skip(1);
    array_of(vm, names.map(|name| name.map(|name| vm.string(name)).transpose()).collect::<Result<Vec<_>, _>>()?)
}

fn find(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "find:", operands, |search| {
        let mut answer = Value::NIL;
        let is_found = search.first(Detail::Groups, |found| {
            answer = groups_of(&Budget::new(vm), found, search.text)?;
            Ok(())
        })?;
        Ok(if is_found.is_some() { answer } else { operands[1] })
    })
}

fn matches_at_length(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "matches:", operands, |search| {
        let mut answer = Value::FALSE;
        search.each(Detail::Existence, 1, |_| {
            answer = Value::TRUE;
            Ok(())
        })?;
        Ok(answer)
    })
}

fn find_at_length(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "find:", operands, |search| {
        let mut answer = Value::NIL;
        search.each(Detail::Groups, 1, |found| {
            answer = groups_of(&Budget::new(vm), found, search.text)?;
            Ok(())
        })?;
        Ok(answer)
    })
}

fn find_all(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "findAll:", operands, |search| {
        let all = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.text;
        search.each(Detail::Groups, usize::MAX, |found| all.push(vm.heap(), groups_of(&budget, found, text)?))?;
        Ok(all.into())
    })
}

fn matches_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "matchesIn:", operands, |search| {
        let all = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.text;
        search.each(Detail::Span, usize::MAX, |found| {
            all.push(vm.heap(), budget.copy(text.slice(found.span().range()))?)
        })?;
        Ok(all.into())
    })
}

/// For each match, how many characters come before its start and before its end.
fn bounds_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "rangesIn:", operands, |search| {
        let bounds = Array::with_room(vm.heap(), 0)?;
        search.each(Detail::Span, usize::MAX, |found| {
            bounds.push(vm.heap(), Value::count(found.span().start))?;
            bounds.push(vm.heap(), Value::count(found.span().end))
        })?;
        Ok(bounds.into())
    })
}

/// The pieces around the matches, if need be with the groups of each match between them.
fn split(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "split:", operands, |search| {
        let pieces = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.text;
        let mut start = 0;
        let detail = if operands[3] == Value::TRUE { Detail::Groups } else { Detail::Span };
        search.each(detail, usize::MAX, |found| {
            pieces.push(vm.heap(), budget.copy(text.slice(start..found.span().start))?)?;
            if detail == Detail::Groups {
                pieces.push(vm.heap(), groups_of(&budget, found, text)?)?;
            }
            start = found.span().end;
            Ok(())
        })?;
        pieces.push(vm.heap(), budget.copy(text.slice(start..text.len()))?)?;
        Ok(pieces.into())
    })
}

/// Replaces at most so many matches.
fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "replaceAll:with:";
    let limit = count(vm, SELECTOR, operands[3])?;
    let template = copyable(vm, SELECTOR, operands[4])?;
    search(vm, SELECTOR, operands, |search| {
        let string = text(vm, SELECTOR, operands[2])?;
        let parts =
            template::parse(template.scalars(), search.pattern.engine(vm, Alphabet::Latin1)?.regex.group_info())?;
        let has_groups = parts.iter().any(|part| matches!(part, Part::Group(1..)));
        let mut output = StringBuilder::new(vm);
        let text = search.text;
        let mut start = 0;
        search.each(if has_groups { Detail::Groups } else { Detail::Span }, limit, |found| {
            output.append(text.slice(start..found.span().start))?;
            for part in &parts {
                output.append(match *part {
                    Part::Text(part) => part,
                    Part::Group(index) => text.slice(found.group(index).map_or(0..0, |span| span.range())),
                })?;
            }
            start = found.span().end;
            Ok(())
        })?;
        // Cutting off a match at the start is one way to consume a text, so it must not copy the rest.
        if output.scalars().is_empty() {
            return Ok(string.part(vm.strings(), start..text.len())?.into());
        }
        output.append(text.slice(start..text.len()))?;
        Ok(output.finish()?.into())
    })
}

/// Whether this is the handle of a compiled pattern.
pub(crate) fn is_pattern(vm: &Vm, value: Value) -> bool {
    vm.heap().downcast::<Pattern>(value).is_some()
}
