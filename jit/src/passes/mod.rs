//! The optimisation passes, in the order in which they run. Each can be switched off by name.

mod dead_code;
mod escape;
mod hoist;
mod loads;
mod masks;
mod nans;
mod phis;
mod ranges;
mod select;
mod simplify;
#[cfg(test)]
mod tests;
mod unbox;

use std::fmt;
use std::str::FromStr;

use crate::ir::{ControlFlowGraph, Graph};

/// An optimisation that can be switched off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// Builds methods and blocks into their callers.
    Inline,
    /// Keeps Integers of 64 bits in registers, and larger ones that are masked or reduced afterwards.
    WideIntegers,
    /// Builds the first turn of a loop ahead of it, if a variable starts as an Integer and goes on as a Float.
    Peel,
    /// Folds constants, and removes repeated computations and checks.
    Simplify,
    /// Removes allocations on the paths where they do not escape.
    Escape,
    /// Removes loads whose result is known.
    Loads,
    /// Moves checks, loads and computations out of loops.
    Hoist,
    /// Keeps Floats and 64-bit Integers unboxed across merges and loops.
    Unbox,
    /// Removes overflow and bounds checks that cannot fail.
    Ranges,
    /// Lets arithmetic wrap round where only its low bits are used, and finds rotations.
    Masks,
    /// Turns branches that only choose between values into conditional moves.
    Select,
    /// Tests one result for being NaN, in place of each raw word that it is computed from.
    Nans,
}

impl Pass {
    /// Every pass.
    pub const ALL: [Self; 12] = [
        Self::Inline,
        Self::WideIntegers,
        Self::Peel,
        Self::Simplify,
        Self::Escape,
        Self::Loads,
        Self::Hoist,
        Self::Unbox,
        Self::Ranges,
        Self::Masks,
        Self::Select,
        Self::Nans,
    ];

    /// The pass's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Inline => "inline",
            Self::WideIntegers => "wide-integers",
            Self::Peel => "peel",
            Self::Simplify => "simplify",
            Self::Escape => "escape",
            Self::Loads => "loads",
            Self::Hoist => "hoist",
            Self::Unbox => "unbox",
            Self::Ranges => "ranges",
            Self::Masks => "masks",
            Self::Select => "select",
            Self::Nans => "nans",
        }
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

/// How hard the compiler looks for its own faults.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scrutiny {
    /// The optimised graph is proved safe.
    Final,
    /// The verifiers run after every step, and a fault ends the program.
    EveryPass,
    /// Guards also fail at random, and assumptions are tested as the code runs.
    Stress,
}

/// Optimises a graph for lowering, or answers which invariant has been broken.
pub(crate) fn optimise(graph: &mut Graph, passes: PassSet, scrutiny: Scrutiny) -> Result<(), String> {
    let mut pipeline = Pipeline { graph, passes, scrutiny };
    pipeline.verify("building", Graph::verify)?;
    pipeline.run(Pass::Simplify, simplify::run)?;
    // Removing one object can remove the branch on which another escaped.
    if pipeline.run(Pass::Escape, escape::run)? {
        pipeline.run(Pass::Escape, escape::run)?;
    }
    pipeline.run(Pass::Loads, loads::run)?;
    if pipeline.run(Pass::Hoist, hoist::run)? {
        pipeline.run(Pass::Loads, loads::run)?;
    }
    pipeline.run(Pass::Unbox, unbox::run)?;
    pipeline.run(Pass::Masks, masks::find_rotations)?;
    pipeline.run(Pass::Ranges, ranges::run)?;
    pipeline.run(Pass::Masks, masks::let_wrap)?;
    pipeline.run(Pass::Select, select::run)?;
    pipeline.graph.verify_safety()?;
    dead_code::prepare_for_lowering(pipeline.graph, scrutiny == Scrutiny::Stress);
    pipeline.verify("dead code", Graph::verify_form)?;
    // This removes guards that are witnesses, so it follows the proof of safety. No access to memory depends on those guards.
    if passes.contains(Pass::Nans) && nans::run(pipeline.graph) {
        dead_code::remove_unused(pipeline.graph, &ControlFlowGraph::of(pipeline.graph));
    }
    pipeline.verify(Pass::Nans.name(), Graph::verify_form)
}

struct Pipeline<'a> {
    graph: &'a mut Graph,
    passes: PassSet,
    scrutiny: Scrutiny,
}

impl Pipeline<'_> {
    /// Answers whether the pass has changed anything. What one pass removes tends to give the simplifier more to fold.
    fn run(&mut self, pass: Pass, transform: fn(&mut Graph) -> bool) -> Result<bool, String> {
        if !self.passes.contains(pass) {
            return Ok(false);
        }
        let changed = transform(self.graph);
        self.verify(pass.name(), Graph::verify)?;
        if changed && pass != Pass::Simplify {
            self.run(Pass::Simplify, simplify::run)?;
        }
        Ok(changed)
    }

    fn verify(&self, after: &str, verifier: fn(&Graph) -> Result<(), String>) -> Result<(), String> {
        if self.scrutiny < Scrutiny::EveryPass {
            return Ok(());
        }
        verifier(self.graph).map_err(|complaint| format!("after {after}: {complaint}\n{}", self.graph))
    }
}
