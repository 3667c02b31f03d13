//! Reads the definitions and messages that make classes and methods.

use harding_frontend::ast::{self, Expr, ExprKind, Message, Name, Side};
use harding_frontend::source::Span;
use smol_str::format_smolstr;

use super::reader::OutlineReader;
use super::{ClassOutline, Designator, GapKind, MethodOutline, Owner, find, literal_name, variable};

/// Whether a message with this selector makes a class.
pub fn is_derivation(selector: &str) -> bool {
    selector.starts_with("derive") && matches!(selector.split(':').next(), Some("derive" | "deriveWithAccessors"))
}

/// A parent may be given as the class or as its name.
fn parent(expr: &Expr) -> Option<Designator> {
    Designator::of(expr).or_else(|| literal_name(expr).map(Designator::Name))
}

/// `extended` is what `self` stands for.
pub(super) fn owner_of(target: &Expr, side: Side, extended: Option<&Owner>) -> Option<Owner> {
    match &target.kind {
        ExprKind::SelfReference if side == Side::Instance => extended.cloned(),
        ExprKind::SelfReference => extended.map(|owner| Owner { side, ..owner.clone() }),
        _ => Some(Owner { class: Designator::of(target)?, side }),
    }
}

impl OutlineReader<'_> {
    pub(super) fn definition(&mut self, target: &Expr, owner: Option<Owner>, method: &ast::MethodTree) {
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
        self.outline.methods.push(MethodOutline {
            owner,
            selector: method.selector.clone(),
            parameters: method.parameters.iter().map(|parameter| parameter.text.clone()).collect(),
            parts: parts.collect(),
            span: method.span,
            comment: method.comment,
            is_accessor: false,
        });
    }

    /// Takes note of a message if it makes a class or a method. `to` is the name that its answer is assigned to.
    pub(super) fn class_message(
        &mut self,
        send: &Expr,
        receiver: &Expr,
        message: &Message,
        extended: Option<&Owner>,
        to: Option<&Name>,
    ) {
        let owner = |side| owner_of(receiver, side, extended);
        match (message.selector.as_str(), &message.arguments[..]) {
            ("at:put:", [key, value]) => {
                let is_block = matches!(value.kind, ExprKind::Block(_));
                let is_self = matches!(receiver.kind, ExprKind::SelfReference);
                let may_be_class = variable(receiver).map_or(is_self, Name::is_capitalised);
                if literal_name(key).is_some() && may_be_class && (is_block || variable(value).is_some()) {
                    self.installed_block(send, key, value, owner(Side::Instance));
                }
            }
            ("selector:put:", [key, value]) => self.installed_block(send, key, value, owner(Side::Instance)),
            ("classSelector:put:", [key, value]) => self.installed_block(send, key, value, owner(Side::Class)),
            ("addParent:" | "addSuperclass:", [added]) => self.outline.classes.push(ClassOutline {
                name: None,
                class: owner(Side::Instance).map(|owner| owner.class),
                is_declaration: false,
                span: send.span,
                parents: vec![parent(added)],
                slots: Vec::new(),
            }),
            (selector, _) if is_derivation(selector) => self.derivation(send, receiver, message, to),
            _ => {}
        }
    }

    fn installed_block(&mut self, send: &Expr, key: &Expr, value: &Expr, owner: Option<Owner>) {
        let Some(selector) = literal_name(key) else {
            self.gap(GapKind::Selector, key.span);
            return;
        };
        let parameters = if let ExprKind::Block(block) = &value.kind { &block.parameters[..] } else { &[] };
        self.outline.methods.push(MethodOutline {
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
        let parents = vec![Designator::of(receiver)];
        let named = name.cloned().map(Designator::Name);
        let mut class =
            ClassOutline { name: name.cloned(), class: named, is_declaration: true, span, parents, slots: Vec::new() };
        for (keyword, argument) in message.selector.split(':').zip(&message.arguments) {
            let elements = if let ExprKind::Array(elements) = &argument.kind { Some(elements) } else { None };
            if matches!(keyword, "parents" | "withParents") {
                class.parents.extend(elements.map_or(vec![None], |all| all.iter().map(parent).collect()));
            } else if keyword != "methods" {
                let names: Option<Vec<_>> = elements.and_then(|all| all.iter().map(literal_name).collect());
                if names.is_none() {
                    self.gap(GapKind::Slots, argument.span);
                }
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
                let owner = class.map(|class| Owner { class: Designator::Name(class.clone()), side: Side::Instance });
                let parts = vec![slot.span];
                let span = slot.span;
                self.outline.methods.push(MethodOutline {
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
