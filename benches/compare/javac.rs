//! Compiles the Java twins, once and before anything is timed.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::engine::{MeasuredEngine, SourceLanguage};
use crate::program::BenchmarkProgram;

/// The folder that the classes go to.
pub const CLASSES: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/java-twins");

/// The compiler that belongs to a `java`: the one in its folder, or on the `PATH` if it is named without one.
pub fn beside(java: &Path) -> PathBuf {
    java.with_file_name("javac")
}

/// Compiles the twins that the programs have, and the classes that those share. The programs are of one suite.
pub fn compile(javac: &Path, programs: &[BenchmarkProgram]) -> Result<(), String> {
    let twinned: Vec<_> = programs.iter().filter(|program| program.runs_on(MeasuredEngine::Java)).collect();
    let Some(first) = twinned.first() else { return Ok(()) };
    let output = Command::new(javac)
        .args(["-d", CLASSES, "-Xprefer:source", "-sourcepath"])
        .arg(first.java_folder())
        .args(twinned.iter().map(|program| program.source(SourceLanguage::Java)))
        .output()
        .map_err(|error| format!("cannot start {}: {error}", javac.display()))?;
    if !output.status.success() {
        return Err(format!("cannot compile the Java twins:\n{}", String::from_utf8_lossy(&output.stderr).trim_end()));
    }
    Ok(())
}
