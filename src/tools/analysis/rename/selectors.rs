//! Renames methods, with the messages and symbols that stand for them.
//!
//! Any object may receive any message, so a selector is renamed in all of a program's classes at once. Only an accessor
//! is parted from its namesakes, and only if the receiver of each message is known.

use harding_frontend::ast::Side;
use harding_frontend::selector::{Precedence, arity, is_identifier, is_plain_symbol, precedence};
use harding_frontend::source::Span;

use super::{Refusal, Renaming, ensure_editable, ensure_name, shown};
use crate::tools::analysis::File;
use crate::tools::analysis::index::{Behavior, Found, Index};
use crate::tools::analysis::outline::{Destination, Mention, MethodOutline, takes_selector};
use crate::tools::analysis::receiver::{message_at, search_order};

/// A Symbol that follows one of these keywords is run as a block.
const TAKE_BLOCKS: [&str; 14] = [
    "collect:",
    "select:",
    "reject:",
    "detect:",
    "do:",
    "count:",
    "sum:",
    "sorted:",
    "flatCollect:",
    "anySatisfy:",
    "allSatisfy:",
    "noneSatisfy:",
    "into:",
    "By:",
];

pub fn rename<'a>(renaming: &mut Renaming<'a>, old: &str, new: &str) -> Result<(), Refusal> {
    let new = &valid_selector(old, new)?;
    let index = &renaming.index;
    let methods = index.implementors(old).to_vec();
    if let Some(&(file, accessor)) = methods.iter().find(|(_, method)| method.is_accessor) {
        return Err(format!(
            "`{old}` is also the accessor of a slot at {}; rename that slot",
            shown((file, accessor.span))
        ));
    }
    let mut core = index.files.iter().filter(|file| file.is_core());
    if let Some(sender) = core.find(|file| file.outline.mentions.iter().any(|it| it.is_sent && it.selector == old)) {
        return Err(format!("the core library sends `{old}`, in {}", sender.name()));
    }
    let is_of_test_case =
        |&method: &Found<'a, _>| index.owner_of(method).is_some_and(|it| index.is_test_case(it.class));
    if arity(old) == 0 && old.starts_with("test") != new.starts_with("test") && methods.iter().any(is_of_test_case) {
        return Err("that would change which tests run, since those are the methods that start with `test`".into());
    }
    rename_methods(renaming, &methods, old, new)
}

/// Renames what goes with a generated accessor: the methods that override it, and the messages.
pub fn rename_accessor<'a>(
    renaming: &mut Renaming<'a>,
    accessor: Found<'a, MethodOutline>,
    new: &str,
) -> Result<(), Refusal> {
    let old = accessor.1.selector.as_str();
    let namesakes = renaming.index.implementors(old).iter().copied();
    let family: Vec<_> =
        namesakes.filter(|&it| std::ptr::eq(it.1, accessor.1) || are_related(&renaming.index, it, accessor)).collect();
    rename_methods(renaming, &family, old, new)
}

