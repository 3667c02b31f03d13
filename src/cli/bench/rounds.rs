//! Measures every file with every setting and parameter, in rounds that take turns.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use harding::Invocation;
use harding_corelib::lab::comparison::Comparisons;
use harding_corelib::lab::series::{Round, Series, Subject, needs_another_round};
use harding_corelib::lab::{Timing, contest};

use super::trial::{BenchFile, Measured, Trial, Workload};
use super::{BenchArguments, sweep};
use crate::cli::outcome::Failure;
use crate::cli::vm_options::Variant;

/// Why the measuring ends early.
pub enum Stop {
    /// The program has ended with this status, and has reported the cause.
    Status(u8),
    Failure(Failure),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failure(failure)
    }
}

/// What gets a VM of its own in each round.
struct Contender {
    file: Rc<BenchFile>,
    variant: Variant,
    /// What its benchmarks have in common.
    subject: Subject,
    /// One for each benchmark, after the first round.
    series: Vec<Series>,
}

impl BenchArguments {
    /// The series, by benchmark, then by parameter, then by file and setting.
    pub(super) fn measure(&self, files: &[Rc<BenchFile>]) -> Result<Vec<Series>, Stop> {
        let start = Instant::now();
        let mut contenders = self.contenders(files);
        for round in 0.. {
            for index in contest::turns(contenders.len(), round) {
                self.measure_round(&mut contenders[index], round)?;
            }
            let all: Vec<_> = contenders.iter().flat_map(|contender| contender.series.clone()).collect();
            let spent = start.elapsed().div_duration_f64(self.time) / all.len() as f64;
            let goes_on = match self.rounds {
                Some(rounds) => round + 1 < rounds as usize,
                None => self.needs_rounds() && needs_another_round(&all, spent, self.is_obvious(&all)),
            };
            if !goes_on {
                break;
            }
        }
        let mut all: Vec<_> = contenders.into_iter().flat_map(|contender| contender.series).collect();
        let subjects: Vec<_> = all.iter().map(|series| series.subject.clone()).collect();
        all.sort_by_cached_key(|series| subjects.iter().position(|it| it.is_same_benchmark(&series.subject)));
        Ok(all)
    }

    /// Whether the only use of the rounds is for verdicts that are beyond doubt.
    fn is_obvious(&self, all: &[Series]) -> bool {
        let comparisons = Comparisons::among(all, None).made;
        self.json.is_none() && self.baseline.is_none() && comparisons.iter().all(|it| it.difference.is_obvious())
    }

    fn contenders(&self, files: &[Rc<BenchFile>]) -> Vec<Contender> {
        let variants = if self.compare.is_empty() { vec![self.vm.variant()] } else { self.compare.clone() };
        let names = distinct(files.iter().map(|file| file.source.name().into()));
        let parameters = self.sweep.as_ref().map_or(vec![None], |it| it.values().iter().copied().map(Some).collect());
        let mut contenders = Vec::new();
        for parameter in parameters {
            let words = sweep::substituted(&self.words, parameter);
            let arguments = words.iter().map(|word| word.to_string_lossy().into()).collect();
            let shared = Subject { parameter, arguments, ..Subject::default() };
            for (file, name) in files.iter().zip(&names) {
                for &variant in &variants {
                    let subject = Subject { file: name.clone(), setting: variant.to_string(), ..shared.clone() };
                    contenders.push(Contender { file: file.clone(), variant, subject, series: Vec::new() });
                }
            }
        }
        contenders
    }

    fn measure_round(&self, contender: &mut Contender, round: usize) -> Result<(), Stop> {
        let mut results = self.run_trial(contender, round)?;
        if round == 0 {
            if results.is_empty() {
                // That run has warmed its VM up, so the whole file is measured in another.
                contender.file.workload.set(Workload::WholeFile);
                results = self.run_trial(contender, round)?;
            }
            contender.series =
                results.into_iter().map(|it| Series::new(it.subject, it.measurement, it.peak_bytes)).collect();
            return Ok(());
        }
        for series in &mut contender.series {
            let Some(result) = results.iter().find(|it| it.subject == series.subject) else {
                let Subject { file, .. } = &series.subject;
                let name = series.subject.benchmark();
                let report =
                    format!("error: {file} had the benchmark {name:?} in the first round, and not in a later one");
                return Err(Failure::of_program(report).into());
            };
            series.rounds.push(Round::of(&result.measurement, result.peak_bytes));
        }
        Ok(())
    }

    fn run_trial(&self, contender: &Contender, round: usize) -> Result<Vec<Measured>, Stop> {
        let first_timing = Timing::of(self.time);
        let trial = Rc::new(Trial {
            file: contender.file.clone(),
            subject: contender.subject.clone(),
            is_parameter_in_arguments: sweep::has_placeholder(&self.words),
            round,
            timings: contender.series.iter().map(|it| (it.subject.clone(), it.later_timing(first_timing))).collect(),
            first_timing,
            results: RefCell::default(),
        });
        let arguments = sweep::substituted(&self.words, contender.subject.parameter);
        let invocation =
            Invocation { path: Some(contender.file.path.clone()), arguments, newlines: self.newlines.style };
        let options = self.vm.varied(contender.variant);
        let status = if round == 0 {
            options.with_passing_engine(|engine| self.instruments.watch(engine, |it| trial.run(it, invocation)))?
        } else {
            options.quiet().with_passing_engine(|engine| trial.run(engine, invocation)).map_err(Failure::of_program)?
        };
        if status != 0 {
            return Err(Stop::Status(status));
        }
        let exited = || Failure::of_program("error: the program exited before it was measured".into()).into();
        trial.results.take().ok_or_else(exited)
    }
}

/// Numbers a name that comes again. To compare a thing with itself is a way to see how noisy a machine is.
fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let names: Vec<_> = names.collect();
    let numbered = |(index, name): (usize, &String)| match names[..index].iter().filter(|it| *it == name).count() {
        0 => name.clone(),
        earlier => format!("{name} #{}", earlier + 1),
    };
    names.iter().enumerate().map(numbered).collect()
}
