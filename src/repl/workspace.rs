//! The top-level variables. Each lives in a cell, which every input that names it is compiled to use.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use harding::{NewlineStyle, Source};
use harding_frontend::ast::{Block, Body, Expr, ExprKind};
use harding_frontend::scope::{OuterVariable, Scopes, Surroundings};
use harding_frontend::source::Span;
use harding_runtime::heap::Rooted;
use harding_runtime::model::Origin;
use harding_runtime::model::object::Record;
use harding_runtime::{Script, Value, Vm};

use super::Stop;

/// An input sees every variable, for the sake of "did you mean", until there are so many that this would be slow.
const MAX_OFFERED_VARIABLES: usize = 200;

pub struct Workspace {
    cells: RefCell<BTreeMap<String, Record>>,
    roots: Rooted,
}

pub struct CompiledInput {
    pub script: Script,
    /// Whether its last statement only asks for a value, which is then worth showing even if it is nil.
    pub shows_nil: bool,
}

impl Workspace {
    pub fn new(vm: &Vm) -> Self {
        Self { cells: RefCell::default(), roots: vm.heap().root(Vec::new()) }
    }

    /// The names of the variables, in order.
    pub fn names(&self) -> Vec<String> {
        self.cells.borrow().keys().cloned().collect()
    }

    /// The value of a variable or a global.
    pub fn value(&self, vm: &Vm, name: &str) -> Option<Value> {
        let global = || Some(vm.names().resolve(vm.names().globals(), vm.symbol(name))?.cell());
        self.cells.borrow().get(name).copied().or_else(global).map(Record::get)
    }

    /// Compiles statements, and keeps the variables that they declare or assign.
    pub fn compile(&self, vm: &Vm, source: Source, newlines: NewlineStyle) -> Result<CompiledInput, Stop> {
        self.compile_as(vm, source, newlines, |body| body)
    }

    /// Compiles a script that answers a block of the statements.
    pub fn compile_block(&self, vm: &Vm, source: Source, newlines: NewlineStyle) -> Result<Script, Stop> {
        let wrap = |body: Body| {
            if matches!(&body.statements[..], [Expr { kind: ExprKind::Block(_), .. }]) {
                return body;
            }
            // Scopes are told apart by where they start.
            let span = Span { start: body.span.end, ..body.span };
            let block = Expr { span, kind: ExprKind::Block(Rc::new(Block { parameters: Vec::new(), body })) };
            Body { temporaries: Vec::new(), statements: vec![block], span }
        };
        Ok(self.compile_as(vm, source, newlines, wrap)?.script)
    }

    fn compile_as(
        &self,
        vm: &Vm,
        source: Source,
        newlines: NewlineStyle,
        shape: impl FnOnce(Body) -> Body,
    ) -> Result<CompiledInput, Stop> {
        vm.stacks().on_large_stack(|| {
            let script = harding::parse_script(&source, newlines).map_err(Stop::Complaint)?;
            let mut body = shape(script.body);
            let mut cells = self.cells.borrow_mut();
            let is_offered = |name: &&String| cells.len() <= MAX_OFFERED_VARIABLES || source.text().contains(*name);
            let variable = |name: &String| OuterVariable { name: name.into(), shared: true };
            let outer: Vec<_> = cells.keys().filter(is_offered).map(variable).collect();
            let scopes = Scopes::resolve(&[], &body, Surroundings { outer: &outer, ..Surroundings::default() });
            let fresh: Vec<_> = scopes.locals(&body).iter().map(|&id| scopes.variable(id).name.as_str()).collect();
            for &name in &fresh {
                let cell = cells.entry(name.into()).or_insert_with(|| Record::cell(vm.heap(), Value::NIL));
                cell.set(vm.heap(), Value::NIL);
                self.roots.push((*cell).into());
            }
            body.temporaries.clear();
            let names = outer.iter().map(|it| it.name.as_str()).chain(fresh);
            let visible: Vec<_> = names.map(|name| (name, cells[name])).collect();
            let origin = Origin { source: Rc::new(source), library: vm.names().globals(), is_core: false };
            let last = body.statements.last().map(|statement| &statement.kind);
            let shows_nil =
                matches!(last, Some(ExprKind::Variable(_) | ExprKind::Literal(_) | ExprKind::SelfReference));
            Ok(CompiledInput {
                script: vm.compile_script_in(
                    &body,
                    &origin,
                    harding_runtime::bytecode::ScriptScope { cells: &visible, ..Default::default() },
                ),
                shows_nil,
            })
        })
    }
}
