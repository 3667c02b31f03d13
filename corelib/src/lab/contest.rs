//! Compares several pieces of code inside one VM, in rounds that take turns.

use std::time::{Duration, Instant};

use harding_runtime::{Answer, Fault, Vm};

use super::bench_table::Table;
use super::difference::Difference;
use super::series::{Round, Series, Subject};
use super::{Measurement, Timing, wording};

/// The share of a contender's time that its first round takes, to warm it up. That round is left out of the verdict.
const WARM_UP_SHARE: f64 = 0.3;
const ROUNDS: u32 = 20;
/// Slow code gets this many rounds, whatever they take.
const LEAST_ROUNDS: u32 = 4;

/// A label, and the code that it stands for.
pub type Contender<'a> = (&'a str, &'a dyn Fn() -> Answer);

/// How one contender did.
#[derive(Debug)]
pub struct Standing {
    /// Its measurements. The label is the name of the subject.
    pub series: Series,
    /// Its time against that of the first contender, which has none.
    pub difference: Option<Difference>,
}

/// Measures the contenders for about `budget` in all, and compares each with the first.
pub fn run(vm: &Vm, budget: Duration, contenders: &[Contender<'_>]) -> Result<Vec<Standing>, Fault> {
    let labels: Vec<_> = contenders.iter().map(|contender| contender.0).collect();
    take_turns(budget, &labels, |index, timing| timing.measure(vm, contenders[index].1, &mut |_| {}))
}

fn take_turns<E>(
    budget: Duration,
    labels: &[&str],
    mut measure: impl FnMut(usize, Timing) -> Result<Measurement, E>,
) -> Result<Vec<Standing>, E> {
    let start = Instant::now();
    let share = budget / labels.len().max(1) as u32;
    let warm_up = Timing::of(share).shortened_to(share.mul_f64(WARM_UP_SHARE));
    let timing = warm_up.shortened_to((share - warm_up.budget()) / ROUNDS);
    let mut all = Vec::new();
    for (index, &label) in labels.iter().enumerate() {
        let subject = Subject { name: Some(label.into()), ..Subject::default() };
        all.push(Series { subject, first: measure(index, warm_up)?, rounds: Vec::new() });
    }
    for round in (0..ROUNDS).take_while(|&round| round < LEAST_ROUNDS || start.elapsed() < budget) {
        for index in turns(labels.len(), round as usize) {
            all[index].rounds.push(Round::of(&measure(index, timing)?, None));
        }
    }
    let reference = all.first().map(Series::times).unwrap_or_default();
    let standing = |(index, series): (usize, Series)| {
        let difference = Difference::within_one_vm(&series.times(), &reference).filter(|_| index > 0);
        Standing { series, difference }
    };
    Ok(all.into_iter().enumerate().map(standing).collect())
}

/// The order of the contenders in a round. Every other round is reversed, so that none gains from going first.
pub fn turns(contenders: usize, round: usize) -> impl Iterator<Item = usize> {
    (0..contenders).map(move |turn| if round.is_multiple_of(2) { turn } else { contenders - 1 - turn })
}

/// The standings as aligned text.
pub fn table(standings: &[Standing]) -> String {
    let mut table = Table::of(standings);
    table.text("expression", |it| it.series.subject.benchmark().into());
    table.figure("median", |it| wording::time(it.series.median()));
    table.figure("cpu", |it| wording::time(it.series.processor_nanoseconds()));
    table.figure("allocated", |it| wording::size(it.series.first.bytes_per_run));
    table.figure("pause", |it| wording::time(it.series.longest_pause().as_nanos() as f64));
    table.verdict(|it| it.difference);
    table.render()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: Duration = Duration::from_secs(3600);

    #[test]
    fn contenders_take_turns_and_are_judged_without_their_warm_up() {
        let mut order = Vec::new();
        let mut planned = Duration::ZERO;
        let standings = take_turns(BUDGET, &["a", "same", "slow"], |index, timing| {
            order.push(index);
            planned += timing.budget();
            let time = if order.len() <= 3 { 9000.0 } else { [100.0, 102.0, 110.0][index] };
            Ok::<_, ()>(Series::synthetic(Subject::default(), &[time]).first)
        });
        assert_eq!(order[..9], [0, 1, 2, 0, 1, 2, 2, 1, 0]);
        assert!(planned.abs_diff(BUDGET) < Duration::from_millis(1));
        assert_eq!(
            table(&standings.unwrap()),
            "expression  median     cpu  allocated  pause    time     99% interval  verdict\n\
             a           100 ns  100 ns        0 B    0 s\n\
             same        102 ns  102 ns        0 B    0 s   +2.0%   -2.9% to +7.1%  no clear difference\n\
             slow        110 ns  110 ns        0 B    0 s  +10.0%  +4.8% to +15.5%  slower\n"
        );
    }

    #[test]
    fn a_spent_budget_still_yields_a_verdict_and_a_fault_ends_the_contest() {
        let measurement = || Series::synthetic(Subject::default(), &[5.0]).first;
        let standings = take_turns(Duration::ZERO, &["a", "b"], |_, _| Ok::<_, ()>(measurement())).unwrap();
        assert!(standings[1].series.rounds.len() == LEAST_ROUNDS as usize && standings[1].difference.is_some());
        let failing = |index, _| if index == 1 { Err("fault") } else { Ok(measurement()) };
        assert_eq!(take_turns(BUDGET, &["a", "b"], failing).unwrap_err(), "fault");
    }
}
