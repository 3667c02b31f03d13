//! The walk that resolves scopes. It visits the tree in order of evaluation and stamps each assignment with a clock,
//! which tells whether a variable can still change once a closure has captured it.

use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use super::{Capture, FunctionScope, Reference, Scopes, Surroundings, Variable, VariableId, as_block};
use crate::ast::{Block, Body, Expr, ExprKind, Message, Name};
use crate::control::{Control, Protected};

pub(super) fn resolve(parameters: &[Name], body: &Body, surroundings: Surroundings<'_>) -> Scopes {
    let mut resolver = Resolver { surroundings, ..Resolver::default() };
    for outer in surroundings.outer {
        let id = resolver.declare(&outer.name);
        resolver.scopes.variables[id.0 as usize].shared = outer.shared;
    }
    resolver.function(parameters, body, !surroundings.returns_outward);
    resolver.scopes
}

/// What has happened to a variable so far in the walk.
struct History {
    /// How many functions were open at its declaration.
    depth: usize,
    declared_at: u32,
    assigned_at: u32,
}

#[derive(Default)]
struct Resolver<'a> {
    surroundings: Surroundings<'a>,
    scopes: Scopes,
    histories: Vec<History>,
    /// For each name, the variables that bear it, innermost last.
    visible: FxHashMap<SmolStr, Vec<VariableId>>,
    /// The locals of each open body.
    open_bodies: Vec<Vec<VariableId>>,
    open_functions: Vec<FunctionScope>,
    /// When each open in-place loop began.
    open_loops: Vec<u32>,
    clock: u32,
}

