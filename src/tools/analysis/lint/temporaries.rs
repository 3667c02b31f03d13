//! Temporaries that nothing reads.

use super::fixes::{delete_temporary, rename_variable};
use super::subject::Subject;
use super::{Finding, Fix, Rule};
use crate::tools::analysis::usage::Role;

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    for usage in subject.usages.iter().filter(|usage| usage.is_declaration() && usage.role != Role::Parameter) {
        let name = &usage.name.text;
        let span = usage.name.span;
        let is_implicit = usage.role == Role::Assignment;
        if name.starts_with('_')
            || subject.is_read(span)
            || (is_implicit && (usage.setting.method.is_none() || subject.may_be_slot(usage)))
        {
            continue;
        }
        let warn = |fault| Finding::new(Rule::UnusedTemporary, span, format!("the temporary `{name}` {fault}"));
        let removal = |title: &str| Fix::new(title, [delete_temporary(&subject.file.source, span)]);
        if !is_implicit && subject.usages_of(span).count() == 1 {
            findings.push(warn("is never used").with_fixes([removal("remove it")]));
            continue;
        }
        let mut finding = warn("is assigned but never read");
        if is_implicit {
            finding = finding.with_help("the class has no slot of this name, so it is a new local");
        } else if usage.setting.owner.is_some_and(|owner| subject.index.slot(owner, name).is_some()) {
            finding = finding.with_help("it hides the slot of this name");
            finding = finding.with_fixes([removal("remove it, so that the slot is assigned")]);
        }
        let marked = subject.fresh_name(&format!("_{name}"));
        let marking = Fix::new(format!("mark it as unused, as `{marked}`"), rename_variable(subject, span, &marked));
        findings.push(finding.with_fixes([marking]));
    }
}
