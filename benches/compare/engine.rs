//! The four ways to run a program, and the command for each.

use std::fmt;
use std::path::PathBuf;
use std::process::Command;

use crate::options::CompareOptions;
use crate::program::BenchmarkProgram;

/// A runtime, with or without its JIT.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MeasuredEngine {
    /// `harding`
    Harding,
    /// `node`
    Node,
    /// `harding --jit=off`
    JitOff,
    /// `node --jitless`
    Jitless,
}

impl MeasuredEngine {
    /// The option that turns the JIT off, if this is an interpreter.
    fn interpreter_flag(self) -> Option<&'static str> {
        match self {
            Self::Harding | Self::Node => None,
            Self::JitOff => Some("--jit=off"),
            Self::Jitless => Some("--jitless"),
        }
    }

    /// Whether it runs the JavaScript twins.
    fn is_peer(self) -> bool {
        matches!(self, Self::Node | Self::Jitless)
    }
}

impl fmt::Display for MeasuredEngine {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Harding => "harding",
            Self::Node => "node",
            Self::JitOff => "jit-off",
            Self::Jitless => "jitless",
        })
    }
}

/// All that it takes to start a program on one engine.
pub struct Launcher {
    /// What it starts.
    pub engine: MeasuredEngine,
    /// How many times each process runs its workload.
    pub iterations: usize,
    executable: PathBuf,
    flags: Vec<String>,
}

impl Launcher {
    /// The engines that the options ask for. A peer that does not start is left out with a notice.
    pub fn available(options: &CompareOptions) -> Result<Vec<Self>, String> {
        let mut launchers = Vec::new();
        for engine in [MeasuredEngine::Harding, MeasuredEngine::Node, MeasuredEngine::JitOff, MeasuredEngine::Jitless] {
            if options.compiled_only && engine.interpreter_flag().is_some() {
                continue;
            }
            let launcher = Self::new(engine, options);
            // Only the start matters: an engine that starts and then fails is reported with the program concerned.
            match Command::new(&launcher.executable).arg("--version").output() {
                Ok(_) => launchers.push(launcher),
                Err(error) => {
                    let problem = format!("cannot start {}: {error}", launcher.executable.display());
                    if !engine.is_peer() {
                        return Err(problem);
                    }
                    eprintln!("notice: skipping {engine}: {problem}");
                }
            }
        }
        Ok(launchers)
    }

    fn new(engine: MeasuredEngine, options: &CompareOptions) -> Self {
        let (executable, mut flags) = if engine.is_peer() {
            ("node".into(), Vec::new())
        } else {
            (options.harding.clone(), options.flags.clone())
        };
        let mut iterations = options.iterations;
        if let Some(flag) = engine.interpreter_flag() {
            // A `--flag --jit=eager` is meant for the compiled runs, and would contradict this one.
            flags.retain(|flag| !flag.starts_with("--jit="));
            flags.push(flag.to_owned());
            iterations = options.interpreted_iterations();
        }
        Self { engine, iterations, executable, flags }
    }

    /// The command that runs the program.
    pub fn command(&self, program: &BenchmarkProgram) -> Command {
        let source = program.source(if self.engine.is_peer() { "js" } else { "hrd" });
        let mut command = Command::new(&self.executable);
        command.args(&self.flags).arg(source).arg(self.iterations.to_string());
        command
    }
}
