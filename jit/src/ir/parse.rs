//! Reads the printed form, so that a pass or the verifier can be tested on a small graph of its own.
//!
//! An operation is recognised by printing each candidate, so the two forms cannot drift apart. There are two classes
//! with two slots each, and two blocks with two captures each. Every state is one activation's, and virtual objects,
//! calls of primitives and heap constants other than code cannot be written.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, parse};
use harding_runtime::bytecode::primitive::{Arithmetic, Comparison};
use harding_runtime::bytecode::{CodeRef, DeoptReason, Register};
use harding_runtime::execution::tier::InlinedPcId;
use harding_runtime::heap::{LayoutId, flags};
use harding_runtime::model::Origin;
use harding_runtime::{Options, Value, Vm};
use rustc_hash::FxHashMap;

use super::print::Printer;
use super::{
    Allocation, BlockId, CaptureField, Element, End, Fact, Field, FramePosition, FrameState, Graph, IntegerOp, NodeId,
    Op, Representation, Type,
};

const CLASSES: [LayoutId; 2] = [LayoutId(100), LayoutId(101)];
const REASONS: [DeoptReason; 8] = {
    use DeoptReason::*;
    [Unreached, Class, Block, Arithmetic, Bounds, Representation, Hoisted, Invalidated]
};

/// The graph that `text` lists. Panics if the text is malformed.
pub(crate) fn graph(text: &str) -> Graph {
    let mut parser = GraphParser::new();
    let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    for line in lines.iter().filter(|line| line.starts_with("block")) {
        parser.declare_block(line);
    }
    let mut block = BlockId::ENTRY;
    for line in lines {
        match line.split_once(" = ") {
            _ if line.starts_with("block") => block = parser.blocks[call(line).0],
            Some((name, definition)) => parser.node(block, name, definition),
            None => parser.graph[block].end = parser.end(line),
        }
    }
    parser.graph
}

struct GraphParser<'a> {
    graph: Graph,
    codes: [CodeRef; 2],
    operations: FxHashMap<String, Op>,
    blocks: FxHashMap<&'a str, BlockId>,
    nodes: FxHashMap<&'a str, NodeId>,
    /// Nothing follows a reference to code, but only a VM can make one.
    _vm: Pin<Box<Vm>>,
}

impl<'a> GraphParser<'a> {
    fn new() -> Self {
        // SAFETY: no value outlives the VM, or is held across a collection.
        let vm = unsafe { Vm::new(Options::default(), None) };
        let codes = [(); 2].map(|()| {
            let source = Rc::new(Source::new("test", "nil"));
            let script = parse(&source, NewlineStyle::Harding).script;
            vm.compile_script(&script.body, &Origin { source, library: vm.names().globals(), is_core: false })
                .code()
                .into()
        });
        let mut graph = Graph::default();
        let printer = Printer::new(&graph);
        let operations = candidates(codes).into_iter().map(|op| (printer.op(op), op)).collect();
        graph.inlined_pc = Some(InlinedPcId::ENTRY);
        Self { graph, codes, operations, blocks: FxHashMap::default(), nodes: FxHashMap::default(), _vm: vm }
    }

    fn declare_block(&mut self, line: &'a str) {
        let (name, parameters) = call(line);
        let block = self.graph.new_block(line.ends_with("cold"));
        self.blocks.insert(name, block);
        for parameter in list(parameters) {
            self.nodes.insert(parameter, self.graph.add_parameter(block, Representation::Tagged));
        }
    }

    fn node(&mut self, block: BlockId, name: &'a str, definition: &str) {
        let (operation, state) = definition.split_once("  @").unzip();
        let operation = operation.unwrap_or(definition);
        let length = match operation.rfind(')') {
            Some(bracket) => bracket + 1,
            None => operation.find(' ').unwrap_or(operation.len()),
        };
        let (op, arguments) = operation.split_at(length);
        let op = *self.operations.get(op).unwrap_or_else(|| panic!("there is no operation {op}"));
        let arguments = self.values(arguments);
        let node = self.graph.push(block, op, &arguments);
        self.graph[node].state = state.map(|state| self.state(state));
        self.nodes.insert(name, node);
    }

