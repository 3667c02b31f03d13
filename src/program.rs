//! A parsed program, and the rule for printing its value.

use std::rc::Rc;

use harding_corelib::contract;
use harding_frontend::NewlineStyle;
use harding_frontend::ast::{Expr, ExprKind, Message, ScriptTree};
use harding_frontend::diagnostic::render_all;
use harding_frontend::source::{Source, Span};

/// When the value of a program's last statement is printed. nil never is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Echo {
    /// If the statement is a bare variable or literal, which could have no other purpose. This is for scripts.
    BareValue,
    /// Whatever the statement is. This is for `-e`.
    AnyValue,
}

/// A source without syntax errors, and its tree.
pub struct Program {
    pub(crate) source: Rc<Source>,
    pub(crate) script: ScriptTree,
    pub(crate) is_core: bool,
}

/// The tree of a source. The error is the report of all its syntax errors.
pub fn parse_script(source: &Source, newlines: NewlineStyle) -> Result<ScriptTree, String> {
    harding_corelib::ensure_room_to_compile(source, 1).map_err(|cause| format!("error: {cause}"))?;
    let parsed = harding_frontend::parse(source, newlines);
    if parsed.diagnostics.is_empty() {
        return Ok(parsed.script);
    }
    Err(render_all(&parsed.diagnostics, source))
}

impl Program {
    /// Parses a source. The error is the report of all its syntax errors.
    pub fn parse(source: Source, newlines: NewlineStyle) -> Result<Self, String> {
        let script = parse_script(&source, newlines)?;
        Ok(Self { source: Rc::new(source), script, is_core: false })
    }

    /// Keeps the program out of backtraces, for one that a tool has written.
    #[doc(hidden)]
    #[must_use]
    pub fn of_core_library(self) -> Self {
        Self { is_core: true, ..self }
    }

    /// The tree, with one node to a line.
    pub fn tree(&self) -> String {
        harding_frontend::print::tree(&self.script)
    }

    /// Has the script leave its variables for someone who attaches after its end, while other processes go on.
    #[must_use]
    pub fn keeping_variables(mut self) -> Self {
        let span = Span { start: self.script.body.span.end, ..self.script.body.span };
        let keep =
            Message { selector: "primitiveKeepScriptVariables".into(), selector_span: span, arguments: Vec::new() };
        self.script.body.statements.push(Expr { kind: ExprKind::Primitive(keep), span });
        self
    }

    /// Makes the last statement print its own value, so that a `^` which ends the program sooner prints nothing.
    #[must_use]
    pub fn echoing(mut self, echo: Echo) -> Self {
        let statements = &mut self.script.body.statements;
        if let Some(last) = statements.pop_if(|last| echo == Echo::AnyValue || is_bare(last)) {
            let span = last.span;
            let print =
                Message { selector: contract::PRINT_AS_RESULT.name.into(), selector_span: span, arguments: Vec::new() };
            statements.push(Expr { kind: ExprKind::Send(Box::new(last), print), span });
        }
        self
    }
}

fn is_bare(statement: &Expr) -> bool {
    matches!(statement.kind, ExprKind::Variable(_) | ExprKind::Literal(_) | ExprKind::Array(_) | ExprKind::Table(_))
}
