//! Prints a tree with a node on each line and its children indented under it. Positions and comments are left out,
//! so two texts print the same exactly when they are the same program.

use std::fmt::{self, Write};

use crate::ast::{Body, Expr, ExprKind, Literal, Message, MethodBody, MethodTree, Name, ScriptTree, Side};
use crate::selector::is_plain_symbol;

/// The tree of a script, ending in a newline.
pub fn tree(script: &ScriptTree) -> String {
    let mut printer = TreePrinter::default();
    printer.line(0, format_args!("Script"));
    printer.body(1, &[], &script.body);
    printer.output
}

#[derive(Default)]
struct TreePrinter {
    output: String,
}

impl TreePrinter {
    fn line(&mut self, depth: usize, text: fmt::Arguments<'_>) {
        writeln!(self.output, "{:width$}{text}", "", width = 2 * depth).expect("a string accepts any text");
    }

    fn body(&mut self, depth: usize, parameters: &[Name], body: &Body) {
        self.names(depth, "Parameters", parameters);
        self.names(depth, "Temporaries", &body.temporaries);
        self.expressions(depth, &body.statements);
    }

    fn names(&mut self, depth: usize, label: &str, names: &[Name]) {
        if !names.is_empty() {
            let names: Vec<&str> = names.iter().map(|name| name.text.as_str()).collect();
            self.line(depth, format_args!("{label} {}", names.join(" ")));
        }
    }

    fn expressions(&mut self, depth: usize, expressions: &[Expr]) {
        for expression in expressions {
            self.expression(depth, expression);
        }
    }

    fn expression(&mut self, depth: usize, expression: &Expr) {
        self.line(depth, format_args!("{}", Label(&expression.kind)));
        let depth = depth + 1;
        match &expression.kind {
            ExprKind::Assign(_, value) | ExprKind::Return(Some(value)) => self.expression(depth, value),
            ExprKind::Send(receiver, message) => {
                self.expression(depth, receiver);
                self.expressions(depth, &message.arguments);
            }
            ExprKind::Cascade(receiver, parts) => {
                self.expression(depth, receiver);
                for part in parts {
                    self.cascade_part(depth, part);
                }
            }
            ExprKind::Array(children) | ExprKind::Sequence(children) => self.expressions(depth, children),
            ExprKind::Table(entries) => {
                for (key, value) in entries {
                    self.line(depth, format_args!("Entry"));
                    self.expression(depth + 1, key);
                    self.expression(depth + 1, value);
                }
            }
            ExprKind::Block(block) => self.body(depth, &block.parameters, &block.body),
            ExprKind::Define(target, _, method) => {
                self.expression(depth, target);
                self.method(depth, method);
            }
            ExprKind::Primitive(message) => self.expressions(depth, &message.arguments),
            ExprKind::Literal(_)
            | ExprKind::SelfReference
            | ExprKind::Super(_)
            | ExprKind::Variable(_)
            | ExprKind::Return(None)
            | ExprKind::Invalid => {}
        }
    }

    fn cascade_part(&mut self, depth: usize, messages: &[Message]) {
        self.line(depth, format_args!("Part"));
        for message in messages {
            self.line(depth + 1, format_args!("Message {}", message.selector));
            self.expressions(depth + 2, &message.arguments);
        }
    }

    fn method(&mut self, depth: usize, method: &MethodTree) {
        match &method.body {
            MethodBody::Statements(body) => {
                self.line(depth, format_args!("Method"));
                self.body(depth + 1, &method.parameters, body);
            }
            MethodBody::Primitive(message) => {
                self.line(depth, format_args!("PrimitiveMethod {}", message.selector));
                self.names(depth + 1, "Parameters", &method.parameters);
            }
        }
    }
}

/// A node's own line, without its children.
struct Label<'a>(&'a ExprKind);

impl fmt::Display for Label<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ExprKind::Literal(Literal::Nil) => f.write_str("nil"),
            ExprKind::Literal(Literal::Boolean(value)) => write!(f, "{value}"),
            ExprKind::Literal(Literal::Integer(value)) => write!(f, "{value}"),
            ExprKind::Literal(Literal::BigInteger(value)) => write!(f, "{value}"),
            ExprKind::Literal(Literal::Float(value)) => write!(f, "{value:?}"),
            ExprKind::Literal(Literal::String(value)) => write!(f, "{value:?}"),
            ExprKind::Literal(Literal::Symbol(name)) if is_plain_symbol(name) => write!(f, "#{name}"),
            ExprKind::Literal(Literal::Symbol(name)) => write!(f, "#{name:?}"),
            ExprKind::SelfReference => f.write_str("self"),
            ExprKind::Super(None) => f.write_str("super"),
            ExprKind::Super(Some(parent)) => write!(f, "super<{}>", parent.text),
            ExprKind::Variable(name) => write!(f, "Variable {}", name.text),
            ExprKind::Assign(name, _) => write!(f, "Assign {}", name.text),
            ExprKind::Send(_, message) => write!(f, "Send {}", message.selector),
            ExprKind::Cascade(..) => f.write_str("Cascade"),
            ExprKind::Array(_) => f.write_str("Array"),
            ExprKind::Table(_) => f.write_str("Table"),
            ExprKind::Block(_) => f.write_str("Block"),
            ExprKind::Sequence(_) => f.write_str("Sequence"),
            ExprKind::Return(_) => f.write_str("Return"),
            ExprKind::Define(_, Side::Instance, method) => write!(f, "Define {}", method.selector),
            ExprKind::Define(_, Side::Class, method) => write!(f, "Define class {}", method.selector),
            ExprKind::Primitive(message) => write!(f, "Primitive {}", message.selector),
            ExprKind::Invalid => f.write_str("Invalid"),
        }
    }
}
