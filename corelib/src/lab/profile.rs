//! Sampled stacks, as a ranking of methods and as folded stacks.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use harding_runtime::execution::profiler::{Activity, SAMPLE_PERIOD, SampledFrame};

use super::{on_one_line, wording};

const RANKED_METHODS: usize = 15;

/// Stacks, outermost frame first, each with its number of samples.
pub struct Profile(pub BTreeMap<Vec<SampledFrame>, u64>);

/// The samples in which one method was running, and those in which it was on the stack.
#[derive(Default)]
struct Share {
    own: u64,
    compiled: u64,
    total: u64,
}

impl Profile {
    /// Drops the frames with which the core library starts each process.
    pub fn new(samples: Vec<(Vec<SampledFrame>, u64)>) -> Self {
        let mut stacks = BTreeMap::new();
        for (mut stack, count) in samples.into_iter().filter(|(stack, _)| !stack.is_empty()) {
            stack.drain(..stack.iter().position(|frame| !frame.is_core).unwrap_or(0));
            *stacks.entry(stack).or_default() += count;
        }
        Self(stacks)
    }

    /// How many samples there are.
    pub fn samples(&self) -> u64 {
        self.0.values().sum()
    }

    /// A number of samples as a percentage of all samples.
    pub fn percent(&self, samples: u64) -> f64 {
        samples as f64 * 100.0 / self.samples().max(1) as f64
    }

    /// How many samples there are, and how they divide between the tiers and the collector.
    pub fn headline(&self) -> String {
        let share = |activities: &[Activity]| {
            let is_in = |stack: &[SampledFrame]| stack.last().is_some_and(|top| activities.contains(&top.activity));
            self.percent(self.0.iter().filter(|(stack, _)| is_in(stack)).map(|(_, count)| count).sum())
        };
        format!(
            "{} of {SAMPLE_PERIOD:?}: {:.1}% compiled, {:.1}% interpreted, {:.1}% collector",
            wording::count(self.samples(), "sample"),
            share(&[Activity::Compiled, Activity::Inlined]),
            share(&[Activity::Interpreted]),
            share(&[Activity::Collecting]),
        )
    }

    /// The methods that were running most often.
    pub fn ranking(&self) -> String {
        let mut shares = BTreeMap::<&str, Share>::new();
        for (stack, &count) in &self.0 {
            for name in stack.iter().map(|frame| frame.name.as_str()).collect::<BTreeSet<_>>() {
                shares.entry(name).or_default().total += count;
            }
            let Some(top) = stack.last() else { continue };
            let share = shares.entry(&top.name).or_default();
            share.own += count;
            share.compiled += if matches!(top.activity, Activity::Compiled | Activity::Inlined) { count } else { 0 };
        }
        let mut ranked: Vec<_> = shares.into_iter().collect();
        ranked.sort_by_key(|(_, share)| Reverse((share.own, share.total)));
        let mut text = self.headline();
        if ranked.is_empty() {
            return text;
        }
        text += "\n  self   total  compiled  method";
        for (name, share) in ranked.iter().take(RANKED_METHODS) {
            let own = self.percent(share.own);
            let total = self.percent(share.total);
            let compiled = (share.compiled * 100).checked_div(share.own).map_or("-".into(), |it| format!("{it}%"));
            let _ = write!(text, "\n{own:5.1}%  {total:5.1}%  {compiled:>8}  {}", on_one_line(name));
        }
        text
    }

    /// One line for each stack, with the suffixes by which flame graph tools know compiled and inlined frames.
    pub fn folded(&self) -> String {
        let label = |frame: &SampledFrame| {
            let suffix = match frame.activity {
                Activity::Compiled => "_[j]",
                Activity::Inlined => "_[i]",
                Activity::Interpreted | Activity::Collecting => "",
            };
            on_one_line(&frame.name).replace(';', "\u{FF1B}") + suffix
        };
        let line = |(stack, count): (&Vec<_>, _)| {
            format!("{} {count}\n", stack.iter().map(label).collect::<Vec<_>>().join(";"))
        };
        self.0.iter().map(line).collect()
    }
}