fn rename_methods<'a>(
    renaming: &mut Renaming<'a>,
    methods: &[Found<'a, MethodOutline>],
    old: &str,
    new: &str,
) -> Result<(), Refusal> {
    let index = &renaming.index;
    let mut taken = index.implementors(new).iter();
    if let Some(&(file, other)) = taken.find(|&&other| methods.iter().any(|&method| are_related(index, method, other)))
    {
        return Err(format!("`{}>>{new}` already exists, at {}", other.owner_name(), shown((file, other.span))));
    }
    let is_shared = index.implementors(old).len() > methods.len();
    let performs_computed = index.own_files().any(|file| file.outline.performs_computed);
    let mut places: Vec<(&File, &[Span])> = Vec::new();
    for file in index.own_files() {
        let own = methods.iter().filter(|(home, _)| std::ptr::eq(*home, file));
        let defining: Vec<Span> = own.flat_map(|(_, method)| method.parts.iter().copied()).collect();
        for mention in file.outline.mentions.iter().filter(|it| it.selector == old && !defining.contains(&it.parts[0]))
        {
            let place = || shown((file, mention.parts[0]));
            if !mention.is_sent && !is_selector(mention) {
                let is_slot =
                    file.outline.classes.iter().any(|class| class.slots.iter().any(|it| it.span == mention.parts[0]));
                if performs_computed && !is_slot {
                    return Err(format!("`#{old}` at {} may be data, or a selector that is performed", place()));
                }
                continue;
            }
            let is_ours = !is_shared
                || reaches(index, file, mention, methods).ok_or_else(|| {
                    format!("other classes have `{old}` too, and the class of its receiver at {} is not known", place())
                })?;
            places.extend(is_ours.then_some((file, &mention.parts[..])));
        }
    }
    for &(file, method) in methods {
        ensure_editable(file, old)?;
        places.extend((!method.is_accessor).then_some((file, &method.parts[..])));
    }
    for (file, parts) in places {
        if let [whole] = parts {
            renaming.replace((file, *whole), old, new)?;
            continue;
        }
        for (&part, (old, new)) in parts.iter().zip(old.split_inclusive(':').zip(new.split_inclusive(':'))) {
            renaming.replace((file, part), old, new)?;
        }
    }
    Ok(())
}

/// Whether a Symbol stands for a selector.
fn is_selector(symbol: &Mention) -> bool {
    let is_run = |keyword: &str| takes_selector(keyword) || TAKE_BLOCKS.iter().any(|it| keyword.ends_with(it));
    !is_identifier(&symbol.selector) || matches!(&symbol.destination, Destination::Argument(keyword) if is_run(keyword))
}

/// Whether a message runs one of some methods, if its receiver is known.
fn reaches<'a>(
    index: &Index<'a>,
    file: &'a File,
    mention: &Mention,
    methods: &[Found<'a, MethodOutline>],
) -> Option<bool> {
    let (receiver, _) = message_at(file, mention.parts[0].start + 1).filter(|_| mention.is_sent)?;
    let (_, found) = index.lookup(&search_order(file, index, receiver?)?, &mention.selector)?;
    Some(methods.iter().any(|(_, method)| std::ptr::eq(*method, found)))
}

/// Whether some object inherits both methods. One whose class is not known may be any class's.
fn are_related<'a>(index: &Index<'a>, one: Found<'a, MethodOutline>, other: Found<'a, MethodOutline>) -> bool {
    let (Some(one), Some(other)) = (index.owner_of(one), index.owner_of(other)) else { return true };
    let side = if one.side == other.side { one.side } else { Side::Class };
    let mut receivers = index.classes().chain([one.class, other.class]);
    receivers.any(|class| {
        let order = index.search_order(Behavior { class, side });
        order.contains(&one) && order.contains(&other)
    })
}

/// The new selector, which may be given with spaces or without its last colon, if it has the form of the old.
fn valid_selector(old: &str, given: &str) -> Result<String, Refusal> {
    let mut new: String = given.split_inclusive(':').map(str::trim).collect();
    match precedence(old) {
        Precedence::Unary if new.contains(':') => {
            return Err(format!("`{old}` takes no argument, so its new name has no colon"));
        }
        Precedence::Unary => ensure_name(&new)?,
        Precedence::Binary => {
            let is_operator = is_plain_symbol(&new) || (!new.is_empty() && new.chars().all(|it| "=-*/".contains(it)));
            if precedence(&new) != Precedence::Binary || !is_operator || new.contains(char::is_alphanumeric) {
                return Err(format!("`{old}` is an operator, and `{new}` would bind differently"));
            }
        }
        Precedence::Keyword => {
            new.extend((!new.ends_with(':')).then_some(':'));
            if !new.split_terminator(':').all(is_identifier) {
                return Err(format!("`{given}` is not a valid selector"));
            }
            if arity(&new) != arity(old) {
                return Err(format!("`{new}` does not have as many keywords as `{old}`"));
            }
        }
    }
    Ok(new)
}
