//! A new local that was meant to be a slot, and is spelled nearly like it.

use harding_frontend::ast::{Expr, ExprKind, MethodTree, Name};
use harding_frontend::suggest;
use rustc_hash::FxHashSet;

use super::fixes::{name_beside_slot, rename_variable};
use super::subject::Subject;
use super::{Finding, Fix, Rule};
use crate::tools::analysis::usage::Role;

/// A shorter name with one letter more or less is often another word, as `word` is of `world`.
const MIN_LENGTH_FOR_SLIP: usize = 6;

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let declared = subject.usages.iter().filter(|usage| matches!(usage.role, Role::Parameter | Role::Temporary));
    let declared: FxHashSet<&str> = declared.map(|usage| usage.name.text.as_str()).collect();
    for site in subject.sites() {
        let (ExprKind::Assign(name, value), Some(method)) = (&site.expr.kind, site.method()) else { continue };
        let is_word = declared.contains(name.text.as_str()) || subject.index.methods.contains_key(name.text.as_str());
        if let Some(slot) = slot_meant(subject, name, value, is_word) {
            let message = format!("`{}` is a new local, spelled nearly like the slot `{slot}`", name.text);
            let finding = Finding::new(Rule::MisspelledSlot, name.span, message);
            let help = "if a local is meant, declare it between bars";
            findings.push(finding.with_help(help).with_fixes([use_slot(subject, method, name, slot)]));
        }
    }
}

/// `is_word` is whether the program spells something else that way on purpose.
fn slot_meant<'a>(subject: &Subject<'a>, name: &Name, value: &Expr, is_word: bool) -> Option<&'a str> {
    let usage = subject.usage(name).filter(|usage| usage.is_declaration() && !subject.may_be_slot(usage))?;
    let slots = subject.index.slots(usage.setting.owner?);
    let mut slots = slots.into_iter().map(|(_, slot)| slot.text.as_str());
    let reads_itself = !matches!(value.kind, ExprKind::Block(_))
        && subject.usages_in(value.span).iter().any(|other| other.referent == usage.referent);
    // A local that does no work as a local needs less of a likeness.
    if reads_itself || !(subject.is_read(name.span) || name.text.starts_with('_')) {
        let all: Vec<_> = slots.collect();
        let slip = all.iter().copied().find(|slot| is_slip(&name.text, slot));
        return slip.or_else(|| suggest::nearest(&name.text, all).first().copied());
    }
    slots.find(|slot| !is_word && !name.text.starts_with('_') && is_slip(&name.text, slot))
}

/// Whether two names differ as by a slip of the fingers, and not as two forms of a word or two words do.
fn is_slip(name: &str, slot: &str) -> bool {
    let fold = |text: &str| text.chars().filter(|&it| it != '_').flat_map(char::to_lowercase).collect::<Vec<_>>();
    let (name, slot) = (fold(name), fold(slot));
    let start = name.iter().zip(&slot).take_while(|(a, b)| a == b).count();
    let end = name[start..].iter().rev().zip(slot[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    let is_long = name.len().max(slot.len()) >= MIN_LENGTH_FOR_SLIP;
    match (&name[start..name.len() - end], &slot[start..slot.len() - end]) {
        ([], []) => true,
        ([a, b], [c, d]) => (a, b) == (d, c) && name.len() > 3,
        ([letter], []) | ([], [letter]) if letter.is_alphabetic() && start > 0 => {
            let is_doubled = name[start - 1] == *letter && name.len() > 3;
            let is_ending = end == 0 && "sdry".contains(*letter);
            !is_ending && (is_doubled || is_long)
        }
        ([a], [b]) => {
            let is_vowel = |letter: &char| "aeiou".contains(*letter);
            is_long && start > 1 && end > 0 && is_vowel(a) && is_vowel(b)
        }
        _ => false,
    }
}

fn use_slot(subject: &Subject<'_>, method: &MethodTree, name: &Name, slot: &str) -> Fix {
    let mut edits = rename_variable(subject, name.span, slot);
    let mut title = format!("write `{slot}`");
    let mut hiding =
        subject.usages_in(method.span).iter().filter(|it| it.is_declaration() && it.name.text == slot).peekable();
    if hiding.peek().is_some() {
        let other = name_beside_slot(subject, slot, method.span);
        edits.extend(hiding.flat_map(|usage| rename_variable(subject, usage.name.span, &other)));
        title += &format!(", and rename the variable that hides it to `{other}`");
    }
    Fix::new(title, edits)
}
