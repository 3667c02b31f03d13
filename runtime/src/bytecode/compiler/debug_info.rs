//! Notes a function's statements and variables as they are compiled.

use harding_frontend::ast::{Body, Expr, ExprKind};
use harding_frontend::scope::VariableId;

use super::expressions::FunctionCompiler;
use crate::bytecode::{Statement, Storage, VariableInfo};

/// The end of a range that is still open.
const OPEN: u32 = u32::MAX;

impl FunctionCompiler<'_> {
    /// Notes a variable that exists from the next instruction on.
    pub(super) fn note_variable(&mut self, id: VariableId, storage: Storage) {
        let pcs = self.out.pc()..OPEN;
        let Some(info) = &mut self.out.debug_info else { return };
        let variable = self.unit.scopes.variable(id);
        let is_copied = !variable.shared && (variable.captured || !matches!(storage, Storage::Register(_)));
        let name = variable.name.clone();
        let offset = variable.offset;
        info.variables.push(VariableInfo { name, offset, pcs, storage, is_shared: variable.shared, is_copied });
    }

    /// Compiles a block in place, whose variables end with it.
    pub(super) fn in_scope(&mut self, compile: impl FnOnce(&mut Self)) {
        let first = self.out.debug_info.as_ref().map_or(0, |info| info.variables.len());
        compile(self);
        let end = self.out.pc();
        for variable in self.out.debug_info.iter_mut().flat_map(|info| &mut info.variables[first..]) {
            variable.pcs.end = variable.pcs.end.min(end);
        }
    }

    /// Compiles a statement. One that has no instructions, or no text, is not noted.
    pub(super) fn in_statement<R>(&mut self, statement: &Expr, compile: impl FnOnce(&mut Self) -> R) -> R {
        let start = self.out.pc();
        let is_noted = !matches!(statement.kind, ExprKind::Define(..)) && !statement.span.range().is_empty();
        let Some(info) = self.out.debug_info.as_mut().filter(|_| is_noted) else { return compile(self) };
        let index = info.statements.len();
        info.statements.push(Statement { span: statement.span, pcs: start..OPEN });
        let result = compile(self);
        let end = self.out.pc();
        if let Some(info) = &mut self.out.debug_info {
            info.statements[index].pcs.end = end;
            if end == start {
                info.statements.truncate(index);
            }
        }
        result
    }

    /// Completes the tables just ahead of the last instruction, which stands for the body if nothing else does.
    pub(super) fn finish_debug_info(&mut self, body: &Body) {
        let pc = self.out.pc();
        let Some(info) = &mut self.out.debug_info else { return };
        info.span = body.span;
        info.set_keeps_variables(self.unit.linker.is_debuggable());
        let statements = &mut info.statements;
        let is_definition = |last: &Expr| matches!(last.kind, ExprKind::Define(..));
        if statements.is_empty() && !body.statements.iter().any(is_definition) {
            let span = body.statements.last().map_or(body.span, |last| last.span);
            statements.push(Statement { span, pcs: pc..pc + 1 });
        }
    }
}
