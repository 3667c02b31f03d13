//! The command line of the harness.

use std::path::{Path, PathBuf};

use crate::engine::MeasuredEngine;

/// What `--help` prints.
pub const USAGE: &str = "\
Usage: cargo bench --bench compare -- [OPTIONS] [FILTER...]

  FILTER           Run only the programs whose names contain one of these
  --suite NAME     The folder of benches that holds the programs: programs (default), data, everyday, processes or awkward
  --rounds N       Processes for each program and engine (default 3)
  --iterations N   Iterations in a process with a JIT (default 20); an interpreter does a tenth, and at least 2
  --compiled-only  Leave out `harding --jit=off` and `node --jitless`
  --harding PATH   Measure this binary instead of the one that cargo built
  --baseline PATH  Measure this harding too, in the same rounds, and give the ratios to it
  --node PATH      Use this node instead of the one on the PATH
  --java PATH      Use this java, and the javac beside it, instead of those on the PATH
  --flag FLAG      Pass FLAG to harding and the baseline; may be repeated

A peer that is missing is skipped. Java runs the programs that have a twin in the suite's folder `java`.";

/// What to measure, and how often.
pub struct CompareOptions {
    /// The name of the folder that holds the programs.
    pub suite: String,
    /// Parts of program names. With none, every program runs.
    pub filters: Vec<String>,
    /// How many processes run each program on each engine.
    pub rounds: usize,
    /// How many times a process with a JIT runs its workload.
    pub iterations: usize,
    /// Whether the two interpreters are left out.
    compiled_only: bool,
    /// The binary to measure.
    harding: PathBuf,
    /// Another build of it, to measure it against.
    baseline: Option<PathBuf>,
    /// The binary that runs the JavaScript twins.
    node: PathBuf,
    /// The binary that runs the Java twins.
    java: PathBuf,
    /// Options for both builds of Harding.
    pub flags: Vec<String>,
}

impl CompareOptions {
    /// Reads the arguments that follow the name of the harness.
    pub fn parse(arguments: Vec<String>) -> Result<Self, String> {
        let mut options = Self {
            suite: "programs".into(),
            filters: Vec::new(),
            rounds: 3,
            iterations: 20,
            compiled_only: false,
            harding: PathBuf::from(env!("CARGO_BIN_EXE_harding")),
            baseline: None,
            node: "node".into(),
            java: "java".into(),
            flags: Vec::new(),
        };
        // Cargo puts `--bench` last, where it would pass for the value of an option that lacks one.
        let mut arguments = arguments.into_iter().filter(|argument| argument != "--bench");
        while let Some(argument) = arguments.next() {
            let mut value = || arguments.next().ok_or_else(|| format!("{argument} needs a value"));
            match argument.as_str() {
                "--suite" => options.suite = value()?,
                "--rounds" => options.rounds = count(&argument, &value()?)?,
                "--iterations" => options.iterations = count(&argument, &value()?)?,
                "--compiled-only" => options.compiled_only = true,
                "--harding" => options.harding = value()?.into(),
                "--baseline" => options.baseline = Some(value()?.into()),
                "--node" => options.node = value()?.into(),
                "--java" => options.java = value()?.into(),
                "--flag" => options.flags.push(value()?),
                unknown if unknown.starts_with('-') => return Err(format!("unknown option {unknown}")),
                _ => options.filters.push(argument),
            }
        }
        Ok(options)
    }

    /// The binary of an engine, unless the engine is not to be measured.
    pub fn executable(&self, engine: MeasuredEngine) -> Option<&Path> {
        match engine {
            MeasuredEngine::JitOff | MeasuredEngine::Jitless if self.compiled_only => None,
            MeasuredEngine::Harding | MeasuredEngine::JitOff => Some(&self.harding),
            MeasuredEngine::Baseline => self.baseline.as_deref(),
            MeasuredEngine::Node | MeasuredEngine::Jitless => Some(&self.node),
            MeasuredEngine::Java => Some(&self.java),
        }
    }

    /// How many times an interpreter runs its workload. It is many times slower, and has little to warm up.
    pub fn interpreted_iterations(&self) -> usize {
        (self.iterations / 10).max(2)
    }
}

/// The value of an option that counts something.
fn count(option: &str, value: &str) -> Result<usize, String> {
    value.parse().ok().filter(|&count| count > 0).ok_or_else(|| format!("{option} needs a positive integer: {value}"))
}
