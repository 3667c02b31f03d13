//! The rounds in which one benchmark is measured with one file, setting and parameter, and how long they go on.

use std::time::Duration;

use super::difference::log_time;
use super::statistics::quantile;
use super::{Measurement, Timing};

/// A later round takes at least this fraction of the time of the first.
const SHORTEST_ROUND: u32 = 10;
/// It also takes this many times the warm-up, so that its second half is warm.
const WARM_UPS_IN_A_ROUND: f64 = 2.5;
/// A time is precise when its confidence interval reaches no further than this fraction.
const PRECISION: f64 = 0.02;

/// What is measured.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Subject {
    /// The key in the file's table of blocks. A whole file or its single block has none.
    pub name: Option<String>,
    /// How many earlier keys of that table print the same.
    pub occurrence: usize,
    /// The file, as it was given.
    pub file: String,
    /// The setting of the compiler, in words.
    pub setting: String,
    /// The value of the parameter that is swept.
    pub parameter: Option<u64>,
    /// The program's arguments.
    pub arguments: Vec<String>,
}

impl Subject {
    /// Its name, or else that of its file.
    pub fn benchmark(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.file)
    }

    /// Whether the two have the same name, or neither has one.
    pub fn is_same_benchmark(&self, other: &Self) -> bool {
        self.name == other.name && self.occurrence == other.occurrence
    }

    /// Whether the two do the same work, so that their times can be compared.
    pub fn is_comparable_to(&self, other: &Self) -> bool {
        self.is_same_benchmark(other) && self.parameter == other.parameter
    }
}

/// The figures of one round.
#[derive(Debug, Clone, Copy)]
pub struct Round {
    /// See [`Measurement::settled_nanoseconds`].
    pub nanoseconds: f64,
    /// The mean processor time of a run.
    pub processor_nanoseconds: f64,
    /// The collector's longest pause.
    pub longest_pause: Duration,
    /// The most memory that was resident, if that is known.
    pub peak_bytes: Option<u64>,
}

impl Round {
    /// The summary of a measurement.
    pub fn of(measurement: &Measurement, peak_bytes: Option<u64>) -> Self {
        let &Measurement { processor_nanoseconds, longest_pause, .. } = measurement;
        Self { nanoseconds: measurement.settled_nanoseconds(), processor_nanoseconds, longest_pause, peak_bytes }
    }
}

/// All that is known of a subject.
#[derive(Debug, Clone)]
pub struct Series {
    /// What was measured.
    pub subject: Subject,
    /// The first round, which is the longest, with its samples.
    pub first: Measurement,
    /// Every round, the first included.
    pub rounds: Vec<Round>,
}

impl Series {
    /// A series of one round.
    pub fn new(subject: Subject, first: Measurement, peak_bytes: Option<u64>) -> Self {
        Self { subject, rounds: vec![Round::of(&first, peak_bytes)], first }
    }

    /// The time of a run in each round.
    pub fn times(&self) -> Vec<f64> {
        self.rounds.iter().map(|round| round.nanoseconds).collect()
    }

    /// The median time of a run: over the rounds, or over the batches if there is only one round.
    pub fn median(&self) -> f64 {
        if self.rounds.len() == 1 { self.first.median } else { quantile(self.times().into_iter(), 0.5) }
    }

    /// The median of the rounds' processor times for a run.
    pub fn processor_nanoseconds(&self) -> f64 {
        quantile(self.rounds.iter().map(|round| round.processor_nanoseconds), 0.5)
    }

    /// The longest pause in any round.
    pub fn longest_pause(&self) -> Duration {
        self.rounds.iter().map(|round| round.longest_pause).max().unwrap_or_default()
    }

    /// The peak of the first round. Later ones start with what the allocator has kept of earlier VMs.
    pub fn peak_bytes(&self) -> Option<u64> {
        self.rounds[0].peak_bytes
    }

    /// The timing of a later round, given that of the first.
    pub fn later_timing(&self, first: Timing) -> Timing {
        let warm = Duration::from_nanos((self.first.warm_up() * WARM_UPS_IN_A_ROUND) as u64);
        first.shortened_to(warm.max(first.budget() / SHORTEST_ROUND))
    }

