//! Picks out the statements of a file that can run again without repeating its work or resetting its state.

use std::rc::Rc;

use harding_frontend::ast::{Body, Expr, ExprKind, Literal, Message, Name};
use harding_frontend::scope::{Reference, Scopes, Surroundings};
use harding_frontend::source::Span;
use harding_runtime::heap::Gc;
use harding_runtime::model::Origin;
use harding_runtime::model::class::Class;
use harding_runtime::model::names::Library;
use harding_runtime::{Value, Vm};

use super::outline::Outline;

/// The messages to a class that only change its definition.
const DEFINING: [&str; 11] = [
    "addParent:",
    "addSuperclass:",
    "extend:",
    "extendClass:",
    "selector:put:",
    "classSelector:put:",
    "addMethod:",
    "addClassMethod:",
    "removeSelector:",
    "removeClassSelector:",
    "yourself",
];
/// The messages whose last argument is a block that runs at once, with a class as `self`.
pub(super) const EXTENDING: [&str; 3] = ["extend:", "extendClass:", "derive:methods:"];
/// The messages that count as a definition if their blocks hold nothing else.
pub(super) const CONTROLLING: [&str; 8] =
    ["ifTrue:", "ifFalse:", "ifTrue:ifFalse:", "ifFalse:ifTrue:", "ifNil:", "ifNotNil:", "do:", "keysAndValuesDo:"];
const DEPENDING: [&str; 4] = ["use:", "require:", "import:", "load:"];

pub(super) fn is_deriving(message: &Message) -> bool {
    ["derive", "deriveWithAccessors:"].contains(&message.selector.as_str()) || message.selector.starts_with("derive:")
}

pub(super) fn is_defining(message: &Message) -> bool {
    DEFINING.contains(&message.selector.as_str())
}

/// Reads the statements of one text, in the light of what its library holds now.
pub(super) struct Reader<'a> {
    vm: &'a Vm,
    origin: &'a Origin,
    body: &'a Body,
    scopes: Scopes,
}

/// Which statements of a text are to run.
pub(super) struct Selection {
    pub(super) is_chosen: Vec<bool>,
    /// Describes the first new definition that cannot run.
    pub(super) omission: Option<String>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(vm: &'a Vm, origin: &'a Origin, body: &'a Body) -> Self {
        Self { vm, origin, body, scopes: Scopes::resolve(&[], body, Surroundings::default()) }
    }

    /// The statements that run at every reload.
    pub(super) fn definitions(&self) -> Vec<Span> {
        let runs = |statement: &&Expr| self.is_definition(statement) && self.script_variable(statement).is_none();
        self.body.statements.iter().filter(runs).map(|statement| statement.span).collect()
    }

    /// Chooses the definitions, and whatever the earlier text lacks that they may need.
    pub(super) fn select(&self, earlier: &Outline, is_running: bool) -> Selection {
        let source = &self.origin.source;
        let mut selection = Selection { is_chosen: Vec::new(), omission: None };
        for statement in &self.body.statements {
            let is_new = !earlier.has_statement(source, statement);
            let is_wanted = self.is_definition(statement) || self.is_needed(statement, earlier, is_new, is_running);
            let variable = self.script_variable(statement).filter(|_| is_wanted);
            selection.is_chosen.push(is_wanted && variable.is_none());
            if let Some(variable) = variable.filter(|_| is_new && selection.omission.is_none()) {
                let line = source.position(statement.span.start).line;
                selection.omission = Some(format!("line {line}, which needs the variable {}", variable.text));
            }
        }
        selection
    }