    fn end(&mut self, line: &str) -> End {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["return", value] => End::Return(self.value(value)),
            ["branch", on, "?", yes, ":", no] => End::Branch(self.value(on), [self.blocks[yes], self.blocks[no]]),
            ["jump", ..] => {
                let (target, arguments) = call(&line["jump ".len()..]);
                End::Jump(self.blocks[target], self.values(arguments))
            }
            _ => panic!("{line} does not end a block"),
        }
    }

    /// Reads `pc [values]`.
    fn state(&mut self, text: &str) -> Box<FrameState> {
        let (pc, values) = text.trim_end_matches(']').split_once(" [").expect("a state lists its values");
        let values = self.values(values);
        let registers = (0..values.len() as u16).map(Register).collect();
        let position = FramePosition {
            caller: None,
            code: self.codes[0],
            pc: pc.parse().expect("a state starts with a pc"),
            registers,
        };
        Box::new(FrameState { position: Arc::new(position), values, answer: None, objects: Vec::new() })
    }

    fn values(&mut self, text: &str) -> Vec<NodeId> {
        list(text).map(|name| self.value(name)).collect()
    }

    fn value(&mut self, name: &str) -> NodeId {
        match name {
            "nil" => self.graph.immediate(Value::NIL),
            "evident" => self.graph.floating(Op::Evident),
            "code0" | "code1" => {
                let code = self.codes[usize::from(name == "code1")];
                self.graph.floating(Op::Constant(code.value(), Type::CODE))
            }
            _ if let Ok(number) = name.parse::<i32>() => self.graph.immediate(number),
            _ if let Some(Ok(number)) = name.strip_suffix('f').map(str::parse) => self.graph.float(number),
            _ => *self.nodes.get(name).unwrap_or_else(|| panic!("{name} has not been defined")),
        }
    }
}

/// Splits `name(list)…`.
fn call(text: &str) -> (&str, &str) {
    let (name, rest) = text.split_once('(').expect("a list follows the name");
    (name, rest.split_once(')').expect("the list is closed").0)
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// Every operation that can be written.
fn candidates(codes: [CodeRef; 2]) -> Vec<Op> {
    use Op::*;
    let built_in = [LayoutId::SMALL_INTEGER, LayoutId::FLOAT, LayoutId::ARRAY, LayoutId::BLOCK, LayoutId::CELL];
    let layouts = [&CLASSES[..], &built_in].concat();
    let mut types: Vec<Type> = layouts.iter().copied().map(Type::of).collect();
    types.extend(codes.map(Type::closure));
    types.push(Type::ANY);
    let mut fields = vec![Field::Cell, Field::ClosureCode, Field::ArraySize, Field::ArrayData, Field::ArrayFlags];
    for layout in CLASSES {
        fields.extend([1, 2].map(|word| Field::Slot { layout, word, raw: false }));
    }
    for code in codes {
        for layout in [None, Some(CLASSES[0])] {
            fields.extend([0, 1].map(|index| Field::Capture(CaptureField { code, index, layout })));
        }
    }

    // Classes and blocks are numbered as they are first printed, so they come first.
    let mut all: Vec<Op> = types.iter().copied().map(Refine).collect();
    all.extend(layouts.into_iter().map(HasLayout));
    for index in 0..4 {
        all.extend(types.iter().map(|&known| Parameter(index, known)));
    }
    all.extend(fields.iter().copied().map(Load));
    all.extend(fields.into_iter().map(Store));
    all.extend(CLASSES.map(|layout| Allocate(Allocation::Instance { layout, raw: 0 })));
    for expected in [true, false] {
        all.extend(REASONS.map(|reason| Guard { expected, reason }));
        all.extend([Anchor { expected }, Assume { expected }, After(Fact::Alternate(expected))]);
        all.push(LoopEntry { has_failed: expected });
    }
    for operation in [IntegerOp::Add, IntegerOp::Multiply, IntegerOp::Modulo, IntegerOp::ShiftLeft] {
        all.extend([Integer(operation), Overflows(operation)]);
    }
    all.extend([Comparison::Less, Comparison::LessOrEqual, Comparison::Greater].map(CompareIntegers));
    all.extend([After(Fact::InBounds), After(Fact::Positive), InBounds, HasFlags(flags::ALTERNATE), Same, Not]);
    all.extend([LoadElement(Element::Tagged), LoadElement(Element::Raw), StoreElement(Element::Tagged)]);
    all.extend([Float(Arithmetic::Add), BoxFloat, UnboxFloat, Call, IsValid, Poll]);
    all
}
