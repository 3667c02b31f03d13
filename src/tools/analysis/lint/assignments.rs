//! `name := name`, which changes nothing.

use harding_frontend::ast::{ExprKind, Name};

use super::fixes::{delete_statements, name_beside_slot, rename_variable};
use super::subject::{Site, Subject};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::outline::variable;
use crate::tools::analysis::usage::{Referent, Role};

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    for site in subject.sites() {
        if let ExprKind::Assign(target, value) = &site.expr.kind
            && let Some(value) = variable(value).filter(|value| value.text == target.text)
        {
            findings.extend(self_assignment(subject, site, target, value));
        }
    }
}

fn self_assignment(subject: &Subject<'_>, site: Site<'_>, target: &Name, value: &Name) -> Option<Finding> {
    let name = &target.text;
    let usage = subject.usage(target)?;
    // `Store := Store` makes a module's own name of one that it uses.
    if usage.referent == Referent::Global {
        let own = subject.index.find(subject.file, name)?;
        subject.index.definitions(own).get(1)?;
    }
    let finding = Finding::new(Rule::SelfAssignment, site.expr.span, format!("`{name}` is assigned to itself"));
    let is_slot = usage.setting.owner.is_some_and(|owner| subject.index.slot(owner, name).is_some());
    let finding = match (usage.referent, site.method()) {
        (Referent::Local(declaration), Some(method)) if is_slot => {
            let other = name_beside_slot(subject, name, method.span);
            let mut edits = rename_variable(subject, declaration, &other);
            edits.retain(|edit| edit.span != target.span);
            let fix = Fix::new(format!("rename the variable to `{other}`, and assign it to the slot"), edits);
            finding.with_help(format!("the variable `{name}` hides the slot of that name")).with_fixes([fix])
        }
        (Referent::Slot, Some(method)) => {
            let unread = method.parameters.iter().filter(|parameter| !subject.is_read(parameter.span));
            let mut unread: Vec<_> = unread.map(|parameter| &parameter.text).collect();
            unread.sort_by_key(|parameter| !parameter.to_lowercase().contains(&name.to_lowercase()));
            finding.with_fixes(unread.into_iter().map(|parameter| Fix::write(value.span, parameter.as_str())))
        }
        _ if usage.is_declaration() && usage.role == Role::Assignment => {
            return Some(finding.with_help("this makes a new local, which is still nil"));
        }
        _ => finding,
    };
    let is_statement = site.parent().is_none_or(|it| matches!(it.expr.kind, ExprKind::Block(_) | ExprKind::Define(..)));
    Some(finding.with_fixes([match is_statement && !site.ends_block() {
        true => Fix::new("remove it", [delete_statements(&subject.file.source, site.expr.span)]),
        false => Fix::write(site.expr.span, name.as_str()),
    }]))
}
