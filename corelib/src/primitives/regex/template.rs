//! The replacement for a match: text in which `$1` and `${name}` stand for groups, and `$$` for a dollar sign.

use harding_runtime::Fault;
use harding_runtime::model::object::Scalars;
use regex_automata::PatternID;
use regex_automata::util::captures::GroupInfo;
use smallvec::SmallVec;

use crate::primitives::budget::ensure_scratch;

pub(super) enum Part<'a> {
    Text(Scalars<'a>),
    Group(usize),
}

/// A dollar sign that starts none of those forms stands for itself. Naming a group that does not exist is an error.
pub(super) fn parse<'a>(mut template: Scalars<'a>, groups: &GroupInfo) -> Result<SmallVec<[Part<'a>; 5]>, Fault> {
    // Each dollar sign makes two parts, in a list that grows by doubling.
    ensure_scratch(template.chars().filter(|&scalar| scalar == '$').count() * 6 * size_of::<Part<'_>>())?;
    let mut parts = SmallVec::new();
    while let Some((before, after)) = split_once(template, '$') {
        parts.push(Part::Text(before));
        let from = |start: usize| after.slice(start..after.len());
        let (part, rest) = match after.get(0) {
            Some('{') => {
                let (name, rest) =
                    split_once(from(1), '}').ok_or_else(|| Fault::error("the replacement leaves a ${ open"))?;
                (Part::Group(group(name, groups)?), rest)
            }
            Some('0'..='9') => {
                let digits = after.chars().take_while(char::is_ascii_digit).count();
                (Part::Group(group(after.slice(0..digits), groups)?), from(digits))
            }
            next => (Part::Text(Scalars::Narrow(b"$")), from((next == Some('$')).into())),
        };
        parts.push(part);
        template = rest;
    }
    parts.push(Part::Text(template));
    Ok(parts)
}

fn split_once(text: Scalars<'_>, separator: char) -> Option<(Scalars<'_>, Scalars<'_>)> {
    let at = text.chars().position(|scalar| scalar == separator)?;
    Some((text.slice(0..at), text.slice(at + 1..text.len())))
}

fn group(name: Scalars<'_>, groups: &GroupInfo) -> Result<usize, Fault> {
    let name = name.to_str();
    let numbered = name.parse().ok().filter(|&index| index < groups.group_len(PatternID::ZERO));
    numbered.or_else(|| groups.to_index(PatternID::ZERO, &name)).ok_or_else(|| {
        Fault::error(format_args!("the replacement names the group {name}, which the regex lacks; $$ is a dollar sign"))
    })
}
