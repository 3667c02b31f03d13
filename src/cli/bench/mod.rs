//! `harding bench`: its options, and the reports that they ask for.

mod baseline;
mod rounds;
mod sweep;
mod threshold;
mod trial;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use clap::{Args, ValueHint};
use harding_corelib::lab::comparison::{Comparisons, Reference};
use harding_corelib::lab::series::{Naming, Series};
use harding_corelib::lab::{bench_json, bench_table, growth_plot, warm_up_plot};
use harding_frontend::source::has_source_extension;

use self::baseline::BaselineFile;
use self::rounds::Stop;
use self::sweep::Sweep;
use self::threshold::Threshold;
use self::trial::BenchFile;
use super::instruments::Instruments;
use super::newlines::Newlines;
use super::outcome::{Failure, Outcome, print};
use super::output_file::OutputFile;
use super::seconds::parse_seconds;
use super::vm_options::{Variant, VmOptions};
use crate::ui::complain;

/// The options that watch a single VM.
const INSTRUMENTS: [&str; 3] = ["jit_log", "profile", "perf_map"];

#[derive(Debug, Args)]
pub struct BenchArguments {
    /// A program. If it ends with a block, or a table of names and blocks, those are measured, and otherwise all of it
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// The program's arguments
    #[arg(value_name = "ARGS")]
    words: Vec<OsString>,

    /// Compare another program with FILE; may be repeated
    #[arg(long, value_name = "OTHER", value_hint = ValueHint::FilePath, conflicts_with_all = INSTRUMENTS)]
    vs: Vec<PathBuf>,

    /// Measure with each of these, against the first: on, off, eager, or no-PASS
    #[arg(long, value_name = "SETTING", value_delimiter = ',', value_parser = parse_variant)]
    #[arg(conflicts_with_all = INSTRUMENTS)]
    compare: Vec<Variant>,

    /// Compare with a run that --json has saved
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    baseline: Option<PathBuf>,

    /// Exit with status 3 if a benchmark is clearly slower, and by more than PERCENT
    #[arg(long, value_name = "PERCENT")]
    fail_if_slower: Option<Threshold>,

    /// Give each value to a block with one argument, and for {} in ARGS: 10,20,50 or 100..6400 or 10..1e6x10
    #[arg(long, value_name = "VALUES", conflicts_with_all = INSTRUMENTS)]
    sweep: Option<Sweep>,

    /// How long to measure each benchmark in the first round; later rounds are shorter
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = parse_seconds)]
    time: Duration,

    /// Measure N times, in new VMs [default: 5 to 30 to compare or save, and otherwise 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,

    /// Write every figure and sample as JSON; - puts that in place of the table
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "-")]
    #[arg(value_parser = OutputFile::parser())]
    json: Option<OutputFile>,

    /// Plot the warm-up curves as SVG, or with --sweep the growth
    #[arg(long, value_name = "FILE", value_parser = OutputFile::parser())]
    plot: Option<OutputFile>,

    #[command(flatten)]
    vm: VmOptions,

    #[command(flatten)]
    instruments: Instruments,

    #[command(flatten)]
    newlines: Newlines,
}

fn parse_variant(text: &str) -> Result<Variant, String> {
    match has_source_extension(Path::new(text)) {
        true => Err(format!("this option takes settings of the compiler; to compare files, say --vs {text}")),
        false => text.parse(),
    }
}

impl BenchArguments {
    pub fn execute(&self) -> Outcome {
        self.hint_at_misplaced_files();
        self.check_comparisons()?;
        let paths: Vec<_> = [&self.file].into_iter().chain(&self.vs).map(PathBuf::as_path).collect();
        let read = |path: &&Path| BenchFile::read(path, self.newlines.style).map(Rc::new);
        let files: Vec<_> = paths.iter().map(read).collect::<Result<_, _>>()?;
        let baseline = self.baseline.as_deref().map(BaselineFile::read).transpose()?;
        self.check_outputs(&paths)?;
        match self.measure(&files) {
            Ok(all) => self.report(&all, baseline.as_ref()).map(|()| 0),
            Err(Stop::Status(status)) => Ok(status),
            Err(Stop::Failure(failure)) => Err(failure),
        }
    }

