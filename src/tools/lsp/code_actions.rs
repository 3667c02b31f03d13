//! The fixes of the warnings in a range, as quick fixes.

use lsp_types::{CodeActionKind, Range};
use serde_json::{Value, json};

use super::diagnostics::diagnostic;
use super::protocol::offset;
use super::workspace::EditorWorkspace;
use crate::tools::analysis::{File, Fix};

/// `only` is the kinds of action that the client asks for, if it has named any.
pub fn quick_fixes(workspace: &EditorWorkspace, file: &File, range: Range, only: &Value) -> Value {
    let kind = CodeActionKind::QUICKFIX;
    if only.as_array().is_some_and(|kinds| !kinds.iter().any(|it| it == kind.as_str() || it == "")) {
        return json!([]);
    }
    let (start, end) = (offset(&file.source, range.start), offset(&file.source, range.end));
    let mut actions = Vec::new();
    for finding in workspace.project.findings(file) {
        if finding.diagnostic.span.end < start || end < finding.diagnostic.span.start {
            continue;
        }
        for (position, Fix { title, edits }) in finding.fixes.iter().enumerate() {
            let mut letters = title.chars();
            let title: String =
                letters.next().map(|initial| initial.to_ascii_uppercase()).into_iter().chain(letters).collect();
            actions.push(json!({
                "title": title,
                "kind": kind,
                "diagnostics": [diagnostic(&file.source, finding.clone())],
                "isPreferred": position == 0,
                "edit": workspace.edit_of([(file, &edits[..])].into_iter()),
            }));
        }
    }
    actions.into()
}
