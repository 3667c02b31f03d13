//! Escape analysis, path by path. An object stays virtual until it escapes, and is materialised there, so a path on
//! which it never escapes does not allocate it. A virtual object's fields are SSA values, and a state lists them so
//! that a side exit can materialise the object.
//!
//! Different objects of one kind that meet at a merge go on as one virtual object.
//!
//! At a loop's header the pass assumes that each virtual object stays virtual, and that only the fields which the loop
//! visibly stores to change. Where the back edge shows otherwise, the pass notes that and starts again.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::phis;
use crate::ir::{
    Allocation, BlockId, ControlFlowGraph, Element, End, Fact, Field, FrameState, Graph, Loop, NodeId, Op, Type,
};

const MAX_ATTEMPTS: usize = 10;
/// What loading a virtual array's data gives. If it is used after all, it is loaded again from the real array.
const NO_DATA: Op = Op::WordConstant(u64::MAX);

#[derive(Clone)]
enum ObjectState {
    Virtual(Rc<Vec<NodeId>>),
    /// The object has been materialised on this path, by this node.
    Materialised(NodeId),
}

/// The objects at some point, by their original allocations, in order of those.
type ObjectStates = std::collections::BTreeMap<NodeId, ObjectState>;

/// What earlier attempts have shown of loops, which are named by their headers.
#[derive(Default)]
struct LoopFacts {
    escapes: FxHashSet<(BlockId, NodeId)>,
    changes: FxHashSet<(BlockId, NodeId, usize)>,
}

pub(super) fn run(graph: &mut Graph) -> bool {
    let control = ControlFlowGraph::of(graph);
    let mut nodes = control.order.iter().flat_map(|&block| &graph[block].nodes);
    if !nodes.any(|&node| matches!(graph[node].op, Op::Allocate(_))) {
        return false;
    }
    let mut loop_facts = LoopFacts::default();
    for _ in 0..MAX_ATTEMPTS {
        let mut attempt = Attempt {
            graph: graph.clone(),
            control: &control,
            loop_facts: &mut loop_facts,
            has_learnt: false,
            has_removed: false,
            at_end: FxHashMap::default(),
            at_header: FxHashMap::default(),
            allocations: Vec::new(),
        };
        for &block in &control.order {
            attempt.block(block);
        }
        if !attempt.has_learnt {
            let has_removed = attempt.has_removed;
            *graph = attempt.finish();
            return has_removed;
        }
    }
    false
}

struct Attempt<'a> {
    graph: Graph,
    control: &'a ControlFlowGraph,
    loop_facts: &'a mut LoopFacts,
    has_learnt: bool,
    /// Whether any use of an object has been removed.
    has_removed: bool,
    /// The objects at the end of each block that has been reached.
    at_end: FxHashMap<BlockId, ObjectStates>,
    /// The objects at each loop's header, and the fields that have become its extra parameters.
    at_header: FxHashMap<BlockId, (ObjectStates, Vec<(NodeId, usize)>)>,
    allocations: Vec<(NodeId, Allocation)>,
}

