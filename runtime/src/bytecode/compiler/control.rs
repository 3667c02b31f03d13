//! Compiles control messages into jumps. Where `to` is absent, the value is not used.

use harding_frontend::ast::{Block, Expr, ExprKind, Literal};
use harding_frontend::control::{Control, Protected};
use harding_frontend::source::Span;

use super::emitter::Pending;
use super::expressions::FunctionCompiler;
use crate::bytecode::{Callee, CountingStep, Instruction, Landing, Register};
use crate::heap::value::Value;
use crate::model::contract;

impl FunctionCompiler<'_> {
    /// `span` is that of the selector, where errors in the control structure itself point.
    pub(super) fn control(&mut self, control: Control<'_>, span: Span, to: Option<Register>) {
        match control {
            Control::Conditional { condition, first_on, first, second } => {
                let skip = self.branch_on(condition, !first_on, span);
                self.in_place(first, None, to);
                self.otherwise(skip, to, second.is_some(), |this| match second {
                    Some(second) => this.in_place(second, None, to),
                    None => _ = this.out.constant(Value::NIL, to),
                });
            }
            Control::NilTest { subject, first_on, first, second } => {
                let is_passed = [first].into_iter().chain(second).any(|block| !block.parameters.is_empty());
                let subject = if is_passed { self.own_copy(subject) } else { self.expr(subject, None) };
                let skip = self.out.branch_nil(subject, !first_on);
                self.in_place(first, Some(subject), to);
                self.otherwise(skip, to, second.is_some(), |this| match second {
                    Some(second) => this.in_place(second, Some(subject), to),
                    None => _ = this.out.deliver(subject, to),
                });
            }
            Control::ShortCircuit { left, continues_on, right } => {
                let skip = self.branch_on(left, !continues_on, span);
                self.in_place(right, None, to);
                self.otherwise(skip, to, false, |this| _ = this.out.constant((!continues_on).into(), to));
            }
            Control::While { condition, continues_on, body } => {
                self.looped(span, |this| {
                    let truth = this.out.temporary();
                    this.in_place(condition, None, Some(truth));
                    this.out.span = span;
                    let done = this.out.branch(truth, !continues_on);
                    if let Some(body) = body {
                        this.in_place(body, None, None);
                    }
                    Some(done)
                });
                if to.is_some() {
                    self.out.constant(Value::NIL, to);
                }
            }
            Control::Repeat { body } => self.looped(span, |this| {
                this.in_place(body, None, None);
                None
            }),
            Control::Times { count, body } => {
                let last = self.own_copy(count);
                let counter = self.out.constant(1.into(), None);
                self.count(counter, None, last, 1, body, span);
                self.out.deliver(last, to);
            }
            Control::Count { first, last, step, body } => {
                let may_be_float = !matches!(first.kind, ExprKind::Literal(Literal::Integer(_)));
                let first = self.own_copy(first);
                let counter = if may_be_float || to.is_some() {
                    self.out.produce(None, |to| Instruction::Move { to, from: first })
                } else {
                    first
                };
                let last = self.own_copy(last);
                self.count(counter, may_be_float.then_some(first), last, step, body, span);
                self.out.deliver(first, to);
            }
        }
    }

    pub(super) fn protected(&mut self, Protected { body, handler }: Protected<'_>, to: Register) {
        let start = self.out.pc();
        self.in_place(body, None, Some(to));
        let done = self.out.jump();
        self.out.landings.push(Landing { covered: start..self.out.pc(), target: self.out.pc() });
        let home = self.out.temporary();
        let value = self.out.temporary();
        self.out.emit(Instruction::Catch { home, to: value });
        self.in_place(handler, None, None);
        self.out.emit(Instruction::Unwind { home, from: value });
        self.out.land(done);
    }

    fn own_copy(&mut self, expr: &Expr) -> Register {
        let register = self.out.temporary();
        self.expr(expr, Some(register));
        register
    }

    fn branch_on(&mut self, condition: &Expr, on: bool, span: Span) -> Pending {
        let top = self.out.top;
        let truth = self.expr(condition, None);
        self.out.top = top;
        self.out.span = span;
        self.out.branch(truth, on)
    }

    /// Compiles the arm that `skip` leads to, unless it has neither a block nor a value to deliver.
    fn otherwise(&mut self, skip: Pending, to: Option<Register>, has_block: bool, arm: impl FnOnce(&mut Self)) {
        if to.is_none() && !has_block {
            return self.out.land(skip);
        }
        let done = self.out.jump();
        self.out.land(skip);
        arm(self);
        self.out.land(done);
    }

    /// Compiles a loop around `turn`, which answers the branch that leaves it.
    fn looped(&mut self, span: Span, turn: impl FnOnce(&mut Self) -> Option<Pending>) {
        let header = self.out.loop_header(self.innermost_header);
        let outer = self.innermost_header.replace(header);
        let done = turn(self);
        self.innermost_header = outer;
        self.out.span = span;
        self.out.loop_back(header);
        if let Some(done) = done {
            self.out.land(done);
        }
    }

    /// `first` is given where the counter may be a Float, whose next value depends on both ends as in an Interval.
    fn count(
        &mut self,
        counter: Register,
        first: Option<Register>,
        last: Register,
        step: i32,
        body: &Block,
        span: Span,
    ) {
        let linker = self.unit.linker;
        let (test, selector) = if step > 0 { (CountingStep::AtMost, "<=") } else { (CountingStep::AtLeast, ">=") };
        self.looped(span, |this| {
            this.out.span = span;
            let scratch =
                this.out.send(Callee::Counting(linker.strings().symbol(selector), test), &[counter, last], None);
            let done = this.out.branch(scratch, false);
            this.in_place(body, Some(counter), None);
            this.out.span = span;
            this.out.constant(step.into(), Some(scratch));
            let (selector, operands): (_, &[Register]) = match first {
                Some(first) => (contract::NEXT_STEP.name, &[counter, scratch, first, last]),
                None => ("+", &[counter, scratch]),
            };
            this.out.send(
                Callee::Counting(linker.strings().symbol(selector), CountingStep::Add),
                operands,
                Some(counter),
            );
            Some(done)
        });
    }

    /// Compiles a block's statements here. Its parameter, if it has one, starts with the value in `argument`, a
    /// register that the block does not otherwise change.
    fn in_place(&mut self, block: &Block, argument: Option<Register>, to: Option<Register>) {
        let top = self.out.top;
        self.in_scope(|this| {
            if let (Some(parameter), Some(from)) = (block.parameters.first(), argument) {
                let is_fixed = this.variable_of(parameter).is_some_and(|it| !it.assigned && !it.shared);
                let register =
                    if is_fixed { from } else { this.out.produce(None, |to| Instruction::Move { to, from }) };
                this.bind_parameter(parameter, register);
            }
            this.declare_locals(&block.body, true);
            match to {
                Some(_) => _ = this.statements(&block.body.statements, to),
                None => this.effects(&block.body.statements),
            }
        });
        self.out.top = top;
    }
}
