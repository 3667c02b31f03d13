//! A profile as a file for other tools.

use std::collections::BTreeMap;

use harding_runtime::execution::profiler::Mode;
use serde_json::{Value, json};

use super::{Frame, Kind, Profile, Stacks, Topic, flame_graph, stacks_of};
use crate::lab::on_one_line;

/// The kinds of file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A flame graph in SVG.
    FlameGraph,
    /// The JSON of speedscope.
    Speedscope,
    /// One line for each stack, as flame graph tools read them.
    Folded,
}

impl Profile {
    /// The text of the file.
    pub fn export(&self, topic: Topic, format: Format) -> String {
        match format {
            Format::FlameGraph => flame_graph::draw(&self.stacks(topic), topic, &self.headline(topic)),
            Format::Speedscope => self.speedscope(topic),
            Format::Folded => folded(&self.stacks(topic)),
        }
    }

    /// The file has a profile for each process that waits, and for allocation a second one of what survives.
    fn speedscope(&self, topic: Topic) -> String {
        let (unit, profiles) = match topic {
            Topic::Time => ("milliseconds", vec![("processor time", self.stacks(topic))]),
            Topic::Allocations => {
                let surviving = stacks_of(&self.allocations, |it| it.surviving_bytes);
                ("bytes", vec![("allocated", self.stacks(topic)), ("survived", surviving)])
            }
            Topic::Waits => {
                let mut processes = BTreeMap::<&str, Stacks<'_>>::new();
                for (frames, time) in self.stacks(topic) {
                    processes.entry(&frames[0].name).or_default().insert(&frames[1..], time);
                }
                (
                    "milliseconds",
                    if processes.is_empty() { vec![("waits", Stacks::new())] } else { Vec::from_iter(processes) },
                )
            }
        };
        let mut frames = Vec::new();
        let mut indices = BTreeMap::new();
        let mut index_of = |frame: &Frame| {
            *indices.entry((frame.name.clone(), frame.definition.clone())).or_insert_with(|| {
                frames.push(match &frame.definition {
                    Some((file, line)) => json!({ "name": frame.name, "file": file, "line": line }),
                    None => json!({ "name": frame.name }),
                });
                frames.len() - 1
            })
        };
        let profile = |(name, stacks): (&str, Stacks<'_>)| {
            let samples: Vec<Vec<usize>> = stacks.keys().map(|it| it.iter().map(&mut index_of).collect()).collect();
            json!({
                "type": "sampled",
                "name": name,
                "unit": unit,
                "startValue": 0,
                "endValue": stacks.values().sum::<u64>(),
                "samples": samples,
                "weights": Vec::from_iter(stacks.values()),
            })
        };
        let profiles: Vec<Value> = profiles.into_iter().map(profile).collect();
        let file = json!({
            "$schema": "https://www.speedscope.app/file-format-schema.json",
            "exporter": concat!("harding@", env!("CARGO_PKG_VERSION")),
            "shared": { "frames": frames },
            "profiles": profiles,
        });
        format!("{file}\n")
    }
}

/// Flame graph tools know compiled, inlined and kernel frames by their suffixes.
fn folded(stacks: &Stacks<'_>) -> String {
    let label = |frame: &Frame| {
        let suffix = match frame.kind {
            Kind::Function(Mode::Compiled) => "_[j]",
            Kind::Function(Mode::Inlined) => "_[i]",
            Kind::Kernel => "_[k]",
            _ => "",
        };
        on_one_line(&frame.name).replace(';', "\u{FF1B}") + suffix
    };
    let mut lines = BTreeMap::<String, u64>::new();
    for (frames, weight) in stacks {
        *lines.entry(frames.iter().map(label).collect::<Vec<_>>().join(";")).or_default() += weight;
    }
    lines.iter().map(|(labels, weight)| format!("{labels} {weight}\n")).collect()
}
