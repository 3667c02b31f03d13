//! Finds the engines that can run, and makes the command that starts a program on each.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::engine::{MeasuredEngine, SourceLanguage};
use crate::javac;
use crate::options::CompareOptions;
use crate::program::BenchmarkProgram;

/// All that it takes to start a program on one engine.
pub struct Launcher {
    /// What it starts.
    pub engine: MeasuredEngine,
    /// The first line of what the engine prints for `--version`.
    pub version: String,
    /// How many times each process runs its workload.
    pub iterations: usize,
    executable: PathBuf,
    flags: Vec<String>,
}

impl Launcher {
    /// The engines that the options ask for and that have a program to run, with the Java twins compiled. A peer that
    /// does not start is left out with a notice.
    pub fn available(options: &CompareOptions, programs: &[BenchmarkProgram]) -> Result<Vec<Self>, String> {
        let mut launchers = Vec::new();
        for engine in MeasuredEngine::ALL {
            let Some(executable) = options.executable(engine) else { continue };
            if !programs.iter().any(|program| program.runs_on(engine)) {
                continue;
            }
            match Self::new(engine, executable, options) {
                Ok(launcher) => launchers.push(launcher),
                Err(problem) if engine.is_peer() => eprintln!("notice: skipping {engine}: {problem}"),
                Err(problem) => return Err(problem),
            }
        }
        if let Some(java) = launchers.iter().find(|launcher| launcher.engine == MeasuredEngine::Java) {
            javac::compile(&javac::beside(&java.executable), programs)?;
        }
        Ok(launchers)
    }

    /// An error means that a binary which the engine needs does not start.
    fn new(engine: MeasuredEngine, executable: &Path, options: &CompareOptions) -> Result<Self, String> {
        let version = version_of(executable)?;
        if engine == MeasuredEngine::Java {
            version_of(&javac::beside(executable))?;
        }
        let mut flags = if engine.is_peer() { Vec::new() } else { options.flags.clone() };
        let mut iterations = options.iterations;
        if let Some(flag) = engine.interpreter_flag() {
            // A `--flag --jit=eager` is meant for the compiled runs, and would contradict this one.
            flags.retain(|flag| !flag.starts_with("--jit="));
            flags.push(flag.to_owned());
            iterations = options.interpreted_iterations();
        }
        Ok(Self { engine, version, iterations, executable: executable.to_owned(), flags })
    }

    /// The command that runs the program.
    pub fn command(&self, program: &BenchmarkProgram) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(&self.flags);
        match self.engine.language() {
            SourceLanguage::Java => command.args(["-cp", javac::CLASSES, &program.java_class()]),
            language => command.arg(program.source(language)),
        };
        command.arg(self.iterations.to_string());
        command
    }
}

/// Asks a binary for its version. Only the start matters: one that starts and then fails is reported when it is used.
fn version_of(executable: &Path) -> Result<String, String> {
    let output = Command::new(executable).arg("--version").output();
    let output = output.map_err(|error| format!("cannot start {}: {error}", executable.display()))?;
    Ok(String::from_utf8_lossy(&output.stdout).lines().next().unwrap_or("unknown version").to_owned())
}
