//! `--fail-if-slower`, which turns the verdicts into an exit status.

use std::str::FromStr;

use harding_corelib::lab::comparison::Comparison;
use harding_corelib::lab::difference::{Difference, Verdict};
use harding_corelib::lab::series::Naming;
use harding_corelib::lab::wording::change;

use crate::cli::outcome::Failure;
use crate::ui::complain;

/// The exit status for a slowdown, which a job can tell from a broken program or command line.
const SLOWER: u8 = 3;

/// The slowdown that is allowed, in percent.
#[derive(Debug, Clone, Copy)]
pub struct Threshold(f64);

impl FromStr for Threshold {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let percent =
            text.strip_suffix('%').unwrap_or(text).parse().ok().filter(|it| (0.0..f64::INFINITY).contains(it));
        percent.map(Self).ok_or("expected a percentage, such as 5 or 7.5%")
    }
}

impl Threshold {
    fn is_exceeded_by(self, difference: Difference) -> bool {
        difference.ratio > 1.0 + self.0 / 100.0
    }

    /// Fails if something is clearly slower and estimated to be past the threshold, or if there is nothing to judge.
    pub fn enforce(self, comparisons: &[Comparison<'_>], naming: Naming) -> Result<(), Failure> {
        if comparisons.is_empty() {
            return Err(Failure::of_usage(
                "--fail-if-slower has compared nothing, since no benchmark has a counterpart",
            ));
        }
        let mut errors = Vec::new();
        for comparison in comparisons.iter().filter(|it| self.is_exceeded_by(it.difference)) {
            let subject = naming.describe(&comparison.series.subject);
            let reference = comparison.against(naming);
            let Difference { ratio, low, high } = comparison.difference;
            let figures =
                format!("{} ({} to {}), where {}% is allowed", change(ratio), change(low), change(high), self.0);
            if comparison.difference.verdict() == Verdict::Slower {
                errors.push(format!("error: {subject} is slower than {reference}: {figures}"));
            } else {
                complain(format_args!("warning: {subject} may be slower than {reference}, but not clearly: {figures}"));
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(Failure { status: SLOWER, report: errors.join("\n") }) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_threshold_is_a_percentage_of_the_time() {
        let is_exceeded = |text: &str, ratio| {
            text.parse::<Threshold>().map(|it| it.is_exceeded_by(Difference { ratio, low: ratio, high: ratio }))
        };
        assert_eq!([is_exceeded("5", 1.04), is_exceeded("5%", 1.06)], [Ok(false), Ok(true)]);
        assert!(["-1", "nan", "inf", "%", "5x"].iter().all(|text| is_exceeded(text, 1.0).is_err()));
    }
}
