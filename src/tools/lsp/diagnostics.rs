//! The findings of `harding check`, in the protocol's form.

use harding_frontend::source::Source;
use lsp_types::{Diagnostic, DiagnosticSeverity, DiagnosticTag, NumberOrString};

use super::protocol::range;
use crate::tools::analysis::{Finding, Rule, Severity};

pub fn diagnostic(source: &Source, Finding { rule, diagnostic, .. }: Finding) -> Diagnostic {
    let is_unnecessary = matches!(rule, Rule::UnusedTemporary | Rule::UnreachableCode);
    Diagnostic {
        range: range(source, diagnostic.span),
        severity: Some(match rule.severity() {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Note => DiagnosticSeverity::INFORMATION,
        }),
        code: Some(NumberOrString::String(rule.name().into())),
        source: Some("harding".into()),
        message: diagnostic.help.iter().fold(diagnostic.message, |message, help| format!("{message}\n{help}")),
        tags: Some(if is_unnecessary { vec![DiagnosticTag::UNNECESSARY] } else { Vec::new() }),
        ..Diagnostic::default()
    }
}