impl Attempt<'_> {
    fn finish(mut self) -> Graph {
        for (node, allocation) in self.allocations {
            self.graph[node].op = Op::Virtual(allocation);
            self.graph[node].arguments.clear();
        }
        self.graph.resolve_all(&ControlFlowGraph::of(&self.graph).order);
        self.graph
    }

    fn allocation(&self, object: NodeId) -> Allocation {
        let Op::Allocate(allocation) = self.graph[object].op else { unreachable!("objects are named by allocations") };
        allocation
    }

    fn fields(&self, objects: &ObjectStates, value: NodeId) -> Option<Rc<Vec<NodeId>>> {
        match objects.get(&self.graph.root(value))? {
            ObjectState::Virtual(fields) => Some(fields.clone()),
            ObjectState::Materialised(_) => None,
        }
    }

    fn block(&mut self, block: BlockId) {
        let Some(mut objects) = self.enter(block) else { return };
        for node in std::mem::take(&mut self.graph[block].nodes) {
            // What follows a guard that fails may treat an object as being of another class.
            if let Op::Guard { expected, .. } = self.graph[node].op
                && self.graph.truth_of(self.graph[node].arguments[0]) == Some(!expected)
            {
                self.graph[block].end = self.graph.take_exit(node);
                break;
            }
            self.node(&mut objects, block, node);
        }
        let mut end = std::mem::take(&mut self.graph[block].end);
        match &mut end {
            End::Exit(_, state) => self.describe(&objects, state),
            &mut End::Branch(condition, targets) => {
                if let Some(truth) = self.graph.truth_of(condition) {
                    end = End::Jump(targets[usize::from(!truth)], Vec::new());
                }
            }
            // A merge materialises what it has to.
            End::Jump(target, _) if self.is_merge(*target) => {}
            _ => {
                for input in end.inputs_mut() {
                    *input = self.materialise(&mut objects, block, *input);
                }
            }
        }
        self.graph[block].end = end;
        if let End::Jump(header, _) = self.graph[block].end
            && !self.control.precedes(block, header)
        {
            self.close_loop(&mut objects, block, header);
        }
        self.at_end.insert(block, objects);
    }

    fn node(&mut self, objects: &mut ObjectStates, block: BlockId, node: NodeId) {
        let op = self.graph[node].op;
        let arguments = self.graph.resolve_arguments(node);
        if let Op::Allocate(allocation) = op {
            objects.insert(node, ObjectState::Virtual(Rc::new(arguments.to_vec())));
            self.allocations.push((node, allocation));
            return;
        }
        // Folding sees the original allocations, whose types and immutable fields are right on every path.
        let involves_object = arguments.iter().any(|&it| objects.contains_key(&self.graph.root(it)));
        let result = match op {
            Op::Refine(known) if involves_object && self.graph.type_of(arguments[0]).is_within(known) => {
                Some(arguments[0])
            }
            _ if involves_object => {
                self.without_object(objects, op, &arguments).or_else(|| self.fold(objects, block, op, &arguments))
            }
            _ => self.graph.fold(block, op, &arguments),
        };
        if let Some(result) = result {
            self.has_removed |= involves_object;
            return self.graph.replace(node, result);
        }
        for (index, &argument) in arguments.iter().enumerate() {
            self.graph[node].arguments[index] = match self.graph[argument].op {
                NO_DATA => self.graph.push(block, Op::Load(Field::ArrayData), &[self.graph[node].arguments[0]]),
                _ => self.materialise(objects, block, argument),
            };
        }
        if let Some(mut state) = self.graph[node].state.take() {
            self.describe(objects, &mut state);
            self.graph[node].state = Some(state);
        }
        self.graph[block].nodes.push(node);
    }

    /// Folds an operation on an object, unless folding adds nodes that use the object, since this pass would not visit
    /// those.
    fn fold(&mut self, objects: &ObjectStates, block: BlockId, op: Op, arguments: &[NodeId]) -> Option<NodeId> {
        let length = self.graph[block].nodes.len();
        let folded = self.graph.fold(block, op, arguments);
        let added = self.graph[block].nodes.split_off(length);
        let uses_object =
            |&node: &NodeId| self.graph[node].arguments.iter().any(|&it| objects.contains_key(&self.graph.root(it)));
        if added.iter().any(uses_object) {
            return None;
        }
        self.graph[block].nodes.extend(added);
        folded
    }

    /// Carries out an operation on a virtual object, and answers its result.
    fn without_object(&mut self, objects: &mut ObjectStates, op: Op, arguments: &[NodeId]) -> Option<NodeId> {
        if matches!(op, Op::Same | Op::Identical) && arguments.iter().any(|&it| self.fields(objects, it).is_some()) {
            return Some(self.graph.truth(self.graph.root(arguments[0]) == self.graph.root(arguments[1])));
        }
        let mut fields = self.fields(objects, arguments[0])?;
        let object = self.graph.root(arguments[0]);
        let count = fields.len();
        let allocation = self.allocation(object);
        let element = |graph: &Graph, element: Element| {
            let index = usize::try_from(graph.integer_of(arguments[1])? - 1).ok()?;
            (index < count && allocation == Allocation::Array { raw: element == Element::Raw }).then_some(index)
        };
        let (index, value) = match (op, allocation) {
            (Op::Load(Field::ArraySize), Allocation::Array { .. }) => return Some(self.graph.immediate(count as i32)),
            (Op::Load(Field::ArrayFlags), Allocation::Array { raw }) => return Some(self.graph.array_flags(raw)),
            (Op::Load(Field::ArrayData), Allocation::Array { .. }) => return Some(self.graph.floating(NO_DATA)),
            (Op::Load(field), _) => return Some(fields[allocation.index_of(field, count)?]),
            (Op::LoadElement(kind), _) => return Some(fields[element(&self.graph, kind)?]),
            (Op::Store(field), _) => (allocation.index_of(field, count)?, arguments[1]),
            (Op::StoreElement(kind), _) => (element(&self.graph, kind)?, arguments[2]),
            _ => return None,
        };
        Rc::make_mut(&mut fields)[index] = value;
        objects.insert(object, ObjectState::Virtual(fields));
        Some(value)
    }

    /// The node for a value on this path. A virtual object is first materialised at the end of `block`.
    fn materialise(&mut self, objects: &mut ObjectStates, block: BlockId, value: NodeId) -> NodeId {
        let object = self.graph.root(value);
        let fields = match objects.get(&object) {
            None => return self.graph.resolve(value),
            Some(&ObjectState::Materialised(node)) => return node,
            Some(ObjectState::Virtual(fields)) => fields.clone(),
        };
        // A cycle is broken at a field that can be stored to afterwards, and every cycle passes through such a field.
        let allocation = self.allocation(object);
        let is_deferred = |index: usize| {
            allocation.field(index).is_none_or(|field| !field.is_immutable())
                && self.reaches(objects, fields[index], object)
        };
        let deferred: Vec<usize> = (0..fields.len()).filter(|&index| is_deferred(index)).collect();
        let nil = self.graph.immediate(harding_runtime::Value::NIL);
        let mut initial = vec![nil; fields.len()];
        for index in (0..fields.len()).filter(|index| !deferred.contains(index)) {
            initial[index] = self.materialise(objects, block, fields[index]);
        }
        if let Some(&ObjectState::Materialised(node)) = objects.get(&object) {
            return node;
        }
        let node = self.graph.push(block, Op::Allocate(allocation), &initial);
        self.graph[node].inlined_pc = self.graph[object].inlined_pc;
        objects.insert(object, ObjectState::Materialised(node));
        for index in deferred {
            let value = self.materialise(objects, block, fields[index]);
            match allocation.field(index) {
                Some(field) => self.graph.push(block, Op::Store(field), &[node, value]),
                None => self.initialise_element(block, node, index, value),
            };
        }
        node
    }

    /// Stores in a tagged array that has just been allocated.
    fn initialise_element(&mut self, block: BlockId, array: NodeId, index: usize, value: NodeId) -> NodeId {
        let graph = &mut self.graph;
        let [position, size] = [index + 1, graph[array].arguments.len()].map(|it| graph.immediate(it as i32));
        let flags = graph.array_flags(false);
        let evident = graph.floating(Op::Evident);
        let position = graph.push(block, Op::After(Fact::InBounds), &[position, size, evident]);
        let position = graph.push(block, Op::After(Fact::Alternate(false)), &[position, flags, evident]);
        let data = graph.push(block, Op::Load(Field::ArrayData), &[array]);
        graph.push(block, Op::StoreElement(Element::Tagged), &[array, position, value, data])
    }

    /// The virtual objects that these values lead to.
    fn reachable(&self, objects: &ObjectStates, values: &[NodeId]) -> Vec<(NodeId, Rc<Vec<NodeId>>)> {
        let mut found = Vec::new();
        let mut pending = values.to_vec();
        while let Some(object) = pending.pop().map(|value| self.graph.root(value)) {
            if let Some(fields) = self.fields(objects, object).filter(|_| found.iter().all(|&(seen, _)| seen != object))
            {
                pending.extend(fields.iter());
                found.push((object, fields));
            }
        }
        found
    }

    fn reaches(&self, objects: &ObjectStates, from: NodeId, object: NodeId) -> bool {
        self.reachable(objects, &[from]).iter().any(|&(reached, _)| reached == object)
    }

    /// Lists a state's virtual objects in it, and has it name the others by their allocations on this path.
    fn describe(&mut self, objects: &ObjectStates, state: &mut FrameState) {
        let reachable = self.reachable(objects, &state.inputs().collect::<Vec<_>>());
        self.has_removed |= !reachable.is_empty();
        state.objects.extend(reachable.into_iter().map(|(object, fields)| (object, fields.to_vec())));
        for input in state.inputs_mut() {
            *input = self.graph.root(*input);
            if let Some(&ObjectState::Materialised(node)) = objects.get(input) {
                *input = node;
            }
        }
    }

    /// The objects at the start of a block, unless it turns out not to be reached.
    fn enter(&mut self, block: BlockId) -> Option<ObjectStates> {
        let is_reached =
            |from: &BlockId| self.at_end.contains_key(from) && self.graph[*from].end.successors().contains(&block);
        let predecessors: Vec<_> = self.control.predecessors(block).iter().copied().filter(is_reached).collect();
        match (self.control.loop_at(block), &predecessors[..]) {
            _ if block == BlockId::ENTRY => Some(ObjectStates::new()),
            (_, []) => None,
            (Some(repeated), _) => Some(self.open_loop(&repeated)),
            (None, [only]) if self.graph[block].parameters.is_empty() => Some(self.at_end[only].clone()),
            (None, _) => Some(self.merge(block, &predecessors)),
        }
    }

    fn is_merge(&self, block: BlockId) -> bool {
        self.control.predecessors(block).iter().all(|&from| self.control.precedes(from, block))
    }

    fn new_parameter(&mut self, block: BlockId, inputs: &[(BlockId, NodeId)]) -> NodeId {
        let phi = self.graph.add_parameter(block, self.graph[inputs[0].1].op.representation());
        for &(from, input) in inputs {
            self.graph.pass(from, input);
        }
        phi
    }

    fn merge(&mut self, block: BlockId, predecessors: &[BlockId]) -> ObjectStates {
        let mut incoming: Vec<(BlockId, ObjectStates)> =
            predecessors.iter().map(|&from| (from, self.at_end[&from].clone())).collect();
        let mut shared: Vec<NodeId> = incoming[0]
            .1
            .keys()
            .copied()
            .filter(|it| incoming.iter().all(|(_, objects)| objects.contains_key(it)))
            .collect();
        shared.extend(self.merge_arguments(block, &mut incoming, &shared));
        // An object stays virtual only if it is virtual on every path, and its fields hold the same objects on every
        // path. Materialising one object can materialise others, so this goes on until nothing changes.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &object in &shared {
                let all: Vec<_> = incoming.iter().map(|(_, objects)| self.fields(objects, object)).collect();
                let to_materialise: Vec<Vec<NodeId>> = match all.iter().cloned().collect::<Option<Vec<_>>>() {
                    None => vec![vec![object]; all.len()],
                    Some(all) => {
                        let differing = self.differing(&all);
                        all.iter().map(|fields| differing.iter().map(|&index| fields[index]).collect()).collect()
                    }
                };
                for ((from, objects), values) in incoming.iter_mut().zip(to_materialise) {
                    for value in values {
                        changed |= self.fields(objects, value).is_some();
                        self.materialise(objects, *from, value);
                    }
                }
            }
        }
        let mut merged = ObjectStates::new();
        for object in shared {
            let all: Option<Vec<_>> = incoming.iter().map(|(_, objects)| self.fields(objects, object)).collect();
            let state = match all {
                None => ObjectState::Materialised(self.combine(block, &mut incoming, |_| object)),
                Some(all) => {
                    let mut fields = all[0].clone();
                    for index in self.differing(&all) {
                        Rc::make_mut(&mut fields)[index] = self.combine(block, &mut incoming, |path| all[path][index]);
                    }
                    ObjectState::Virtual(fields)
                }
            };
            merged.insert(object, state);
        }
        merged
    }

    /// Deals with the objects that are passed to a merge. Where each path passes a virtual object of the same kind that
    /// nothing else leads to, the parameter becomes the name of them all. Answers those names.
    fn merge_arguments(
        &mut self,
        block: BlockId,
        incoming: &mut [(BlockId, ObjectStates)],
        shared: &[NodeId],
    ) -> Vec<NodeId> {
        let parameters = self.graph[block].parameters.clone();
        let kinds: Vec<_> = (0..parameters.len()).map(|index| self.common_kind(incoming, shared, index)).collect();
        let mut names = Vec::new();
        for (index, (&kind, &name)) in kinds.iter().zip(&parameters).enumerate() {
            for (from, objects) in incoming.iter_mut() {
                let argument = self.graph.passed(*from)[index];
                if kind.is_some() {
                    let object = self.graph.root(argument);
                    self.graph[name].inlined_pc = self.graph[object].inlined_pc;
                    let state = objects.remove(&object);
                    objects.extend(state.map(|state| (name, state)));
                } else {
                    self.graph[*from].end.inputs_mut()[index] = self.materialise(objects, *from, argument);
                }
            }
            if let Some(allocation) = kind {
                self.graph[name].op = Op::Allocate(allocation);
                self.graph[name].known = Type::of_new(allocation);
                self.allocations.push((name, allocation));
                self.has_removed = true;
                names.push(name);
            }
        }
        let predecessors: Vec<_> = incoming.iter().map(|&(from, _)| from).collect();
        let keep: Vec<bool> = kinds.iter().map(Option::is_none).collect();
        phis::retain_parameters(&mut self.graph, &predecessors, block, &keep);
        names
    }

    /// What every path passes as one argument, if that is a virtual object which it alone leads to after the merge.
    fn common_kind(&self, incoming: &[(BlockId, ObjectStates)], shared: &[NodeId], index: usize) -> Option<Allocation> {
        let kind_on = |(from, objects): &(BlockId, ObjectStates)| {
            let mut others = self.graph.passed(*from).to_vec();
            let object = self.graph.root(others.swap_remove(index));
            let fields = self.fields(objects, object)?;
            others.extend(shared.iter().chain(fields.iter()));
            let is_alone = self.reachable(objects, &others).iter().all(|&(reached, _)| reached != object);
            is_alone.then(|| (self.allocation(object), fields.len()))
        };
        let kind = kind_on(&incoming[0])?;
        // The captures of a closure are folded from its allocation, which a merged object lacks.
        let can_merge =
            !matches!(kind.0, Allocation::Closure(_)) && incoming[1..].iter().all(|it| kind_on(it) == Some(kind));
        can_merge.then_some(kind.0)
    }

    /// The one value in `block` for what `value` gives on each incoming path, none of which is virtual.
    fn combine(
        &mut self,
        block: BlockId,
        incoming: &mut [(BlockId, ObjectStates)],
        value: impl Fn(usize) -> NodeId,
    ) -> NodeId {
        let paths = incoming.iter_mut().enumerate();
        let inputs: Vec<_> =
            paths.map(|(path, (from, objects))| (*from, self.materialise(objects, *from, value(path)))).collect();
        if inputs.iter().all(|input| input.1 == inputs[0].1) {
            return inputs[0].1;
        }
        let phi = self.new_parameter(block, &inputs);
        self.graph[phi].known = inputs.iter().map(|input| self.graph.type_of(input.1)).fold(Type::NOTHING, Type::union);
        phi
    }

    /// The positions at which these lists of fields do not all agree.
    fn differing(&self, all: &[Rc<Vec<NodeId>>]) -> Vec<usize> {
        if all.iter().all(|fields| Rc::ptr_eq(fields, &all[0])) {
            return Vec::new();
        }
        let differs = |&index: &usize| {
            all.iter().any(|fields| self.graph.resolve(fields[index]) != self.graph.resolve(all[0][index]))
        };
        (0..all[0].len()).filter(differs).collect()
    }

    fn open_loop(&mut self, repeated: &Loop) -> ObjectStates {
        let header = repeated.header;
        let from = repeated.preheader;
        let mut objects = self.at_end[&from].clone();
        for &node in repeated.blocks.iter().flat_map(|&block| &self.graph[block].nodes) {
            if let Op::Store(field) = self.graph[node].op
                && let object = self.graph.root(self.graph[node].arguments[0])
                && let Some(fields) = self.fields(&objects, object)
                && let Some(index) = self.allocation(object).index_of(field, fields.len())
            {
                self.loop_facts.changes.insert((header, object, index));
            }
        }
        let changing = |this: &Self, objects: &ObjectStates| -> Vec<(NodeId, usize, NodeId)> {
            let all = objects.keys().filter_map(|&object| Some((object, this.fields(objects, object)?)));
            let fields =
                all.flat_map(|(object, fields)| (0..fields.len()).map(move |index| (object, index, fields[index])));
            fields.filter(|&(object, index, _)| this.loop_facts.changes.contains(&(header, object, index))).collect()
        };
        let escaping: Vec<_> =
            objects.keys().copied().filter(|&it| self.loop_facts.escapes.contains(&(header, it))).collect();
        let first_values: Vec<_> = changing(self, &objects).into_iter().map(|(.., value)| value).collect();
        for value in escaping.into_iter().chain(first_values) {
            self.materialise(&mut objects, from, value);
        }
        let mut parameters = Vec::new();
        for (object, index, value) in changing(self, &objects) {
            let first = self.materialise(&mut objects, from, value);
            let phi = self.new_parameter(header, &[(from, first)]);
            if let Some(field) = self.allocation(object).field(index) {
                self.graph[phi].known = self.graph.result_type(Op::Load(field));
            }
            if let Some(ObjectState::Virtual(fields)) = objects.get_mut(&object) {
                Rc::make_mut(fields)[index] = phi;
            }
            parameters.push((object, index));
        }
        self.at_header.insert(header, (objects.clone(), parameters));
        objects
    }

    fn close_loop(&mut self, objects: &mut ObjectStates, latch: BlockId, header: BlockId) {
        let (assumed, parameters) = self.at_header[&header].clone();
        for &(object, index) in &parameters {
            if let Some(fields) = self.fields(objects, object) {
                let next = self.materialise(objects, latch, fields[index]);
                self.graph.pass(latch, next);
            }
        }
        for &object in assumed.keys() {
            match (self.fields(&assumed, object), self.fields(objects, object)) {
                (Some(_), None) => self.has_learnt |= self.loop_facts.escapes.insert((header, object)),
                (Some(before), Some(after)) => {
                    for index in self.differing(&[before, after]) {
                        self.has_learnt |= self.loop_facts.changes.insert((header, object, index));
                    }
                }
                (None, _) => {}
            }
        }
    }
}
