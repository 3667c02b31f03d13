//! The optimisation passes, in the order in which they run. Each can be switched off by name.

mod dead_code;
mod escape;
mod hoist;
mod loads;
mod phis;
mod ranges;
mod select;
mod simplify;
mod unbox;

use std::fmt;
use std::str::FromStr;

use crate::ir::Graph;

/// An optimisation that can be switched off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// Builds methods and blocks into their callers.
    Inline,
    /// Keeps a product that overflows in registers when it is masked or reduced afterwards.
    WideIntegers,
    /// Folds constants, and removes repeated computations and checks.
    Simplify,
    /// Removes allocations on the paths where they do not escape.
    Escape,
    /// Removes loads whose result is known.
    Loads,
    /// Moves checks, loads and computations out of loops.
    Hoist,
    /// Keeps floats raw across merges and loops.
    Unbox,
    /// Removes overflow and bounds checks that cannot fail.
    Ranges,
    /// Turns branches that only choose between values into conditional moves.
    Select,
}

impl Pass {
    /// Every pass.
    pub const ALL: [Self; 9] = [
        Self::Inline,
        Self::WideIntegers,
        Self::Simplify,
        Self::Escape,
        Self::Loads,
        Self::Hoist,
        Self::Unbox,
        Self::Ranges,
        Self::Select,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["inline", "wide-integers", "simplify", "escape", "loads", "hoist", "unbox", "ranges", "select"][self as usize]
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl FromStr for Pass {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|pass| pass.name() == name);
        known.ok_or_else(|| format!("the passes are {}", Self::ALL.map(Self::name).join(", ")))
    }
}

/// The passes that are switched on. By default that is all of them.
#[derive(Debug, Clone, Copy, Default)]
pub struct PassSet {
    disabled: u32,
}

impl PassSet {
    /// The set without one pass.
    pub fn without(self, pass: Pass) -> Self {
        Self { disabled: self.disabled | 1 << pass as u32 }
    }

    pub(crate) fn contains(self, pass: Pass) -> bool {
        self.disabled >> pass as u32 & 1 == 0
    }
}

/// Optimises a graph. With `verifies`, it panics as soon as a pass breaks an invariant.
pub(crate) fn optimise(graph: &mut Graph, passes: PassSet, verifies: bool) {
    let check = |graph: &Graph, after: &str| {
        if let Some(complaint) = verifies.then(|| graph.verify().err()).flatten() {
            panic!("after {after}: {complaint}\n{graph}");
        }
    };
    check(graph, "building");
    // Each pass answers whether it changed anything. What one removes tends to give the simplifier more to fold.
    let run = |graph: &mut Graph, pass: Pass, transform: fn(&mut Graph) -> bool| {
        let changed = passes.contains(pass) && transform(graph);
        check(graph, pass.name());
        if changed && pass != Pass::Simplify && passes.contains(Pass::Simplify) {
            simplify::run(graph);
            check(graph, "simplify");
        }
        changed
    };
    run(graph, Pass::Simplify, simplify::run);
    // Removing one object can remove the branch on which another escaped.
    let _ = run(graph, Pass::Escape, escape::run) && run(graph, Pass::Escape, escape::run);
    run(graph, Pass::Loads, loads::run);
    if run(graph, Pass::Hoist, hoist::run) {
        run(graph, Pass::Loads, loads::run);
    }
    run(graph, Pass::Unbox, unbox::run);
    run(graph, Pass::Ranges, ranges::run);
    run(graph, Pass::Select, select::run);
    dead_code::prepare_for_lowering(graph);
    check(graph, "dead code");
}
