//! Keeps numbers unboxed across merges and loops. A block parameter gets another representation if every input has it or
//! converts to it without a check, and some input has it already.

use rustc_hash::FxHashSet;

use super::phis;
use crate::ir::{BlockId, ControlFlowGraph, Fact, Graph, NodeId, Op, Representation, Type};

/// A way to hold some values unboxed.
#[derive(Clone, Copy)]
enum Form {
    /// Floats.
    Float,
    /// Floats beside nil or Integers, as in a raw slot. A sum that starts as `0` is the usual case.
    Raw,
    /// Integers of 64 bits without a sign.
    Unsigned,
}

impl Form {
    fn representation(self) -> Representation {
        match self {
            Self::Float | Self::Raw => Representation::Float,
            Self::Unsigned => Representation::Bits,
        }
    }

    fn boxing(self) -> Op {
        match self {
            Self::Float => Op::BoxFloat,
            Self::Raw => Op::DecodeRaw,
            Self::Unsigned => Op::BoxBits,
        }
    }

    /// Whether the form has every class of a type.
    fn covers(self, known: Type) -> bool {
        match self {
            Self::Float => known == Type::FLOAT,
            Self::Raw | Self::Unsigned => known.is_within(self.boxing().result_type()),
        }
    }

    /// Whether a parameter of this type gains from the form. One that has a single class loses none by it.
    fn suits(self, known: Type) -> bool {
        matches!(self, Self::Float) || known.exact_layout().is_none() && !known.is_within(Type::IMMEDIATE)
    }

    /// Whether a value is computed unboxed.
    fn is_unboxed(self, graph: &Graph, value: NodeId) -> bool {
        graph.op_of(value) == self.boxing() || matches!((self, graph.op_of(value)), (Self::Raw, Op::BoxFloat))
    }

    /// Whether a value can be unboxed without a check.
    fn admits(self, graph: &Graph, value: NodeId) -> bool {
        match self {
            Self::Float => true,
            Self::Raw => {
                graph.type_of(value) == Type::FLOAT
                    || matches!(graph.op_of(value), Op::DecodeRaw | Op::RawToInteger)
                    || graph.constant_of(value).is_some_and(|it| it.as_raw_immediate().is_some())
                    || graph.type_of(value) == Type::INTEGER && graph.after(value, Fact::FitsRaw).is_some()
            }
            Self::Unsigned => graph.is_surely_unsigned(value),
        }
    }

    fn unbox(self, graph: &mut Graph, block: BlockId, value: NodeId) -> NodeId {
        match self {
            _ if graph.op_of(value) == self.boxing() => graph.argument_of(value, 0),
            Self::Unsigned => graph.add(block, Op::LowBits, &[value]),
            _ if graph.type_of(value) == Type::FLOAT => graph.add(block, Op::UnboxFloat, &[value]),
            _ => graph.add(block, Op::ImmediateToRaw, &[value]),
        }
    }
}

/// A block parameter, and where it is.
#[derive(Clone, Copy)]
struct Parameter {
    node: NodeId,
    block: BlockId,
    index: usize,
}

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = ControlFlowGraph::of(graph);
    let mut changed = false;
    for form in [Form::Float, Form::Raw, Form::Unsigned] {
        let chosen = choose(graph, &control, form);
        changed |= !chosen.is_empty();
        convert(graph, &control, form, &chosen);
    }
    if changed {
        graph.resolve_all(&control.order);
        phis::infer_types(graph, &control);
    }
    changed
}

fn inputs(graph: &Graph, control: &ControlFlowGraph, parameter: Parameter) -> impl Iterator<Item = NodeId> {
    let predecessors = control.predecessors(parameter.block).iter();
    predecessors.map(move |&from| graph.resolve(graph.passed(from)[parameter.index]))
}

/// The parameters that are to have a form.
fn choose(graph: &Graph, control: &ControlFlowGraph, form: Form) -> Vec<Parameter> {
    let mut possible = Vec::new();
    for &block in &control.order {
        for (index, &node) in graph[block].parameters.iter().enumerate() {
            if graph[node].op == Op::Phi(Representation::Tagged) && form.covers(graph[node].known) {
                possible.push(Parameter { node, block, index });
            }
        }
    }
    // Parameters feed each other round loops, so each is taken to be possible until an input shows otherwise.
    loop {
        let nodes: FxHashSet<NodeId> = possible.iter().map(|it| it.node).collect();
        let is_admitted = |input| form.admits(graph, input) || nodes.contains(&graph.root(input));
        possible.retain(|&parameter| inputs(graph, control, parameter).all(is_admitted));
        if possible.len() == nodes.len() {
            break;
        }
    }
    possible.retain(|it| form.suits(graph[it.node].known));
    // A parameter that is unboxed is an unboxed input to others. A mixed one has no other way into them.
    let mut chosen = FxHashSet::default();
    loop {
        let count = chosen.len();
        for &parameter in &possible {
            let is_unboxed = |input| form.is_unboxed(graph, input) || chosen.contains(&graph.root(input));
            if matches!(form, Form::Raw) || inputs(graph, control, parameter).any(is_unboxed) {
                chosen.insert(parameter.node);
            }
        }
        if chosen.len() == count {
            break;
        }
    }
    possible.retain(|it| chosen.contains(&it.node));
    possible
}

fn convert(graph: &mut Graph, control: &ControlFlowGraph, form: Form, parameters: &[Parameter]) {
    for &Parameter { node, block, index } in parameters {
        let unboxed = graph.make(Op::Phi(form.representation()), &[]);
        let boxed = graph.make(form.boxing(), &[unboxed]);
        graph[block].parameters[index] = unboxed;
        graph[block].nodes.insert(0, boxed);
        graph.replace(node, boxed);
    }
    for &Parameter { block, index, .. } in parameters {
        for &from in control.predecessors(block) {
            let unboxed = form.unbox(graph, from, graph.resolve(graph.passed(from)[index]));
            graph[from].end.inputs_mut()[index] = unboxed;
        }
    }
}