    fn is_definition(&self, statement: &Expr) -> bool {
        match &statement.kind {
            ExprKind::Define(..) => true,
            ExprKind::Assign(name, value) if name.is_capitalised() => {
                let is_own_class = |class: Gc<Class>| class.name().is_some_and(|own| own.as_str() == name.text);
                let own = self.own_value(name).and_then(|value| self.vm.classes().as_class(value));
                matches!(value.kind, ExprKind::Block(_)) || makes_class(value) || own.is_some_and(is_own_class)
            }
            ExprKind::Send(receiver, message) if CONTROLLING.contains(&message.selector.as_str()) => {
                let has_only_definitions = |argument: &Expr| {
                    matches!(&argument.kind, ExprKind::Block(block)
                        if !block.body.statements.is_empty()
                            && block.body.statements.iter().all(|it| self.is_definition(it)))
                };
                (is_constant(receiver) || is_question(receiver)) && message.arguments.iter().all(has_only_definitions)
            }
            ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
                let defines = |message: &Message| {
                    is_defining(message)
                        || message.selector == "at:put:" && matches!(message.arguments[1].kind, ExprKind::Block(_))
                };
                statement.messages().all(defines) && (self.is_class(receiver) || self.is_definition(receiver))
            }
            _ => false,
        }
    }

    /// Whether a statement gives a global or a class's property its first value or an edited constant, or is a new dependency.
    fn is_needed(&self, statement: &Expr, earlier: &Outline, is_new: bool, is_running: bool) -> bool {
        match &statement.kind {
            ExprKind::Assign(name, value) if name.is_capitalised() => match self.own_value(name) {
                Some(_) => is_new && (is_constant(value) && !reads(value, &name.text) || is_dependency(value)),
                // A file that is running may be still to reach the assignment.
                None => !(is_running && earlier.assigns(&name.text)),
            },
            ExprKind::Send(receiver, message) if message.selector == "at:put:" && self.is_class(receiver) => {
                let lacks = |key| self.class_named(receiver).is_none_or(|class| !has_property(self.vm, class, key));
                let key = literal_key(&message.arguments[0]);
                is_new && key.is_some_and(|key| lacks(key) || is_constant(&message.arguments[1]))
            }
            ExprKind::Send(receiver, message) if message.selector == "load:" => is_new && self.is_library(receiver),
            _ => is_new && is_dependency(statement),
        }
    }

    /// A variable of the top level that a statement uses. A reload cannot reach its value.
    fn script_variable(&self, expr: &'a Expr) -> Option<&'a Name> {
        match &expr.kind {
            ExprKind::Define(target, ..) => return self.script_variable(target),
            ExprKind::Variable(name) | ExprKind::Assign(name, _)
                if matches!(self.scopes.reference(name), Reference::Variable(id)
                    if self.scopes.locals(self.body).contains(&id)) =>
            {
                return Some(name);
            }
            _ => {}
        }
        let mut found = None;
        expr.for_each_child(|child| found = found.or_else(|| self.script_variable(child)));
        found
    }

    fn own_value(&self, name: &Name) -> Option<Value> {
        self.origin.library.get(self.vm.symbol(&name.text))
    }

    fn class_named(&self, expr: &Expr) -> Option<Gc<Class>> {
        self.vm.classes().as_class(value_named(self.vm, self.origin.library, expr)?)
    }

    fn is_class(&self, expr: &Expr) -> bool {
        self.class_named(expr).is_some() || self.is_assigned(expr, makes_class)
    }

    fn is_library(&self, expr: &Expr) -> bool {
        let value = value_named(self.vm, self.origin.library, expr);
        let makes_library =
            |value: &Expr| matches!(&value.kind, ExprKind::Send(class, _) if is_named(class, "Library"));
        value.is_some_and(|it| self.vm.heap().downcast::<Library>(it).is_some())
            || self.is_assigned(expr, makes_library)
    }

    /// Whether this is a global to which the text assigns such a value.
    fn is_assigned(&self, expr: &Expr, is_such: impl Fn(&Expr) -> bool) -> bool {
        self.body
            .statements
            .iter()
            .any(|it| matches!(&it.kind, ExprKind::Assign(name, value) if is_named(expr, &name.text) && is_such(value)))
    }
}

/// Takes out of a definition's `extend:` blocks the statements that would reset a property of its class.
pub(super) fn keep_properties(vm: &Vm, library: Gc<Library>, statement: &mut Expr) {
    let subject = match &statement.kind {
        ExprKind::Assign(name, _) => library.get(vm.symbol(&name.text)),
        ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => value_named(vm, library, receiver),
        _ => None,
    };
    if let Some(class) = subject.and_then(|subject| vm.classes().as_class(subject)) {
        drop_resets(vm, class, statement);
    }
}

