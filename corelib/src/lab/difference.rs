//! Whether one thing is slower than another, from a confidence interval for the ratio of their times.
//!
//! The unit of evidence is a round, and never a batch. The batches of one VM share its code placement, its order of
//! compilation and the state of the machine, so they agree with each other far better than two VMs do.

use std::fmt;

use super::statistics::Estimate;

/// A verdict needs the whole interval to lie beyond this ratio, since a smaller difference is of no practical use.
const NEGLIGIBLE: f64 = 1.01;
/// The allowance for a bias that all rounds share, and that their scatter therefore cannot show: the state of the machine
/// at another time, or the placement of code in a single VM.
const SHARED_BIAS: f64 = 1.05;

/// No noise moves a whole interval past this ratio.
const OBVIOUS: f64 = 1.5;

/// What a comparison comes to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It takes more time than its reference.
    Slower,
    /// It takes less.
    Faster,
    /// The interval includes a negligible difference.
    Unclear,
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Slower => "slower",
            Self::Faster => "faster",
            Self::Unclear => "no clear difference",
        })
    }
}

/// A time divided by that of a reference. Each constructor takes the times of the rounds, and needs two of its own.
#[derive(Debug, Clone, Copy)]
pub struct Difference {
    /// The best estimate.
    pub ratio: f64,
    /// The lower end of the confidence interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Difference {
    /// For rounds that took turns, each in a new VM. Pairing them cancels the drift of the machine.
    pub fn of_interleaved(times: &[f64], reference: &[f64]) -> Option<Self> {
        log_ratio(times, reference).map(|estimate| Self::of(estimate, 1.0))
    }

    /// For rounds that took turns in one VM.
    pub fn within_one_vm(times: &[f64], reference: &[f64]) -> Option<Self> {
        log_ratio(times, reference).map(|estimate| Self::of(estimate, SHARED_BIAS))
    }

    /// For a reference that was measured at another time, perhaps in only one round.
    pub fn against_saved(times: &[f64], saved: &[f64]) -> Option<Self> {
        let present = log_time(times)?;
        let estimate = match saved {
            [only] => present.minus_single(only.ln()),
            _ => present.minus(log_time(saved)?),
        };
        Some(Self::of(estimate, SHARED_BIAS))
    }

    fn of(log_ratio: Estimate, bias: f64) -> Self {
        // Independent errors add in squares.
        let margin = log_ratio.margin().hypot(bias.ln());
        let Estimate { value, .. } = log_ratio;
        Self { ratio: value.exp(), low: (value - margin).exp(), high: (value + margin).exp() }
    }

    /// Whether it is so large that more rounds could not change the verdict.
    pub fn is_obvious(&self) -> bool {
        self.low > OBVIOUS || self.high < 1.0 / OBVIOUS
    }

    /// What the interval shows.
    pub fn verdict(&self) -> Verdict {
        if self.low > NEGLIGIBLE {
            Verdict::Slower
        } else if self.high < 1.0 / NEGLIGIBLE {
            Verdict::Faster
        } else {
            Verdict::Unclear
        }
    }
}

pub(super) fn log_time(times: &[f64]) -> Option<Estimate> {
    Estimate::trimmed_mean(times.iter().map(|time| time.ln()))
}

fn log_ratio(times: &[f64], reference: &[f64]) -> Option<Estimate> {
    Estimate::trimmed_mean(times.iter().zip(reference).map(|(time, reference)| (time / reference).ln()))
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;

    const TRIALS: usize = 1000;

    /// A machine on which rounds scatter by 2%, and one in twenty is disturbed by half.
    struct Machine(Xoshiro256PlusPlus);

    impl Machine {
        fn uniform(&mut self) -> f64 {
            self.0.next_u64() as f64 / u64::MAX as f64
        }

        fn normal(&mut self) -> f64 {
            (0..12).map(|_| self.uniform()).sum::<f64>() - 6.0
        }

        fn rounds(&mut self, count: usize, time: f64) -> Vec<f64> {
            let mut round = || time * (0.02 * self.normal()).exp() * if self.uniform() < 0.05 { 1.5 } else { 1.0 };
            (0..count).map(|_| round()).collect()
        }
    }

    fn count(verdict: Verdict, compare: impl Fn(&mut Machine) -> Option<Difference>) -> usize {
        let mut machine = Machine(Xoshiro256PlusPlus::seed_from_u64(1));
        (0..TRIALS).filter(|_| compare(&mut machine).unwrap().verdict() == verdict).count()
    }

    #[test]
    fn interleaved_rounds_find_a_tenth_and_nothing_in_equal_code() {
        let by =
            |ratio: f64| move |it: &mut Machine| Difference::of_interleaved(&it.rounds(15, ratio), &it.rounds(15, 1.0));
        assert!(count(Verdict::Unclear, by(1.0)) >= 990);
        assert!(count(Verdict::Slower, by(1.1)) >= 950);
        assert!(count(Verdict::Faster, by(1.0 / 1.1)) >= 950);
    }

    #[test]
    fn a_saved_run_is_allowed_to_have_drifted() {
        let by = |ratio: f64, saved: usize| {
            move |it: &mut Machine| {
                let drift = (0.015 * it.normal()).exp();
                Difference::against_saved(&it.rounds(15, ratio * drift), &it.rounds(saved, 1.0))
            }
        };
        assert!(count(Verdict::Unclear, by(1.0, 15)) >= 990);
        assert!(count(Verdict::Slower, by(1.1, 15)) >= 900);
        // Nothing can tell whether a single round was the disturbed one.
        assert!(count(Verdict::Unclear, by(1.0, 1)) >= 930);
        assert!(count(Verdict::Slower, by(1.2, 1)) >= 900);
    }

    #[test]
    fn pairing_cancels_drift() {
        let reference: Vec<_> = (10..20).map(f64::from).collect();
        let times: Vec<_> = reference.iter().map(|time| time * 1.05).collect();
        assert_eq!(Difference::of_interleaved(&times, &reference).unwrap().verdict(), Verdict::Slower);
        assert_eq!(Difference::against_saved(&times, &reference).unwrap().verdict(), Verdict::Unclear);
    }

    #[test]
    fn a_certain_but_tiny_difference_is_not_reported() {
        assert_eq!(Difference::of_interleaved(&[100.5; 10], &[100.0; 10]).unwrap().verdict(), Verdict::Unclear);
        assert_eq!(Difference::within_one_vm(&[104.0; 10], &[100.0; 10]).unwrap().verdict(), Verdict::Unclear);
        assert_eq!(Difference::against_saved(&[110.0; 10], &[100.0; 10]).unwrap().verdict(), Verdict::Slower);
        assert!(Difference::of_interleaved(&[2.0], &[1.0]).is_none());
    }
}
