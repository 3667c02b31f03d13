//! Method definitions: telling one from a `>>` message, its header, its two kinds of body and its comment.

use std::rc::Rc;

use smol_str::{SmolStr, SmolStrBuilder};

use super::{Failed, Parse, Parser};
use crate::ast::{Expr, ExprKind, Message, MethodBody, MethodTree, Name, Side};
use crate::characters::is_blank;
use crate::diagnostic::Diagnostic;
use crate::newline_style;
use crate::source::Span;
use crate::token::{Opener, Token, TokenKind};

struct Header {
    selector: SmolStr,
    parameters: Vec<Name>,
}

fn starts_body(token: Token) -> bool {
    matches!(token.kind, TokenKind::Open(Opener::Block) | TokenKind::PrimitiveStart)
}

impl Parser<'_> {
    /// Whether the operator ahead starts a definition. A header that is broken over lines or malformed counts, if it
    /// cannot be an argument, so that the error is about the header.
    pub(super) fn at_definition(&self) -> bool {
        let operator = self.peek();
        if !self.operator_starts_with(operator, ">>") {
            return false;
        }
        let first = self.past_newlines(self.position + 1);
        let is_name_and_body =
            |index| self.token_at(index).kind == TokenKind::Identifier && starts_body(self.token_at(index + 1));
        match self.tokens[first].kind {
            TokenKind::Keyword | TokenKind::Operator => self.is_operator(operator, ">>"),
            _ => is_name_and_body(first),
        }
    }

    /// Parses from `>>` on, and makes `target` the definition.
    #[inline(never)]
    pub(super) fn definition(&mut self, target: &mut Expr, start: u32) -> Parse<()> {
        let side = self.side(target);
        let header = self.header()?;
        let body = self.method_body(&header)?;
        self.define(target, side, header, body, start)
    }

    #[inline(never)]
    fn define(&mut self, target: &mut Expr, side: Side, header: Header, body: MethodBody, start: u32) -> Parse<()> {
        let Header { selector, parameters } = header;
        let comment = self.comment_above(start);
        let method = Rc::new(MethodTree { selector, parameters, body, span: self.span_from(start), comment });
        self.wrap(target, start, |target| ExprKind::Define(target, side, method))
    }

    /// Takes a final `class` off the target. In parentheses it stays an ordinary message.
    fn side(&mut self, target: &mut Expr) -> Side {
        let mut side = Side::Instance;
        if let ExprKind::Send(receiver, message) = &mut target.kind
            && message.selector == "class"
            && message.selector_span == self.previous().span
        {
            *target = std::mem::replace(receiver, Expr { kind: ExprKind::Invalid, span: Span::default() });
            side = Side::Class;
        }
        self.refuse_super(target);
        side
    }

    #[inline(never)]
    fn header(&mut self) -> Parse<Header> {
        self.take_operator_prefix(">>");
        let first = self.position;
        self.take_if(TokenKind::Newline);
        let mut selector = SmolStrBuilder::new();
        let mut parameters = Vec::new();
        loop {
            let part = self.take();
            selector.push_str(self.text_of(part));
            if part.kind == TokenKind::Identifier {
                break;
            }
            if !self.at(TokenKind::Identifier) {
                return Err(self.expected(&format!("a parameter's name after `{}`", self.text_of(part)), None));
            }
            parameters.push(self.declared_name("a parameter"));
            if part.kind != TokenKind::Keyword || !self.at(TokenKind::Keyword) {
                break;
            }
        }
        if let Some(stray) = self.tokens[first..self.position].iter().find(|token| token.starts_line) {
            let error = Diagnostic::new(stray.span, "a method's header must be on one line");
            self.report(error.with_help("join this line to the one before"));
        }
        self.check_parameters(&parameters, "method");
        Ok(Header { selector: selector.finish(), parameters })
    }

    fn method_body(&mut self, header: &Header) -> Parse<MethodBody> {
        let start = self.reach_body()?;
        if self.at(TokenKind::PrimitiveStart) {
            let primitive = self.primitive()?;
            self.check_primitive(&primitive, header, start);
            return Ok(MethodBody::Primitive(primitive));
        }
        self.take();
        self.refuse_block_parameters();
        let temporaries = self.barred_temporaries(&header.parameters);
        Ok(MethodBody::Statements(self.rest_of_body(temporaries, start)))
    }

    /// Answers the offset of the body that must come next.
    fn reach_body(&mut self) -> Parse<u32> {
        let body = self.tokens[self.past_newlines(self.position)];
        if !starts_body(body) {
            return Err(self.expected("`[` or `<primitive` after the method's header", None));
        }
        if self.take_if(TokenKind::Newline) {
            self.detached_body(body.span);
        }
        Ok(body.span.start)
    }

    fn refuse_block_parameters(&mut self) {
        if self.at(TokenKind::Colon) {
            let error = Diagnostic::new(self.peek().span, "a method's parameters belong in its header");
            self.report(error.with_help("for example `Point>>moveBy: delta [ … ]`"));
            self.block_parameters();
        }
    }

    #[inline(never)]
    fn check_primitive(&mut self, primitive: &Message, header: &Header, start: u32) {
        let arguments = &primitive.arguments;
        let parameters = &header.parameters;
        let is_parameter = |argument: &Expr, parameter: &Name| match &argument.kind {
            ExprKind::Variable(name) => name.text == parameter.text,
            _ => false,
        };
        let error = if arguments.len() != parameters.len() {
            let passed = arguments.len();
            let taken = parameters.len();
            let plural = if passed == 1 { "" } else { "s" };
            let message = format!("the primitive has {passed} argument{plural}, but `{}` has {taken}", header.selector);
            Diagnostic::new(self.span_from(start), message)
        } else if let Some((argument, parameter)) = arguments.iter().zip(parameters).find(|(a, p)| !is_parameter(a, p))
        {
            Diagnostic::new(argument.span, format!("this argument must be the parameter `{}`", parameter.text))
        } else {
            return;
        };
        self.report(error.with_help(
            "a primitive that is a whole body passes the parameters in order; for others write `[ ^ <primitive …> ]`",
        ));
    }

    /// `C>>name` and a body on the next line parse as a message and an unused block. Nobody means that, so it is
    /// refused here. `first` is the index of the first token of the last of `statements`.
    pub(super) fn refuse_detached_body(&mut self, first: usize, statements: &[Expr]) {
        if let [.., header, body] = statements
            && matches!(body.kind, ExprKind::Block(_) | ExprKind::Primitive(_))
            && self.tokens[first - 1].kind == TokenKind::Newline
            && reads_as_header(header)
        {
            self.detached_body(self.tokens[first].span);
        }
    }

    #[cold]
    fn detached_body(&mut self, opening: Span) -> Failed {
        let error = Diagnostic::new(opening, "a method's body must start on the line of its header");
        self.report(error.with_help("join this line to the one before"))
    }

    /// The run of comment lines that ends on the line before `start`.
    fn comment_above(&self, start: u32) -> Option<Span> {
        let before = &self.comments[..self.comments.partition_point(|comment| comment.start < start)];
        let mut run: Option<Span> = None;
        for &comment in before.iter().rev() {
            let below = run.map_or(start, |run| run.start);
            let is_directly_above =
                self.text_before(below).strip_suffix('\n').map(str::len) == Some(comment.end as usize);
            if !is_directly_above || !self.is_remark_line(comment) {
                break;
            }
            run = Some(comment.to(run.unwrap_or(comment)));
        }
        run
    }

    /// Whether a comment has its line to itself and is meant for people.
    fn is_remark_line(&self, comment: Span) -> bool {
        let before = self.text_before(comment.start);
        let text = &self.text[comment.range()];
        (before.is_empty() || before.ends_with('\n'))
            && !text.starts_with("#!")
            && newline_style::declared_name(text).is_none()
    }

    /// The text before an offset, less the blanks at its end.
    fn text_before(&self, offset: u32) -> &str {
        self.text[..offset as usize].trim_end_matches(is_blank)
    }
}

/// Whether a statement is `C>>name`, `C class>>name` or `C>>+ name`, for a capitalised `C`.
fn reads_as_header(statement: &Expr) -> bool {
    let ExprKind::Send(target, message) = &statement.kind else { return false };
    let is_class = match &target.kind {
        ExprKind::Variable(name) => name.is_capitalised(),
        ExprKind::Send(_, message) => message.selector == "class",
        _ => false,
    };
    is_class && message.selector.starts_with(">>") && matches!(message.arguments[0].kind, ExprKind::Variable(_))
}
