//! The walk over a tree that makes its outline.

use harding_frontend::ast::{Expr, ExprKind, Literal, Message, Name, ScriptTree, Side};
use harding_frontend::source::{Source, Span};
use rustc_hash::FxHashSet;
use smol_str::SmolStr;

use super::classes::owner_of;
use super::{Designator, Destination, Gap, GapKind, Mention, Outline, Owner, literal_name, parts_of, takes_selector};

pub(super) struct OutlineReader<'a> {
    pub source: &'a Source,
    pub outline: Outline,
    /// The names that are known to hold a Library.
    pub libraries: FxHashSet<SmolStr>,
    /// Whether the walk is outside every block and method.
    pub is_top_level: bool,
    /// The globals that have been assigned so far.
    assigned: FxHashSet<SmolStr>,
}

pub(super) fn read(source: &Source, script: &ScriptTree) -> Outline {
    let mut reader = OutlineReader {
        source,
        outline: Outline::default(),
        libraries: ["Harding".into(), "Standard".into()].into_iter().collect(),
        is_top_level: true,
        assigned: FxHashSet::default(),
    };
    for statement in &script.body.statements {
        reader.visit(statement, None, None, Destination::Dropped);
    }
    reader.outline.gaps.sort_by_key(|gap| gap.span.start);
    reader.outline
}

impl OutlineReader<'_> {
    pub(super) fn gap(&mut self, kind: GapKind, span: Span) {
        self.outline.gaps.push(Gap { kind, span });
    }

    /// `extended` is what `self>>` defines methods for, and `assigned` the name that the expression is assigned to.
    fn visit(&mut self, expr: &Expr, extended: Option<&Owner>, assigned: Option<&Name>, destination: Destination) {
        match &expr.kind {
            ExprKind::Assign(name, value) => self.assignment(name, value, extended),
            ExprKind::Variable(name) => {
                if self.is_top_level && name.is_capitalised() && !self.assigned.contains(&name.text) {
                    self.outline.early_reads.insert(name.span.start);
                }
            }
            ExprKind::Literal(literal) => self.literal(expr, literal, destination),
            ExprKind::Define(target, side, method) => {
                self.definition(target, owner_of(target, *side, extended), method);
                self.visit(target, extended, None, Destination::Elsewhere);
                self.body(expr, target.span.end, None);
            }
            ExprKind::Return(Some(value)) => self.visit(value, extended, None, Destination::Returned),
            ExprKind::Block(_) => self.body(expr, expr.span.start, extended),
            ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
                self.send(expr, receiver, extended, assigned, destination);
            }
            _ => expr.for_each_child(|child| self.visit(child, extended, None, Destination::Elsewhere)),
        }
    }

    /// Visits the statements of a block or method, which are its children from `start` on.
    fn body(&mut self, expr: &Expr, start: u32, extended: Option<&Owner>) {
        let was_top_level = std::mem::replace(&mut self.is_top_level, false);
        expr.for_each_child(|child| {
            if child.span.start >= start {
                self.visit(child, extended, None, Destination::Dropped);
            }
        });
        self.is_top_level = was_top_level;
    }

    fn assignment(&mut self, name: &Name, value: &Expr, extended: Option<&Owner>) {
        let alias = Designator::of(value);
        if name.is_capitalised() {
            self.outline.globals.push(name.clone());
            self.outline.aliases.extend(alias.map(|alias| (name.span.start, alias)));
        } else {
            // Variables are told apart by name alone here, so only a module or its member is worth the risk.
            let alias = alias.filter(|alias| !matches!(alias, Designator::Name(_)));
            self.outline.local_aliases.entry(name.text.clone()).and_modify(|known| *known = None).or_insert(alias);
        }
        self.visit(value, extended, Some(name), Destination::Elsewhere);
        if name.is_capitalised() {
            self.assigned.insert(name.text.clone());
        }
    }

    fn literal(&mut self, expr: &Expr, literal: &Literal, destination: Destination) {
        let selector = match (literal, &destination) {
            (Literal::Symbol(selector), _) => selector.clone(),
            (Literal::String(text), Destination::Argument(keyword)) if takes_selector(keyword) => text.into(),
            _ => return,
        };
        let is_top_level = self.is_top_level;
        let parts = vec![expr.span];
        self.outline.mentions.push(Mention { selector, parts, is_sent: false, destination, is_top_level });
    }

    fn send(&mut self, expr: &Expr, receiver: &Expr, extended: Option<&Owner>, to: Option<&Name>, last: Destination) {
        let chains: Vec<&[Message]>;
        let chains = match &expr.kind {
            ExprKind::Cascade(_, parts) => {
                chains = parts.iter().map(Vec::as_slice).collect();
                &chains[..]
            }
            ExprKind::Send(_, message) => &[std::slice::from_ref(message)],
            _ => return,
        };
        for (number, chain) in (1..).zip(chains) {
            for (position, message) in chain.iter().enumerate() {
                let destination = match chain.get(position + 1) {
                    Some(next) => Destination::Receiver(next.selector.clone()),
                    None if number == chains.len() => last.clone(),
                    None => Destination::Dropped,
                };
                self.mention(message, destination);
                self.member((position == 0).then_some(receiver), message);
                if !self.library_message(receiver, message, to) {
                    self.class_message(expr, receiver, message, extended, to);
                }
            }
        }
        let first = expr.messages().next().map(|message| Destination::Receiver(message.selector.clone()));
        self.visit(receiver, extended, None, first.unwrap_or(Destination::Elsewhere));
        for message in expr.messages() {
            let inner = extended_by(receiver, message, extended, to);
            let inner = inner.as_ref().map_or(extended, Option::as_ref);
            for (keyword, argument) in message.selector.split_inclusive(':').zip(&message.arguments) {
                self.visit(argument, inner, None, Destination::Argument(keyword.into()));
            }
        }
    }

    fn mention(&mut self, message: &Message, destination: Destination) {
        if message.selector.starts_with("perform:") {
            self.outline.performs_computed |= message.arguments.first().and_then(literal_name).is_none();
        }
        self.outline.mentions.push(Mention {
            selector: message.selector.clone(),
            parts: parts_of(self.source, message),
            is_sent: true,
            destination,
            is_top_level: self.is_top_level,
        });
    }
}

/// What `self` stands for in the arguments of a message, if the message changes that.
fn extended_by(receiver: &Expr, message: &Message, outer: Option<&Owner>, to: Option<&Name>) -> Option<Option<Owner>> {
    Some(match message.selector.as_str() {
        "extend:" | "asSelfDo:" => owner_of(receiver, Side::Instance, outer),
        "extendClass:" => owner_of(receiver, Side::Class, outer),
        "derive:methods:" => to.map(|name| Owner { class: Designator::Name(name.clone()), side: Side::Instance }),
        _ => return None,
    })
}