fn drop_resets(vm: &Vm, class: Gc<Class>, expr: &mut Expr) {
    let (inner, messages): (_, Vec<_>) = match &mut expr.kind {
        ExprKind::Assign(_, value) => (value, Vec::new()),
        ExprKind::Send(receiver, message) => (receiver, vec![message]),
        ExprKind::Cascade(receiver, parts) => (receiver, parts.iter_mut().flatten().collect()),
        _ => return,
    };
    drop_resets(vm, class, inner);
    let resets = |statement: &Expr| {
        matches!(&statement.kind, ExprKind::Send(receiver, message)
            if receiver.kind == ExprKind::SelfReference
                && message.selector == "at:put:"
                && !matches!(message.arguments[1].kind, ExprKind::Block(_))
                && literal_key(&message.arguments[0]).is_some_and(|key| has_property(vm, class, key)))
    };
    for message in messages.into_iter().filter(|message| EXTENDING.contains(&message.selector.as_str())) {
        if let Some(Expr { kind: ExprKind::Block(block), .. }) = message.arguments.last_mut() {
            Rc::make_mut(block).body.statements.retain(|statement| !resets(statement));
        }
    }
}

fn has_property(vm: &Vm, class: Gc<Class>, key: &str) -> bool {
    vm.objects().property_cell(class.value(), vm.symbol(key)).is_some()
}

/// The present value of `Name` or of `Module Name`.
fn value_named(vm: &Vm, library: Gc<Library>, expr: &Expr) -> Option<Value> {
    match &expr.kind {
        ExprKind::Variable(name) => Some(vm.names().resolve(library, vm.symbol(&name.text))?.cell().get()),
        ExprKind::Send(receiver, message) => {
            vm.heap().downcast::<Library>(value_named(vm, library, receiver)?)?.get(vm.symbol(&message.selector))
        }
        _ => None,
    }
}

fn is_named(expr: &Expr, text: &str) -> bool {
    matches!(&expr.kind, ExprKind::Variable(name) if name.text == text)
}

fn literal_key(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        ExprKind::Literal(Literal::Symbol(text)) => Some(text),
        ExprKind::Literal(Literal::String(text)) => Some(text),
        _ => None,
    }
}

fn makes_class(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Assign(_, value) => makes_class(value),
        ExprKind::Send(_, message) if is_deriving(message) => true,
        ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
            expr.messages().all(is_defining) && makes_class(receiver)
        }
        _ => false,
    }
}

/// Whether a selector is one that a Library answers with the value of a name.
fn is_member(message: &Message) -> bool {
    message.arguments.is_empty() && message.selector.starts_with(char::is_uppercase)
}

fn is_dependency(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Send(receiver, message) if is_member(message) => is_dependency(receiver),
        ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
            is_named(receiver, "Harding") && expr.messages().all(|it| DEPENDING.contains(&it.selector.as_str()))
        }
        _ => false,
    }
}

/// Whether an expression has only literals, names and operators.
fn is_constant(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Variable(_) | ExprKind::Block(_) => true,
        ExprKind::Array(elements) => elements.iter().all(is_constant),
        ExprKind::Table(entries) => entries.iter().all(|(key, value)| is_constant(key) && is_constant(value)),
        ExprKind::Send(receiver, message) => {
            let is_operator = message.arguments.len() == 1 && !message.selector.ends_with(':');
            (is_operator || is_member(message)) && is_constant(receiver) && message.arguments.iter().all(is_constant)
        }
        _ => false,
    }
}

/// Whether evaluating a constant reads a global. An assignment that builds on the old value must not be made twice.
fn reads(expr: &Expr, global: &str) -> bool {
    let mut found = is_named(expr, global);
    if !matches!(expr.kind, ExprKind::Block(_)) {
        expr.for_each_child(|child| found |= reads(child, global));
    }
    found
}

/// Whether an expression asks what a class or a library has.
fn is_question(expr: &Expr) -> bool {
    const ASKING: [&str; 5] = ["slotNames", "allSlotNames", "includesKey:", "includesSelector:", "canUnderstand:"];
    matches!(&expr.kind, ExprKind::Send(receiver, message)
        if ASKING.contains(&message.selector.as_str()) && is_constant(receiver) && message.arguments.iter().all(is_constant))
}
