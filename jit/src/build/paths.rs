//! Paths through the code being built: forking them, merging them, and what each has learnt of its values.

use harding_runtime::bytecode::{Register, RegisterSet};
use harding_runtime::heap::LayoutId;

use super::{Builder, Ended, Step};
use crate::ir::{BlockId, End, NodeId, Op, Type};

/// An unfinished block, and the innermost activation's registers at its end.
#[derive(Clone)]
pub(super) struct Path {
    pub(super) block: BlockId,
    pub(super) registers: Vec<NodeId>,
    /// Values whose layout has been checked, each with the node that says so.
    facts: Vec<(NodeId, NodeId)>,
}

impl Path {
    pub(super) fn new(block: BlockId, registers: Vec<NodeId>) -> Self {
        Self { block, registers, facts: Vec::new() }
    }
}

/// The ways in which an operation can finish, each with its result.
pub(super) type Outcomes = Vec<(Path, NodeId)>;

impl Builder<'_> {
    pub(super) fn get(&self, register: Register) -> NodeId {
        self.refined(self.path.registers[register.index()])
    }

    /// The value with all that this path knows of it.
    pub(super) fn refined(&self, value: NodeId) -> NodeId {
        if self.graph.type_of(value).exact_layout().is_some() {
            return value;
        }
        let root = self.graph.root(value);
        self.path.facts.iter().rev().find(|(checked, _)| *checked == root).map_or(value, |&(_, refined)| refined)
    }

    /// Records that `value` has a layout once `check` has passed, and answers it as such.
    pub(super) fn learn(&mut self, value: NodeId, layout: LayoutId, check: NodeId) -> NodeId {
        let refined =
            self.only_instance(layout).unwrap_or_else(|| self.add(Op::Refine(Type::of(layout)), &[value, check]));
        if refined != value {
            self.path.facts.push((self.graph.root(value), refined));
        }
        refined
    }

    /// Ends the present path with a branch. Answers the path on which `condition` is `expected`, then the other, of
    /// which only one exists if the condition is known.
    pub(super) fn fork(
        &mut self,
        condition: NodeId,
        expected: bool,
        other_is_rare: bool,
    ) -> (Option<Path>, Option<Path>) {
        let (condition, expected) = self.graph.without_negation(condition, expected);
        if let Some(truth) = self.graph.truth_of(condition) {
            let only = Some(self.path.clone());
            return if truth == expected { (only, None) } else { (None, only) };
        }
        let is_cold = self.graph[self.path.block].is_cold;
        let [first, second] = [is_cold, is_cold || other_is_rare].map(|is_cold| self.graph.new_block(is_cold));
        self.end(End::Branch(condition, if expected { [first, second] } else { [second, first] }));
        (Some(Path { block: first, ..self.path.clone() }), Some(Path { block: second, ..self.path.clone() }))
    }

    /// Builds one arm on `path`, if there is such a path, and adds how it finishes to `outcomes`.
    pub(super) fn arm(
        &mut self,
        path: Option<Path>,
        outcomes: &mut Outcomes,
        build: impl FnOnce(&mut Self) -> Step<NodeId>,
    ) {
        let Some(path) = path else { return };
        self.path = path;
        if let Ok(result) = build(self) {
            outcomes.push((self.path.clone(), result));
        }
    }

    /// Builds `yes` where `condition` holds and `no` where it does not, and joins them.
    pub(super) fn choose(
        &mut self,
        condition: NodeId,
        yes: impl FnOnce(&mut Self) -> Step<NodeId>,
        no: impl FnOnce(&mut Self) -> Step<NodeId>,
    ) -> Step<NodeId> {
        let (holds, fails) = self.fork(condition, true, false);
        let mut outcomes = Outcomes::new();
        self.arm(holds, &mut outcomes, yes);
        self.arm(fails, &mut outcomes, no);
        self.join(outcomes)
    }

    /// Builds `then` on a cold path for when `condition` is `when`.
    pub(super) fn rarely(&mut self, condition: NodeId, when: bool, then: impl FnOnce(&mut Self) -> Step) -> Step {
        let (usual, rare) = self.fork(condition, !when, true);
        let mut outcomes = Outcomes::new();
        self.arm(usual, &mut outcomes, |_| Ok(condition));
        self.arm(rare, &mut outcomes, |this| {
            then(this)?;
            Ok(condition)
        });
        self.join(outcomes).map(drop)
    }

    /// Merges these paths, whose registers agree, and answers their result.
    pub(super) fn join(&mut self, outcomes: Outcomes) -> Step<NodeId> {
        let with_result = |(mut path, result): (Path, NodeId)| {
            path.registers.push(result);
            path
        };
        self.merge(outcomes.into_iter().map(with_result).collect(), None)?;
        self.path.registers.pop().ok_or(Ended)
    }

    /// Merges these paths into the present path. Registers outside `live` need not agree.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>, live: Option<&RegisterSet>) -> Step {
        self.path = paths.pop().ok_or(Ended)?;
        if paths.is_empty() {
            return Ok(());
        }
        paths.push(self.path.clone());
        let block = self.graph.new_block(paths.iter().all(|path| self.graph[path.block].is_cold));
        for path in &paths {
            self.graph[path.block].end = End::Jump(block, Vec::new());
        }
        for index in 0..self.path.registers.len() {
            let value = self.path.registers[index];
            let is_live = live.is_none_or(|live| live.contains(Register(index as u16)));
            if !is_live || paths.iter().all(|path| path.registers[index] == value) {
                continue;
            }
            let root = self.graph.root(value);
            if paths.iter().all(|path| self.graph.root(path.registers[index]) == root) {
                self.path.registers[index] = root;
                continue;
            }
            let phi = self.graph.add_parameter(block, self.graph[value].op.representation());
            self.graph[phi].known = Type::NOTHING;
            for path in &paths {
                self.graph[phi].known = self.graph[phi].known.union(self.graph.type_of(path.registers[index]));
                self.graph.pass(path.block, path.registers[index]);
            }
            self.path.registers[index] = phi;
        }
        // Facts are only ever appended, so those that all paths share are a common prefix.
        let shared =
            |path: &Path| path.facts.iter().zip(&self.path.facts).take_while(|(own, other)| own == other).count();
        self.path.facts.truncate(paths.iter().map(shared).min().unwrap_or(0));
        self.path.block = block;
        Ok(())
    }
}