    fn is_precise(&self) -> bool {
        log_time(&self.times()).is_some_and(|estimate| estimate.margin() <= PRECISION)
    }
}

/// Whether another round is worth its time. `spent` is the time so far, in units of the budget for one round of everything.
///
/// This looks at the scatter of each series, since to stop as soon as a difference appears would make false alarms more
/// likely than the interval says. The exception is `is_obvious`, for differences that no noise could have made.
pub fn needs_another_round(all: &[Series], spent: f64, is_obvious: bool) -> bool {
    const LEAST_ROUNDS: usize = 5;
    const USUAL_ROUNDS: usize = 10;
    const MOST_ROUNDS: usize = 30;
    const MOST_SPENT: f64 = 10.0;
    match all.first().map_or(MOST_ROUNDS, |series| series.rounds.len()) {
        ..LEAST_ROUNDS => true,
        _ if is_obvious => false,
        LEAST_ROUNDS..USUAL_ROUNDS => spent < MOST_SPENT,
        USUAL_ROUNDS..MOST_ROUNDS => spent < MOST_SPENT && !all.iter().all(Series::is_precise),
        MOST_ROUNDS.. => false,
    }
}

/// Names subjects by what tells them apart.
#[derive(Debug, Clone, Copy)]
pub struct Naming {
    pub(super) has_several_files: bool,
    pub(super) has_several_settings: bool,
}

impl Naming {
    /// The naming for a report on these.
    pub fn among(all: &[Series]) -> Self {
        let varies = |part: fn(&Subject) -> &str| all.iter().any(|it| part(&it.subject) != part(&all[0].subject));
        Self { has_several_files: varies(|it| &it.file), has_several_settings: varies(|it| &it.setting) }
    }

    /// The benchmark. A whole file that is compared with others is a contender, and so has no name here.
    pub(super) fn benchmark(self, subject: &Subject) -> &str {
        if self.has_several_files { subject.name.as_deref().unwrap_or_default() } else { subject.benchmark() }
    }

    /// The file, the setting, or both.
    pub(super) fn contender(self, subject: &Subject) -> String {
        match (self.has_several_files, self.has_several_settings) {
            (true, true) => format!("{} ({})", subject.file, subject.setting),
            (true, false) => subject.file.clone(),
            (false, _) => subject.setting.clone(),
        }
    }

    /// The subject in one line of a sentence.
    pub fn describe(self, subject: &Subject) -> String {
        let mut text = subject.name.as_ref().map_or_else(|| subject.file.clone(), |name| format!("{name:?}"));
        if self.has_several_files && subject.name.is_some() {
            text += &format!(" in {}", subject.file);
        }
        if self.has_several_settings {
            text += &format!(" ({})", subject.setting);
        }
        if let Some(parameter) = subject.parameter {
            text += &format!(" at n = {parameter}");
        }
        super::on_one_line(&text)
    }
}

#[cfg(test)]
impl Series {
    /// A series with a round of one run for each time.
    pub(super) fn synthetic(subject: Subject, times: &[f64]) -> Self {
        let measurement = |nanoseconds: f64| {
            let end = Duration::from_nanos(nanoseconds as u64);
            let undelayed_nanoseconds = nanoseconds;
            let sample = super::Sample {
                end,
                runs: 1,
                nanoseconds,
                undelayed_nanoseconds,
                processor_time: end,
                bytes: 0,
                compilations: 0,
            };
            Measurement::of(vec![sample], Duration::ZERO)
        };
        let rounds = times.iter().map(|&time| Round::of(&measurement(time), None)).collect();
        Self { subject, first: measurement(times[0]), rounds }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_go_on_while_they_scatter_and_there_is_time() {
        let needs = |scatter: f64, rounds: u32, spent: f64| {
            let times: Vec<_> = (0..rounds).map(|round| 100.0 + scatter * f64::from(round % 2)).collect();
            needs_another_round(&[Series::synthetic(Subject::default(), &times)], spent, false)
        };
        assert!(needs(0.0, 4, 99.0) && !needs(0.0, 5, 99.0));
        assert!(needs(0.0, 9, 2.0) && !needs(0.0, 10, 2.0));
        assert!(needs(20.0, 29, 2.0) && !needs(20.0, 30, 2.0) && !needs(20.0, 10, 10.0));
    }
}
