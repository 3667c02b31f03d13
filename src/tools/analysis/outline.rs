//! What one file defines and sends, as far as its text shows. Classes and methods are made by ordinary messages, so
//! this knows the selectors of `Class` that make them.

use harding_frontend::ast::{self, Expr, ExprKind, Literal, Message, Name, ScriptTree, Side};
use harding_frontend::source::{Source, Span, has_source_extension};
use smol_str::{SmolStr, format_smolstr};

#[derive(Default)]
pub struct Outline {
    pub globals: Vec<Name>,
    pub classes: Vec<ClassOutline>,
    /// In order of position, but for accessors.
    pub methods: Vec<MethodOutline>,
    /// Each selector that is sent or written as a symbol.
    pub mentions: Vec<Mention>,
    /// The literal paths given to `load:`.
    pub loads: Vec<Name>,
    /// Whether it runs text that is not known until then, which may define anything.
    pub runs_unknown_code: bool,
    /// Whether it makes methods or slots whose names it computes, or answers unknown messages.
    pub computes_members: bool,
}

/// A `derive`, or an `addParent:`.
pub struct ClassOutline {
    pub name: Option<Name>,
    pub is_declaration: bool,
    pub span: Span,
    /// `None` stands for a parent that is computed.
    pub parents: Vec<Option<SmolStr>>,
    pub slots: Vec<Name>,
}

/// A class or its instances.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Owner {
    pub class: SmolStr,
    pub side: Side,
}

pub struct MethodOutline {
    pub owner: Option<Owner>,
    pub selector: SmolStr,
    pub parameters: Vec<SmolStr>,
    /// Where each keyword of the selector stands.
    pub parts: Vec<Span>,
    pub span: Span,
    pub comment: Option<Span>,
    pub is_accessor: bool,
}

pub struct Mention {
    pub selector: SmolStr,
    pub parts: Vec<Span>,
    pub is_sent: bool,
}

impl Outline {
    pub fn of(source: &Source, script: &ScriptTree) -> Self {
        let mut reader = OutlineReader { source, outline: Outline::default(), libraries: vec!["Harding".into()] };
        for statement in &script.body.statements {
            reader.visit(statement, None, None);
        }
        reader.outline
    }

    /// The innermost method around an offset.
    pub fn method_at(&self, offset: u32) -> Option<&MethodOutline> {
        self.methods.iter().rfind(|method| !method.is_accessor && holds(method.span, offset))
    }
}

impl MethodOutline {
    /// The selector with its parameters, as in `at: index put: object`.
    pub fn pattern(&self) -> String {
        let parts = self.selector.split_inclusive(':').zip(&self.parameters);
        let pattern: Vec<_> = parts.map(|(keyword, parameter)| format!("{keyword} {parameter}")).collect();
        if pattern.is_empty() { self.selector.to_string() } else { pattern.join(" ") }
    }

    /// What stands before the `>>`.
    pub fn owner_name(&self) -> String {
        match &self.owner {
            Some(Owner { class, side: Side::Instance }) => class.to_string(),
            Some(Owner { class, side: Side::Class }) => format!("{class} class"),
            None => "?".into(),
        }
    }
}

/// Whether an offset is in a span or at its end, where a cursor that has just typed it stands.
pub fn holds(span: Span, offset: u32) -> bool {
    (span.start..=span.end).contains(&offset)
}

/// Where the keywords of a message stand. The tree knows only the first.
pub fn parts_of(source: &Source, message: &Message) -> Vec<Span> {
    let gaps = message.arguments.windows(2).map(|pair| Span { start: pair[0].span.end, end: pair[1].span.start });
    let later = message.selector.split_inclusive(':').skip(1).zip(gaps);
    [message.selector_span].into_iter().chain(later.filter_map(|(part, gap)| find(source, gap, part))).collect()
}

/// The last `text` within a span.
fn find(source: &Source, span: Span, text: &str) -> Option<Span> {
    let start = span.start + source.text().get(span.range())?.rfind(text)? as u32;
    Some(Span { start, end: start + text.len() as u32 })
}

/// A literal Symbol or String.
fn literal_name(expr: &Expr) -> Option<Name> {
    match &expr.kind {
        ExprKind::Literal(Literal::Symbol(text)) => Some(Name { text: text.clone(), span: expr.span }),
        ExprKind::Literal(Literal::String(text)) => Some(Name { text: text.into(), span: expr.span }),
        _ => None,
    }
}

