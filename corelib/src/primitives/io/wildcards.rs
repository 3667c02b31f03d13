//! Matches a name against `*`, `?` and `[…]`, as bash does in a UTF-8 locale that sorts by code point.

use std::ops::RangeInclusive;

type CharacterClass = fn(char) -> bool;

enum Wildcard {
    Literal(char),
    AnyOne,
    AnyRun,
    Set { is_negated: bool, members: Vec<BracketItem> },
}

enum BracketItem {
    Range(RangeInclusive<char>),
    Class(CharacterClass),
}

/// A pattern for one name.
pub(super) struct Wildcards(Vec<Wildcard>);

impl Wildcards {
    /// Any text is a pattern: a bracket that is never closed stands for itself.
    pub(super) fn parse(pattern: &str) -> Self {
        let characters: Vec<char> = pattern.chars().collect();
        let mut rest = &characters[..];
        let mut tokens = Vec::new();
        loop {
            let (token, after) = match rest {
                [] => return Self(tokens),
                ['*', after @ ..] => (Wildcard::AnyRun, after),
                ['?', after @ ..] => (Wildcard::AnyOne, after),
                ['[', after @ ..] => parse_set(after).unwrap_or((Wildcard::Literal('['), after)),
                ['\\', literal, after @ ..] | [literal, after @ ..] => (Wildcard::Literal(*literal), after),
            };
            tokens.push(token);
            rest = after;
        }
    }

    /// The only name that fits, if there is no wildcard.
    pub(super) fn literal(&self) -> Option<String> {
        self.0.iter().map(|token| if let Wildcard::Literal(literal) = token { Some(*literal) } else { None }).collect()
    }

    /// A hidden name has to be asked for by its period.
    pub(super) fn matches(&self, name: &str) -> bool {
        if name.starts_with('.') && !matches!(self.0.first(), Some(Wildcard::Literal('.'))) {
            return false;
        }
        let mut tokens = &self.0[..];
        let mut rest = name.chars();
        // Only the last `*` ever has to take more.
        let mut last_run = None;
        loop {
            if let [Wildcard::AnyRun, after @ ..] = tokens {
                tokens = after;
                last_run = Some((after, rest.clone()));
                continue;
            }
            match (tokens, rest.next()) {
                ([], None) => return true,
                ([token, after @ ..], Some(character)) if token.accepts(character) => tokens = after,
                _ => {
                    let Some((after, untaken)) = &mut last_run else { return false };
                    if untaken.next().is_none() {
                        return false;
                    }
                    tokens = after;
                    rest = untaken.clone();
                }
            }
        }
    }
}

impl Wildcard {
    fn accepts(&self, character: char) -> bool {
        match self {
            Self::Literal(literal) => *literal == character,
            Self::AnyOne | Self::AnyRun => true,
            Self::Set { is_negated, members } => {
                let holds = |member: &BracketItem| match member {
                    BracketItem::Range(range) => range.contains(&character),
                    BracketItem::Class(class) => class(character),
                };
                members.iter().any(holds) != *is_negated
            }
        }
    }
}

/// The set that follows `[`, and what follows that. A `]` that comes first is a member.
fn parse_set(text: &[char]) -> Option<(Wildcard, &[char])> {
    let is_negated = matches!(text, ['!' | '^', ..]);
    let mut rest = &text[usize::from(is_negated)..];
    let mut members = Vec::new();
    while members.is_empty() || rest.first() != Some(&']') {
        let (member, after) = parse_class(rest).or_else(|| parse_range(rest))?;
        members.push(member);
        rest = after;
    }
    Some((Wildcard::Set { is_negated, members }, &rest[1..]))
}

fn parse_class(text: &[char]) -> Option<(BracketItem, &[char])> {
    let text = text.strip_prefix(&['[', ':'])?;
    let (name, after) = text.split_at(text.iter().position(|it| !it.is_ascii_alphabetic())?);
    let class: CharacterClass = match String::from_iter(name).as_str() {
        "alnum" => char::is_alphanumeric,
        "alpha" => char::is_alphabetic,
        "ascii" => |it| it.is_ascii(),
        "blank" => |it| it == '\t' || it.is_whitespace() && !it.is_control(),
        "cntrl" => char::is_control,
        "digit" => |it| it.is_ascii_digit(),
        "graph" => is_visible,
        "lower" => char::is_lowercase,
        "print" => |it| !it.is_control(),
        "punct" => |it| is_visible(it) && !it.is_alphanumeric(),
        "space" => char::is_whitespace,
        "upper" => char::is_uppercase,
        "word" => |it| it == '_' || it.is_alphanumeric(),
        "xdigit" => |it| it.is_ascii_hexdigit(),
        _ => |_| false,
    };
    Some((BracketItem::Class(class), after.strip_prefix(&[':', ']'])?))
}

fn is_visible(character: char) -> bool {
    !character.is_control() && !character.is_whitespace()
}

fn parse_range(text: &[char]) -> Option<(BracketItem, &[char])> {
    let (first, after) = parse_character(text)?;
    let (last, after) = match after {
        ['-', end @ ..] if end.first() != Some(&']') => parse_character(end)?,
        _ => (first, after),
    };
    Some((BracketItem::Range(first..=last), after))
}

fn parse_character(text: &[char]) -> Option<(char, &[char])> {
    match text {
        ['[', '.', character, '.', ']', after @ ..]
        | ['[', '=', character, '=', ']', after @ ..]
        | ['\\', character, after @ ..]
        | [character, after @ ..] => Some((*character, after)),
        [] => None,
    }
}
