//! The findings of `harding check`, in the protocol's form.

use harding_frontend::source::Source;
use serde_json::{Value, json};

use super::protocol::range;
use crate::tools::analysis::{Finding, Rule};

pub fn diagnostic(source: &Source, Finding { rule, diagnostic }: Finding) -> Value {
    const ERROR: u8 = 1;
    const WARNING: u8 = 2;
    /// The tag of code that an editor dims.
    const UNNECESSARY: u8 = 1;
    let is_unnecessary = matches!(rule, Rule::UnusedTemporary | Rule::UnreachableCode);
    json!({
        "range": range(source, diagnostic.span),
        "severity": if rule == Rule::Syntax { ERROR } else { WARNING },
        "code": rule.name(),
        "source": "harding",
        "message": diagnostic.help.iter().fold(diagnostic.message, |message, help| format!("{message}\n{help}")),
        "tags": if is_unnecessary { vec![UNNECESSARY] } else { Vec::new() },
    })
}