fn variable(expr: &Expr) -> Option<&Name> {
    if let ExprKind::Variable(name) = &expr.kind { Some(name) } else { None }
}

/// The name of a parent, which may be given as the class or as its name.
fn parent_name(expr: &Expr) -> Option<SmolStr> {
    variable(expr).cloned().or_else(|| literal_name(expr)).map(|name| name.text)
}

struct OutlineReader<'a> {
    source: &'a Source,
    outline: Outline,
    /// The names that are known to hold a Library.
    libraries: Vec<SmolStr>,
}

impl OutlineReader<'_> {
    /// `extended` is what `self>>` defines methods for, and `assigned` the name that the expression is assigned to.
    fn visit(&mut self, expr: &Expr, extended: Option<&Owner>, assigned: Option<&Name>) {
        let mut inner = extended.cloned();
        match &expr.kind {
            ExprKind::Assign(name, value) => {
                if name.is_capitalised() {
                    self.outline.globals.push(name.clone());
                }
                return self.visit(value, extended, Some(name));
            }
            ExprKind::Literal(Literal::Symbol(selector)) => {
                self.outline.mentions.push(Mention {
                    selector: selector.clone(),
                    parts: vec![expr.span],
                    is_sent: false,
                });
            }
            ExprKind::Define(target, side, method) => {
                self.definition(target, owner_of(target, *side, extended), method);
                inner = None;
            }
            ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
                let owner = owner_of(receiver, Side::Instance, extended);
                for message in expr.messages() {
                    let parts = parts_of(self.source, message);
                    self.outline.mentions.push(Mention { selector: message.selector.clone(), parts, is_sent: true });
                    self.message(expr, receiver, message, owner.as_ref(), assigned);
                    inner = match message.selector.as_str() {
                        "extend:" | "asSelfDo:" => owner.clone(),
                        "extendClass:" => owner.clone().map(|owner| Owner { side: Side::Class, ..owner }),
                        "derive:methods:" => assigned.map(|it| Owner { class: it.text.clone(), side: Side::Instance }),
                        _ => inner,
                    };
                }
            }
            _ => {}
        }
        expr.for_each_child(|child| self.visit(child, inner.as_ref(), None));
    }

    fn definition(&mut self, target: &Expr, owner: Option<Owner>, method: &ast::MethodTree) {
        let body_start = match &method.body {
            ast::MethodBody::Statements(body) => body.span.start,
            ast::MethodBody::Primitive(message) => {
                let before = Span { end: message.selector_span.start, ..method.span };
                find(self.source, before, "<primitive").map_or(before.end, |opening| opening.start)
            }
        };
        let ends = method.parameters.iter().map(|parameter| parameter.span.start).chain([body_start]);
        let parts = method.selector.split_inclusive(':').zip(ends);
        let parts = parts.filter_map(|(part, end)| find(self.source, Span { start: target.span.end, end }, part));
        self.add_method(MethodOutline {
            owner,
            selector: method.selector.clone(),
            parameters: method.parameters.iter().map(|parameter| parameter.text.clone()).collect(),
            parts: parts.collect(),
            span: method.span,
            comment: method.comment,
            is_accessor: false,
        });
    }

    fn add_method(&mut self, method: MethodOutline) {
        self.outline.computes_members |= method.selector.starts_with("doesNotUnderstand:");
        self.outline.methods.push(method);
    }

    fn message(&mut self, send: &Expr, receiver: &Expr, message: &Message, owner: Option<&Owner>, to: Option<&Name>) {
        let named = variable(receiver);
        let is_library = named.is_some_and(|name| self.libraries.contains(&name.text));
        match (message.selector.as_str(), &message.arguments[..]) {
            ("new", []) if named.is_some_and(|name| name.text == "Library") => {
                self.libraries.extend(to.map(|name| name.text.clone()));
            }
            ("load:", [path]) => match literal_name(path) {
                Some(path) if is_library || has_source_extension(path.text.as_ref()) => self.outline.loads.push(path),
                _ => self.outline.runs_unknown_code |= is_library,
            },
            ("eval:", [text]) if is_library => {
                let defines = |code: Name| code.text.contains(":=") || code.text.contains(">>");
                self.outline.runs_unknown_code |= literal_name(text).is_none_or(defines);
            }
            ("at:put:" | "at:ifAbsentPut:", [key, _]) if is_library => self.outline.globals.extend(literal_name(key)),
            ("at:put:", [key, value]) => {
                let is_block = matches!(value.kind, ExprKind::Block(_));
                let may_be_class = named.map_or(matches!(receiver.kind, ExprKind::SelfReference), Name::is_capitalised);
                if literal_name(key).is_some() && may_be_class && (is_block || variable(value).is_some()) {
                    self.installed_block(send, key, value, owner.cloned());
                }
            }
            ("selector:put:", [key, value]) => self.installed_block(send, key, value, owner.cloned()),
            ("classSelector:put:", [key, value]) => {
                self.installed_block(send, key, value, owner.map(|it| Owner { side: Side::Class, ..it.clone() }));
            }
            ("addParent:" | "addSuperclass:", [parent]) => self.outline.classes.push(ClassOutline {
                name: owner.map(|owner| Name { text: owner.class.clone(), span: receiver.span }),
                is_declaration: false,
                span: send.span,
                parents: vec![parent_name(parent)],
                slots: Vec::new(),
            }),
            (selector, _) if matches!(selector.split(':').next(), Some("derive" | "deriveWithAccessors")) => {
                self.derivation(send, receiver, message, to);
            }
            _ => {}
        }
    }

    fn installed_block(&mut self, send: &Expr, key: &Expr, value: &Expr, owner: Option<Owner>) {
        let Some(selector) = literal_name(key) else {
            self.outline.computes_members = true;
            return;
        };
        let parameters = if let ExprKind::Block(block) = &value.kind { &block.parameters[..] } else { &[] };
        self.add_method(MethodOutline {
            owner,
            selector: selector.text,
            parameters: parameters.iter().map(|parameter| parameter.text.clone()).collect(),
            parts: vec![selector.span],
            span: key.span.to(send.span),
            comment: None,
            is_accessor: false,
        });
    }

    fn derivation(&mut self, send: &Expr, receiver: &Expr, message: &Message, name: Option<&Name>) {
        let span = name.map_or(send.span, |name| name.span.to(send.span));
        let parents = vec![variable(receiver).map(|parent| parent.text.clone())];
        let mut class = ClassOutline { name: name.cloned(), is_declaration: true, span, parents, slots: Vec::new() };
        for (keyword, argument) in message.selector.split(':').zip(&message.arguments) {
            let elements = if let ExprKind::Array(elements) = &argument.kind { Some(elements) } else { None };
            if matches!(keyword, "parents" | "withParents") {
                class.parents.extend(elements.map_or(vec![None], |all| all.iter().map(parent_name).collect()));
            } else if keyword != "methods" {
                let names: Option<Vec<_>> = elements.and_then(|all| all.iter().map(literal_name).collect());
                self.outline.computes_members |= names.is_none();
                let names = names.unwrap_or_default();
                for slot in &names {
                    self.accessors(keyword, slot, name);
                }
                if keyword.starts_with("derive") {
                    class.slots = names;
                }
            }
        }
        self.outline.classes.push(class);
    }

    fn accessors(&mut self, keyword: &str, slot: &Name, class: Option<&Name>) {
        let getter = ("getters", slot.text.clone(), Vec::new());
        let setter = ("setters", format_smolstr!("{}:", slot.text), vec![slot.text.clone()]);
        for (kind, selector, parameters) in [getter, setter] {
            if keyword == kind || keyword == "deriveWithAccessors" {
                let owner = class.map(|class| Owner { class: class.text.clone(), side: Side::Instance });
                let parts = vec![slot.span];
                let span = slot.span;
                self.add_method(MethodOutline {
                    owner,
                    selector,
                    parameters,
                    parts,
                    span,
                    comment: None,
                    is_accessor: true,
                });
            }
        }
    }
}

fn owner_of(target: &Expr, side: Side, extended: Option<&Owner>) -> Option<Owner> {
    match &target.kind {
        ExprKind::Variable(name) => Some(Owner { class: name.text.clone(), side }),
        ExprKind::SelfReference if side == Side::Instance => extended.cloned(),
        ExprKind::SelfReference => extended.map(|owner| Owner { side, ..owner.clone() }),
        _ => None,
    }
}
