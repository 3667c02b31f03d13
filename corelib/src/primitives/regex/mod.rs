//! Searches with regular expressions. ASCII text is searched where it lies, and any other as a copy in UTF-8.

mod greedy;
mod pattern;
mod search;
mod template;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};
use regex_automata::{Input, PatternID};

use self::pattern::{Alphabet, Matcher, Pattern, Specification};
use self::search::{Detail, Match, RegexSearch};
use self::template::Part;
use super::answers::array_of;
use super::budget::{Budget, OBJECT_BYTES, Output};
use super::expect::{count, unfit};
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
        search_briefly(vm, "matches:", operands, |engine, text| Ok(engine.is_match(text).into()))
    }),
    Primitive::pure("primitiveRegex:find:", |vm, operands| {
        search_briefly(vm, "find:", operands, |engine, text| {
            engine.capture(&Input::new(text));
            match engine.groups.is_match() {
                true => groups_of(&Budget::new(vm), Match(engine.groups.slots()), text),
                false => Ok(Value::NIL),
            }
        })
    }),
    Primitive::general("primitiveRegex:matchesAtLength:", matches_at_length),
    Primitive::general("primitiveRegex:findAtLength:", find_at_length),
    Primitive::general("primitiveRegex:findAll:", find_all),
    Primitive::general("primitiveRegex:matchesIn:", matches_in),
    Primitive::general("primitiveRegex:boundsIn:", bounds_in),
    Primitive::general("primitiveRegex:split:", split),
    Primitive::general("primitiveRegex:in:replace:with:", replace),
];

fn pattern(vm: &Vm, selector: &str, value: Value) -> Result<Pattern, Fault> {
    let pattern = vm.heap().downcast::<Pattern>(value).map(|pattern| Pattern::clone(&pattern));
    pattern.ok_or_else(|| unfit(vm, selector, "a pattern that Regex from: has compiled", value))
}

/// Runs `work` on the pattern and the text that are the first two arguments.
#[inline]
fn search(vm: &Vm, selector: &str, operands: &[Value], work: impl FnOnce(&RegexSearch<'_>) -> Answer) -> Answer {
    let pattern = pattern(vm, selector, operands[1])?;
    let string = copyable(vm, selector, operands[2])?;
    work(&RegexSearch { vm, pattern, text: string.to_str() })
}

/// A pure primitive cannot be interrupted. So if the search may be long, this answers the pattern, and the method turns
/// to a general one.
#[inline]
fn search_briefly(
    vm: &Vm,
    selector: &str,
    operands: &[Value],
    work: impl FnOnce(&mut Matcher, &[u8]) -> Answer,
) -> Answer {
    search(vm, selector, operands, |search| match search.may_be_long() {
        true => Ok(operands[1]),
        false => search.pattern.search(vm, search.alphabet(), |engine| work(engine, search.bytes())),
    })
}

/// An Array of the match and its groups, with nil for a group that took no part.
#[inline]
fn groups_of(budget: &Budget<'_>, found: Match<'_>, text: &[u8]) -> Answer {
    let heap = &budget.vm.heap();
    let count = found.0.len() / 2;
    budget.spend(OBJECT_BYTES + count * size_of::<Value>())?;
    let result = Array::with_room(heap, count)?;
    for bounds in found.0.chunks_exact(2) {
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
            answer = groups_of(&Budget::new(vm), found, search.bytes())?;
            Ok(())
        })?;
        Ok(answer)
    })
}

fn find_all(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "findAll:", operands, |search| {
        let all = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.bytes();
        search.each(Detail::Groups, usize::MAX, |found| all.push(vm.heap(), groups_of(&budget, found, text)?))?;
        Ok(all.into())
    })
}

fn matches_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "matchesIn:", operands, |search| {
        let all = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.bytes();
        search
            .each(Detail::Span, usize::MAX, |found| all.push(vm.heap(), budget.string(&text[found.span().range()])?))?;
        Ok(all.into())
    })
}

/// For each match, how many characters come before its start and before its end.
fn bounds_in(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "rangesIn:", operands, |search| {
        let bounds = Array::with_room(vm.heap(), 0)?;
        let mut bytes = 0;
        let mut characters = 0;
        search.each(Detail::Span, usize::MAX, |found| {
            for bound in [found.span().start, found.span().end] {
                characters += search.bytes()[bytes..bound].iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
                bytes = bound;
                bounds.push(vm.heap(), Value::count(characters))?;
            }
            Ok(())
        })?;
        Ok(bounds.into())
    })
}

fn split(vm: &Vm, operands: &[Value]) -> Answer {
    search(vm, "split:", operands, |search| {
        let pieces = Array::with_room(vm.heap(), 0)?;
        let budget = Budget::new(vm);
        let text = search.bytes();
        let mut start = 0;
        search.each(Detail::Span, usize::MAX, |found| {
            pieces.push(vm.heap(), budget.string(&text[start..found.span().start])?)?;
            start = found.span().end;
            Ok(())
        })?;
        pieces.push(vm.heap(), budget.string(&text[start..])?)?;
        Ok(pieces.into())
    })
}

/// Replaces at most so many matches.
fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "replaceAll:with:";
    let limit = count(vm, SELECTOR, operands[3])?;
    let template = copyable(vm, SELECTOR, operands[4])?;
    let template = template.to_str();
    search(vm, SELECTOR, operands, |search| {
        let parts = template::parse(&template, search.pattern.engine(vm, Alphabet::Ascii)?.regex.group_info())?;
        let mut output = Output::new(vm);
        let text = search.bytes();
        let mut start = 0;
        search.each(Detail::Groups, limit, |found| {
            output.push(&text[start..found.span().start])?;
            for part in &parts {
                output.push(match *part {
                    Part::Text(part) => part.as_bytes(),
                    Part::Group(index) => found.group(index).map_or(&[][..], |span| &text[span.range()]),
                })?;
            }
            start = found.span().end;
            Ok(())
        })?;
        output.push(&text[start..])?;
        output.finish()
    })
}

/// Whether this is the handle of a compiled pattern.
pub(crate) fn is_pattern(vm: &Vm, value: Value) -> bool {
    vm.heap().downcast::<Pattern>(value).is_some()
}