    fn is_comparison(&self) -> bool {
        !self.vs.is_empty() || self.compare.len() > 1 || self.baseline.is_some()
    }

    /// Whether there is a verdict to give, now or when the JSON becomes a baseline.
    fn needs_rounds(&self) -> bool {
        self.is_comparison() || self.json.is_some()
    }

    /// A word after the file is the program's argument, even if it was meant for the command.
    fn hint_at_misplaced_files(&self) {
        if std::env::args_os().any(|word| word == "--") {
            return;
        }
        let is_bare_json = self.json.as_ref().is_some_and(OutputFile::is_stream);
        for path in self.words.iter().map(Path::new) {
            let name = path.display();
            let advice = if has_source_extension(path) && path.is_file() {
                format!("to compare the files, say --vs {name}")
            } else if is_bare_json && path.extension().is_some_and(|it| it == "json") {
                format!("to save the run there, say --json={name}")
            } else {
                continue;
            };
            complain(format_args!("note: {name} is passed to the program as an argument; {advice}"));
        }
    }

    fn check_comparisons(&self) -> Result<(), Failure> {
        if self.fail_if_slower.is_some() && !self.is_comparison() {
            return Err(Failure::of_usage(
                "--fail-if-slower has nothing to compare: add --baseline, --vs or --compare",
            ));
        }
        if self.rounds == Some(1) && (self.baseline.is_some() || self.fail_if_slower.is_some()) {
            return Err(Failure::of_usage("a verdict needs --rounds of 2 or more"));
        }
        Ok(())
    }

    fn check_outputs(&self, programs: &[&Path]) -> Result<(), Failure> {
        let mut outputs: Vec<_> = self.plot.iter().chain(self.instruments.outputs()).collect();
        if let Some(path) = &self.baseline
            && outputs.iter().any(|output| output.is_file(path))
        {
            return Err(Failure::of_usage(format_args!(
                "{} is the baseline, and would be overwritten",
                path.display()
            )));
        }
        outputs.extend(&self.json);
        OutputFile::check_all(&outputs, programs)
    }

    fn report(&self, all: &[Series], baseline: Option<&BaselineFile>) -> Result<(), Failure> {
        let naming = Naming::among(all);
        let comparisons = Comparisons::among(all, baseline.map(|file| &file.run));
        if !self.json.iter().chain(&self.plot).any(OutputFile::is_stream) {
            let verdicts = bench_table::verdicts(&comparisons.made, naming);
            let mut tables = vec![bench_table::figures(all), bench_table::growth(all), verdicts];
            tables.retain(|table| !table.is_empty());
            print(tables.join("\n"))?;
        }
        for note in &comparisons.notes {
            complain(format_args!("note: {note}"));
        }
        // Beside a baseline, the other files and settings are expected to differ from each other.
        let mut judged = comparisons.made.clone();
        judged.retain(|it| baseline.is_none() || matches!(it.reference, Reference::Saved(..)));
        let judgement = self.fail_if_slower.map_or(Ok(()), |threshold| threshold.enforce(&judged, naming));
        if let Some(file) = &self.plot {
            file.write(&if self.sweep.is_some() { growth_plot::draw(all) } else { warm_up_plot::draw(all) })?;
        }
        if let Some(file) = &self.json {
            let json = bench_json::write(all, &comparisons);
            match baseline.filter(|baseline| file.is_file(&baseline.path)) {
                None => file.write(&json)?,
                Some(baseline) if judgement.is_ok() => baseline.replace(&json)?,
                Some(baseline) => complain(format_args!("note: {} is kept as it was", baseline.run.name)),
            }
        }
        judgement
    }
}
