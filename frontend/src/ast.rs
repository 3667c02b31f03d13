//! The syntax tree. Every node has a span, and no two names, bodies or returns of one source start at the same
//! offset, so later stages key their side tables by span.
//!
//! Blocks and method definitions are reference-counted because the runtime keeps them to compile them again.

use std::rc::Rc;

use dashu_int::IBig;
use smol_str::SmolStr;

use crate::source::Span;

/// A parsed file, `-e` argument or REPL input.
#[derive(Debug, Clone, PartialEq)]
pub struct ScriptTree {
    /// The temporaries and statements.
    pub body: Body,
    /// Every comment, in order of position.
    pub comments: Vec<Span>,
}

/// The inside of a script, method or block.
#[derive(Debug, Clone, PartialEq)]
pub struct Body {
    /// The names declared between bars.
    pub temporaries: Vec<Name>,
    /// The statements, in order.
    pub statements: Vec<Expr>,
    /// The whole text of a script, or from `[` to `]`.
    pub span: Span,
}

/// A variable's name where it is declared, read or assigned.
#[derive(Debug, Clone, PartialEq)]
pub struct Name {
    /// The name itself.
    pub text: SmolStr,
    /// Where it stands.
    pub span: Span,
}

impl Name {
    /// Whether assigning this name, undeclared, makes a global and not a local.
    pub fn is_capitalised(&self) -> bool {
        self.text.starts_with(char::is_uppercase)
    }
}

/// An expression or statement.
#[derive(Debug, Clone, PartialEq)]
pub struct Expr {
    /// What kind of expression it is.
    pub kind: ExprKind,
    /// All of its text.
    pub span: Span,
}

impl Expr {
    /// Visits the expressions directly inside this one, in order of position. Those of a method's body are among them.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        let mut visit_all = |children: &'a [Expr]| {
            for child in children {
                visit(child);
            }
        };
        match &self.kind {
            ExprKind::Assign(_, value) | ExprKind::Return(Some(value)) => visit(value),
            ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) => {
                visit(receiver);
                for argument in self.messages().flat_map(|message| &message.arguments) {
                    visit(argument);
                }
            }
            ExprKind::Array(children) | ExprKind::Sequence(children) => visit_all(children),
            ExprKind::Table(entries) => {
                for (key, value) in entries {
                    visit(key);
                    visit(value);
                }
            }
            ExprKind::Block(block) => visit_all(&block.body.statements),
            ExprKind::Define(target, _, method) => {
                visit(target);
                let children = match &method.body {
                    MethodBody::Statements(body) => &body.statements[..],
                    MethodBody::Primitive(message) => &message.arguments[..],
                };
                for child in children {
                    visit(child);
                }
            }
            ExprKind::Primitive(message) => visit_all(&message.arguments),
            ExprKind::Literal(_)
            | ExprKind::SelfReference
            | ExprKind::Super(_)
            | ExprKind::Variable(_)
            | ExprKind::Return(None)
            | ExprKind::Invalid => {}
        }
    }

    /// The message of a send, or all those of a cascade.
    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        let (single, parts) = match &self.kind {
            ExprKind::Send(_, message) => (Some(message), &[][..]),
            ExprKind::Cascade(_, parts) => (None, &parts[..]),
            _ => (None, &[][..]),
        };
        single.into_iter().chain(parts.iter().flatten())
    }
}

/// The kinds of expression.
#[derive(Debug, Clone, PartialEq)]
pub enum ExprKind {
    /// A constant.
    Literal(Literal),
    /// `self`.
    SelfReference,
    /// `super` or `super<Parent>`. The parser allows it only as the receiver of a send or a cascade.
    Super(Option<Name>),
    /// A variable, slot or global that is read.
    Variable(Name),
    /// `name := value`.
    Assign(Name, Box<Expr>),
    /// A message and its receiver.
    Send(Box<Expr>, Message),
    /// A receiver, evaluated once, and two or more parts. A part is a chain of one or more messages: the first goes
    /// to the receiver, and each other to the result of the one before.
    Cascade(Box<Expr>, Vec<Vec<Message>>),
    /// `#( )`, `{ }` or `[1, 2, 3]`. The bare names in `#( )` have become symbols.
    Array(Vec<Expr>),
    /// `#{ }`, as keys and values.
    Table(Vec<(Expr, Expr)>),
    /// A block literal.
    Block(Rc<Block>),
    /// `(a. b)`: two or more statements. Parentheses around one expression leave no node.
    Sequence(Vec<Expr>),
    /// `^ value`, or a bare `^`.
    Return(Option<Box<Expr>>),
    /// `target>>selector [ ]`. For `C class>>selector` the target is `C` and the side is [`Side::Class`].
    Define(Box<Expr>, Side, Rc<MethodTree>),
    /// `<primitive …>` inside a body.
    Primitive(Message),
    /// Text that did not parse. It comes with a diagnostic.
    Invalid,
}

/// A constant in the source.
#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    /// `nil`.
    Nil,
    /// `true` or `false`.
    Boolean(bool),
    /// An integer that fits 64 bits.
    Integer(i64),
    /// Any other integer.
    BigInteger(IBig),
    /// A float.
    Float(f64),
    /// A string, with its escapes replaced.
    String(String),
    /// A symbol, without the `#`.
    Symbol(SmolStr),
}

/// A selector with its arguments.
#[derive(Debug, Clone, PartialEq)]
pub struct Message {
    /// The whole selector, such as `size`, `+` or `at:put:`.
    pub selector: SmolStr,
    /// The unary selector, the operator or the first keyword. Run-time errors point here.
    pub selector_span: Span,
    /// One argument for each colon, or one for an operator.
    pub arguments: Vec<Expr>,
}

/// A block literal.
#[derive(Debug, Clone, PartialEq)]
pub struct Block {
    /// The names after colons.
    pub parameters: Vec<Name>,
    /// The rest.
    pub body: Body,
}

/// Whether a method is for a class's instances or for the class itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    /// `C>>selector`.
    Instance,
    /// `C class>>selector`.
    Class,
}

/// What follows the `>>` of a method definition.
#[derive(Debug, Clone, PartialEq)]
pub struct MethodTree {
    /// The whole selector.
    pub selector: SmolStr,
    /// The parameters, in order.
    pub parameters: Vec<Name>,
    /// What the method does.
    pub body: MethodBody,
    /// The whole definition, target included.
    pub span: Span,
    /// The run of comment lines directly above the definition.
    pub comment: Option<Span>,
}

/// The two forms of a method's body.
#[derive(Debug, Clone, PartialEq)]
pub enum MethodBody {
    /// `[ … ]`.
    Statements(Body),
    /// `<primitive …>`, whose arguments the parser has checked to be the parameters, in order.
    Primitive(Message),
}