impl Resolver<'_> {
    fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    fn declare(&mut self, name: &SmolStr) -> VariableId {
        let id = VariableId(self.histories.len() as u32);
        let declared_at = self.tick();
        let variable = Variable { name: name.clone(), shared: false, assigned: false, captured: false, offset: 0 };
        self.scopes.variables.push(variable);
        self.histories.push(History { depth: self.open_functions.len(), declared_at, assigned_at: 0 });
        self.visible.entry(name.clone()).or_default().push(id);
        id
    }

    fn declare_named(&mut self, name: &Name) -> VariableId {
        let id = self.declare(&name.text);
        self.scopes.variables[id.0 as usize].offset = name.span.start;
        self.scopes.references.insert(name.span.start, Reference::Variable(id));
        id
    }

    fn function(&mut self, parameters: &[Name], body: &Body, returns_locally: bool) {
        self.open_functions.push(FunctionScope { returns_locally, ..FunctionScope::default() });
        self.body(parameters, body);
        let function = self.open_functions.pop().unwrap_or_default();
        self.scopes.functions.insert(body, function);
    }

    fn body(&mut self, parameters: &[Name], body: &Body) {
        let parameters: Vec<_> = parameters.iter().map(|name| self.declare_named(name)).collect();
        let temporaries = body.temporaries.iter().map(|name| self.declare_named(name)).collect();
        self.open_bodies.push(temporaries);
        self.each(&body.statements);
        let locals = self.open_bodies.pop().unwrap_or_default();
        for id in locals.iter().chain(&parameters) {
            self.visible.get_mut(&self.scopes.variables[id.0 as usize].name).and_then(Vec::pop);
        }
        if !locals.is_empty() {
            self.scopes.locals.insert(body, locals);
        }
    }

    fn each<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        for expr in exprs {
            self.expr(expr);
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Invalid => {}
            ExprKind::SelfReference | ExprKind::Super(_) => self.capture(Capture::Receiver, 1),
            ExprKind::Variable(name) => {
                self.refer(name);
            }
            ExprKind::Assign(name, value) => self.assign(name, value),
            ExprKind::Send(receiver, message) => match Control::of(receiver, message) {
                Some(control) => self.control(control),
                None => {
                    self.expr(receiver);
                    self.each(&message.arguments);
                }
            },
            ExprKind::Cascade(receiver, parts) => {
                self.expr(receiver);
                self.each(parts.iter().flatten().flat_map(|message| &message.arguments));
            }
            ExprKind::Array(exprs) | ExprKind::Sequence(exprs) => self.each(exprs),
            ExprKind::Table(entries) => self.each(entries.iter().flat_map(|(key, value)| [key, value])),
            ExprKind::Block(block) => self.function(&block.parameters, &block.body, false),
            ExprKind::Return(value) => self.return_statement(value.as_deref()),
            ExprKind::Define(target, ..) => self.expr(target),
            ExprKind::Primitive(message) => self.primitive(message),
        }
    }

    /// Visits the value of an assignment or a `^`.
    fn named_value(&mut self, value: &Expr) {
        match as_block(value) {
            Some(block) => self.function(&block.parameters, &block.body, !self.surroundings.in_method),
            None => self.expr(value),
        }
    }

    fn return_statement(&mut self, value: Option<&Expr>) {
        match value {
            Some(value) => self.named_value(value),
            None => self.capture(Capture::Receiver, 1),
        }
        let home = self.open_functions.iter().rposition(|function| function.returns_locally);
        let depth = home.map_or(0, |index| index + 1);
        if let Some(index) = home.filter(|_| depth < self.open_functions.len()) {
            self.open_functions[index].is_home = true;
        }
        self.capture(Capture::Home, depth);
    }

    fn primitive(&mut self, message: &Message) {
        match Protected::of(message) {
            Some(Protected { body, handler }) => self.in_place([body, handler]),
            None => {
                self.capture(Capture::Receiver, 1);
                self.each(&message.arguments);
            }
        }
    }

    fn control(&mut self, control: Control<'_>) {
        match control {
            Control::Conditional { condition: subject, first, second, .. }
            | Control::NilTest { subject, first, second, .. } => {
                self.expr(subject);
                self.in_place([first].into_iter().chain(second));
            }
            Control::ShortCircuit { left, right, .. } => {
                self.expr(left);
                self.in_place([right]);
            }
            Control::While { condition, body, .. } => self.looped([condition].into_iter().chain(body)),
            Control::Repeat { body } => self.looped([body]),
            Control::Times { count, body } => {
                self.expr(count);
                self.looped([body]);
            }
            Control::Count { first, last, body, .. } => {
                self.each([first, last]);
                self.looped([body]);
            }
        }
    }

    fn in_place<'b>(&mut self, blocks: impl IntoIterator<Item = &'b Block>) {
        for block in blocks {
            self.body(&block.parameters, &block.body);
        }
    }

    fn looped<'b>(&mut self, blocks: impl IntoIterator<Item = &'b Block>) {
        let start = self.tick();
        self.open_loops.push(start);
        self.in_place(blocks);
        self.open_loops.pop();
    }

    fn assign(&mut self, name: &Name, value: &Expr) {
        let mut reference = self.refer(name);
        if reference == Reference::Global && !name.is_capitalised() {
            let id = self.declare_named(name);
            if let Some(locals) = self.open_bodies.last_mut() {
                locals.push(id);
            }
            reference = Reference::Variable(id);
        }
        self.named_value(value);
        if let Reference::Variable(VariableId(index)) = reference {
            let now = self.tick();
            let variable = &mut self.scopes.variables[index as usize];
            let history = &mut self.histories[index as usize];
            variable.assigned = true;
            variable.shared |= variable.captured;
            history.assigned_at = now;
        }
    }

    fn refer(&mut self, name: &Name) -> Reference {
        let reference = match self.visible.get(&name.text).and_then(|ids| ids.last()) {
            Some(&id) => {
                self.use_variable(id);
                Reference::Variable(id)
            }
            None if self.surroundings.slots.contains(&name.text) => {
                self.capture(Capture::Receiver, 1);
                Reference::Slot
            }
            None => return Reference::Global,
        };
        self.scopes.references.insert(name.span.start, reference);
        reference
    }

    fn use_variable(&mut self, id: VariableId) {
        let history = &self.histories[id.0 as usize];
        let depth = history.depth;
        if depth == self.open_functions.len() {
            return;
        }
        // An assignment earlier in a loop runs again after this capture, unless each turn has its own variable.
        let assigned_in_loop =
            self.open_loops.iter().any(|&start| history.declared_at < start && start < history.assigned_at);
        let is_outer = depth == 0;
        let variable = &mut self.scopes.variables[id.0 as usize];
        variable.captured = true;
        variable.shared |= assigned_in_loop || self.surroundings.shares_all && !is_outer;
        self.capture(Capture::Variable(id), depth);
    }

    /// Hands `capture` down through every open function but the outermost `depth`.
    fn capture(&mut self, capture: Capture, depth: usize) {
        for function in self.open_functions.iter_mut().skip(depth).rev() {
            if function.captures.contains(&capture) {
                break;
            }
            function.captures.push(capture);
        }
    }
}
