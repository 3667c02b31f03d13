//! Turns runs into figures: one sample from each process, and the median of a program's samples on each engine.

use crate::child;
use crate::engine::MeasuredEngine;
use crate::launcher::Launcher;
use crate::program::BenchmarkProgram;

/// The figures of one process.
pub struct ProcessSample {
    /// The time of the first iteration, in milliseconds.
    pub first_ms: f64,
    /// The median time of the later half of the iterations, in milliseconds.
    pub steady_ms: f64,
    /// The time from start to exit, in milliseconds.
    pub whole_ms: f64,
    /// The largest resident size, in mebibytes.
    pub peak_mib: f64,
}

/// Picks one of the figures of a sample.
pub type Measure = fn(&ProcessSample) -> f64;

impl ProcessSample {
    /// Runs the program once. An error says what went wrong, and includes what the program wrote to stderr.
    pub fn take(launcher: &Launcher, program: &BenchmarkProgram) -> Result<Self, String> {
        let run = child::run(launcher.command(program)).map_err(|error| error.to_string())?;
        let explain = |problem: String| format!("{problem}\n{}", run.stderr).trim_end().to_owned();
        if !run.status.success() {
            return Err(explain(run.status.to_string()));
        }
        let mut times = parse_times(&run.stdout, launcher.iterations).map_err(explain)?;
        Ok(Self {
            first_ms: times[0],
            steady_ms: median(times.split_off(times.len() / 2)).expect("there is at least one iteration"),
            whole_ms: run.elapsed.as_secs_f64() * 1000.0,
            peak_mib: run.peak_bytes as f64 / f64::from(1 << 20),
        })
    }
}

/// Reads a program's output, which has to be one time for each iteration, a line each.
fn parse_times(output: &str, iterations: usize) -> Result<Vec<f64>, String> {
    let parse = |line: &str| {
        let time = line.trim().parse::<f64>().ok().filter(|time| time.is_finite() && *time > 0.0);
        time.ok_or_else(|| format!("printed {line:?} instead of a time"))
    };
    let times = output.lines().map(parse).collect::<Result<Vec<_>, _>>()?;
    if times.len() != iterations {
        return Err(format!("printed {} times for {iterations} iterations", times.len()));
    }
    Ok(times)
}

/// The middle value, or the mean of the two in the middle.
fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let upper = *values.get(values.len() / 2)?;
    Some(upper.midpoint(values[(values.len() - 1) / 2]))
}

/// All that the rounds found out about one program.
pub struct Results {
    /// The program's name.
    pub program: String,
    samples: Vec<(MeasuredEngine, ProcessSample)>,
    failed: Vec<MeasuredEngine>,
}

impl Results {
    /// The results before any run.
    pub fn new(program: &str) -> Self {
        Self { program: program.to_owned(), samples: Vec::new(), failed: Vec::new() }
    }

    /// Keeps the figures of a run.
    pub fn add(&mut self, engine: MeasuredEngine, sample: ProcessSample) {
        self.samples.push((engine, sample));
    }

    /// Notes a failure, and drops the engine's earlier samples: a program that is sometimes wrong has no speed.
    pub fn fail(&mut self, engine: MeasuredEngine) {
        self.samples.retain(|(sampled, _)| *sampled != engine);
        self.failed.push(engine);
    }

    /// Whether a run on the engine has failed.
    pub fn has_failed(&self, engine: MeasuredEngine) -> bool {
        self.failed.contains(&engine)
    }

    /// A short description of each failure.
    pub fn failures(&self) -> impl Iterator<Item = String> {
        self.failed.iter().map(|engine| format!("{} on {engine}", self.program))
    }

    /// The median of a measure over the rounds, unless the engine failed or did not run.
    pub fn median(&self, engine: MeasuredEngine, measure: Measure) -> Option<f64> {
        let samples = self.samples.iter().filter(|(sampled, _)| *sampled == engine);
        median(samples.map(|(_, sample)| measure(sample)).collect())
    }
}
