//! Lowers guards and exits. An exit stores the values of its state in the frame, and goes with its number to the one
//! block that calls the runtime.

use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use harding_runtime::tier::{Exit, ExitFrame, ExitObject, ExitReason, ObjectKind, Source, abi};

use super::lower::Lowering;
use crate::ir::{Allocation, Graph, NodeId, Op, Representation, State};

#[derive(Default)]
pub(super) struct Exits {
    descriptions: Vec<Exit>,
    shared: Option<Block>,
}

/// Works out how an exit finds each value of a state.
struct Describer<'a> {
    graph: &'a Graph,
    state: &'a State,
    /// The nodes whose values the machine code passes.
    words: Vec<NodeId>,
    objects: Vec<(NodeId, ExitObject)>,
}

impl Describer<'_> {
    fn word(&mut self, node: NodeId) -> u32 {
        self.words.iter().position(|&word| word == node).unwrap_or_else(|| {
            self.words.push(node);
            self.words.len() - 1
        }) as u32
    }

    fn source(&mut self, node: NodeId) -> Source {
        let node = self.graph.root(node);
        if let Some(index) = self.objects.iter().position(|&(object, _)| object == node) {
            return Source::Object(index as u32);
        }
        let (op, arguments) = (self.graph[node].op, &self.graph[node].arguments);
        match op {
            Op::Constant(value, _) => Source::Constant(value),
            Op::BoxFloat | Op::DecodeRaw | Op::BoxTruth => self.source(arguments[0]),
            Op::WideInteger(operation) => {
                let fields = arguments.iter().map(|&argument| self.source(argument)).collect();
                self.objects.push((node, ExitObject { kind: ObjectKind::Integer(operation), fields }));
                Source::Object(self.objects.len() as u32 - 1)
            }
            Op::Virtual(allocation) => self.virtual_object(node, allocation),
            _ => match op.representation() {
                Representation::Float => Source::Float(self.word(node)),
                Representation::Truth => Source::Boolean(self.word(node)),
                _ => Source::Tagged(self.word(node)),
            },
        }
    }

    fn virtual_object(&mut self, node: NodeId, allocation: Allocation) -> Source {
        let kind = match allocation {
            Allocation::Instance { layout, .. } => ObjectKind::Instance(layout),
            Allocation::Cell => ObjectKind::Cell,
            Allocation::Home => ObjectKind::Home,
            Allocation::Closure(code) => ObjectKind::Closure(code),
            Allocation::Array { .. } => ObjectKind::Array,
        };
        // The object is numbered before its fields are described, since they may lead back to it.
        let index = self.objects.len();
        self.objects.push((node, ExitObject { kind, fields: Vec::new() }));
        let (_, fields) =
            self.state.objects.iter().find(|(object, _)| *object == node).expect("a state lists its objects");
        self.objects[index].1.fields = fields.iter().map(|&field| self.source(field)).collect();
        Source::Object(index as u32)
    }

    fn exit(mut self, reason: ExitReason) -> (Exit, Vec<NodeId>) {
        let mut positions: Vec<_> = self.state.position.chain().collect();
        positions.reverse();
        let mut values = self.state.values.iter();
        let mut frames = Vec::new();
        for position in positions {
            let registers =
                position.registers.iter().zip(&mut values).map(|(&register, &value)| (register, self.source(value)));
            frames.push(ExitFrame { code: position.code, pc: position.pc, registers: registers.collect() });
        }
        (Exit { reason, frames, objects: self.objects.into_iter().map(|(_, object)| object).collect() }, self.words)
    }
}

impl Lowering<'_> {
    pub(super) fn guard(
        &mut self,
        condition: NodeId,
        expected: bool,
        reason: ExitReason,
        state: &State,
    ) -> Option<Value> {
        let (failed, passed) = (self.out.cold_block(), self.out.block());
        // The guard after a primitive leaves to run it again, which is right only if it has really failed.
        if self.out.backend.is_stressed && self.graph.op_of(condition) != Op::IsUnwinding {
            let countdown = self.out.load_vm(abi::vm::STRESS_COUNTDOWN);
            let remaining = self.out.ins().iadd_imm_s(countdown, -1);
            self.out.store_vm(abi::vm::STRESS_COUNTDOWN, remaining);
            self.out.require(remaining, failed);
        }
        if expected {
            self.branch(condition, passed, failed)
        } else {
            self.branch(condition, failed, passed)
        }
        self.out.switch_to(failed);
        self.aside(|this| this.exit(reason, state));
        self.out.switch_to(passed);
        None
    }

    /// Ends the present block by leaving with `state`.
    pub(super) fn exit(&mut self, reason: ExitReason, state: &State) {
        let (exit, words) = Describer { graph: self.graph, state, words: Vec::new(), objects: Vec::new() }.exit(reason);
        let mut values = self.all(&words);
        for (value, &word) in values.iter_mut().zip(&words) {
            if self.graph[word].op.representation() == Representation::Truth {
                *value = self.out.ins().uextend(I64, *value);
            }
        }
        self.out.spill(&values);
        let number = self.out.word(self.exits.descriptions.len() as u64);
        self.exits.descriptions.push(exit);
        let shared = *self.exits.shared.get_or_insert_with(|| {
            let block = self.out.cold_block();
            self.out.builder.append_block_param(block, I64);
            block
        });
        self.out.jump(shared, &[number]);
    }

    pub(super) fn finish_exits(&mut self) -> Vec<Exit> {
        if let Some(shared) = self.exits.shared {
            self.out.switch_to(shared);
            let (vm, compiled) = (self.out.vm(), self.out.word(self.target.compiled.bits()));
            let (number, words) = (self.out.builder.block_params(shared)[0], self.out.outgoing(0));
            let frame_pointer = self.out.ins().get_frame_pointer(I64);
            let result =
                self.out.call_at(abi::exit as *const () as usize, &[vm, compiled, number, words, frame_pointer]);
            self.out.ins().return_(&[result]);
        }
        std::mem::take(&mut self.exits.descriptions)
    }
}
