//! The replacement for a match: text in which `$1` and `${name}` stand for groups, and `$$` for a dollar sign.

use harding_runtime::Fault;
use regex_automata::PatternID;
use regex_automata::util::captures::GroupInfo;

use crate::primitives::budget::ensure_scratch;

pub(super) enum Part<'a> {
    Text(&'a str),
    Group(usize),
}

/// A dollar sign that starts none of those forms stands for itself. Naming a group that does not exist is an error.
pub(super) fn parse<'a>(mut template: &'a str, groups: &GroupInfo) -> Result<Vec<Part<'a>>, Fault> {
    // Each dollar sign makes two parts, in a list that grows by doubling.
    ensure_scratch(template.matches('$').count() * 6 * size_of::<Part<'_>>())?;
    let mut parts = Vec::new();
    while let Some((before, after)) = template.split_once('$') {
        parts.push(Part::Text(before));
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let reference = match after.strip_prefix('{') {
            Some(rest) => Some(rest.split_once('}').ok_or_else(|| Fault::error("the replacement leaves a ${ open"))?),
            None => (digits > 0).then(|| after.split_at(digits)),
        };
        let (part, rest) = match reference {
            Some((name, rest)) => (Part::Group(group(name, groups)?), rest),
            None => (Part::Text("$"), after.strip_prefix('$').unwrap_or(after)),
        };
        parts.push(part);
        template = rest;
    }
    parts.push(Part::Text(template));
    Ok(parts)
}

fn group(name: &str, groups: &GroupInfo) -> Result<usize, Fault> {
    let numbered = name.parse().ok().filter(|&index| index < groups.group_len(PatternID::ZERO));
    numbered.or_else(|| groups.to_index(PatternID::ZERO, name)).ok_or_else(|| {
        Fault::error(format_args!("the replacement names the group {name}, which the regex lacks; $$ is a dollar sign"))
    })
}
