//! Renames a slot: its declaration, the methods that see it, the symbols that name it, and its generated accessors.

use harding_frontend::ast::{Expr, ExprKind, Literal, Name};

use super::{Refusal, Renaming, ensure_name, selectors, shown};
use crate::tools::analysis::File;
use crate::tools::analysis::index::{Behavior, Found, Index};
use crate::tools::analysis::outline::literal_name;
use crate::tools::analysis::receiver::behavior_of;
use crate::tools::analysis::usage::{OtherSlots, Referent, Role, Usage, usages};

pub fn rename<'a>(renaming: &mut Renaming<'a>, (home, slot): Found<'a, Name>, new: &str) -> Result<(), Refusal> {
    let old = slot.text.as_str();
    let new = new.strip_suffix(':').unwrap_or(new);
    ensure_name(new)?;
    let class = home.outline.classes.iter().find(|class| class.slots.contains(slot));
    let Some(class) = class.filter(|class| class.name.is_some()) else {
        return Err(format!("the class that has the slot `{old}` has no name, so its methods cannot be found"));
    };
    renaming.replace((home, slot.span), old, new)?;
    let files: Vec<_> = renaming.index.own_files().collect();
    for file in files.into_iter().filter(|file| [old, new].iter().any(|it| file.source.text().contains(it))) {
        let index = renaming.project.index_around(file);
        let has_slot = |owner: Behavior<'a>| index.slot(owner, old).is_some_and(|(_, it)| std::ptr::eq(it, slot));
        let mut heirs = index.classes().map(Behavior::instances_of).filter(|&it| has_slot(it));
        if let Some((other_home, other)) = heirs.find_map(|heir| index.slot(heir, new)) {
            return Err(format!("there is already a slot `{new}`, at {}", shown((other_home, other.span))));
        }
        for usage in usages(file, &index).iter().filter(|usage| usage.name.text == old) {
            match owner_seen_by(file, &index, usage)? {
                Some(owner) if has_slot(owner) => renaming.replace((file, usage.name.span), old, new)?,
                _ => {}
            }
        }
        for (receiver, key) in keyed_accesses(file, old) {
            match behavior_of(file, &index, receiver) {
                Some(owner) if has_slot(owner) => renaming.replace((file, key.span), old, new)?,
                // A String is far more often the key of a Table.
                None if matches!(key.kind, ExprKind::Literal(Literal::Symbol(_))) => {
                    return Err(format!(
                        "`#{old}` at {} may name the slot, but its receiver is not known",
                        shown((file, key.span))
                    ));
                }
                _ => {}
            }
        }
    }
    let accessors = home.outline.methods.iter().filter(|method| {
        method.is_accessor
            && method.selector.trim_end_matches(':') == old
            && class.span.range().contains(&(method.span.start as usize))
    });
    for accessor in accessors {
        let colon = if accessor.parameters.is_empty() { "" } else { ":" };
        renaming.replace((home, accessor.span), old, new)?;
        selectors::rename_accessor(renaming, (home, accessor), &format!("{new}{colon}"))?;
    }
    Ok(())
}

/// The class whose slot a name is, if it is one.
pub fn owner_seen_by<'a>(
    file: &'a File,
    index: &Index<'a>,
    usage: &Usage<'a>,
) -> Result<Option<Behavior<'a>>, Refusal> {
    let installed =
        file.outline.method_at(usage.name.span.start).filter(|it| Some(it.span.start) != usage.setting.method);
    let is_new_local = usage.is_declaration() && usage.role == Role::Assignment;
    match (usage.referent, installed.and_then(|method| index.owner_of((file, method)))) {
        (Referent::Slot, _) => Ok(usage.setting.owner),
        (Referent::Global, Some(owner)) => Ok(Some(owner)),
        (Referent::Local(declaration), Some(owner)) => {
            // A block that becomes a method takes a slot's name for the slot, unless it declares that name itself.
            let is_inside = installed.is_some_and(|method| declaration.start > method.span.start);
            let after = file.source.text()[declaration.end as usize..].trim_start();
            Ok((!is_inside || after.starts_with(":=")).then_some(owner))
        }
        (referent, None) => {
            let is_open = match usage.setting.other_slots {
                OtherSlots::None => false,
                OtherSlots::Possible => referent == Referent::Global,
                OtherSlots::Likely => referent == Referent::Global || is_new_local,
            };
            let place = shown((file, usage.name.span));
            let refusal =
                format!("`{}` at {place} may be the slot, but the class of its code is not known", usage.name.text);
            if is_open { Err(refusal) } else { Ok(None) }
        }
    }
}

/// The receiver and the key of each message that would reach a slot of this name.
fn keyed_accesses<'a>(file: &'a File, name: &str) -> Vec<(&'a Expr, &'a Expr)> {
    let mut accesses = Vec::new();
    let mut pending: Vec<&Expr> = file.parsed.script.body.statements.iter().collect();
    while let Some(expr) = pending.pop() {
        expr.for_each_child(|child| pending.push(child));
        let (ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _)) = &expr.kind else { continue };
        let is_keyed = |selector: &str| matches!(selector, "at:" | "at:put:" | "instVarNamed:" | "instVarNamed:put:");
        let keys = expr.messages().filter(|message| is_keyed(&message.selector)).map(|message| &message.arguments[0]);
        accesses.extend(
            keys.filter(|key| literal_name(key).is_some_and(|it| it.text == name)).map(|key| (&**receiver, key)),
        );
    }
    accesses
}
