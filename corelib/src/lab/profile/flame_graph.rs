//! A profile as a picture: each frame is as wide as its weight, stands on its caller, and has the colour of its kind.

use std::collections::BTreeSet;

use harding_runtime::execution::profiler::Mode;

use super::{Frame, Kind, Stacks, Topic};
use crate::lab::svg::{Anchor, Svg, fitted};
use crate::lab::wording;

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 12.0;
const HEADER: f64 = 64.0;
const ROW: f64 = 19.0;
/// A narrower frame could not be seen.
const LEAST_WIDTH: f64 = 0.5;

fn meaning_and_colour(kind: Kind, topic: Topic) -> (&'static str, &'static str) {
    match kind {
        Kind::Function(Mode::Interpreted) => ("interpreted", "#f5b971"),
        Kind::Function(Mode::Compiled) => ("compiled", "#7cc98c"),
        Kind::Function(Mode::Inlined) => ("inlined", "#a9dbe0"),
        Kind::Primitive => ("primitive", "#c6b3e6"),
        Kind::Runtime => ("runtime", "#efe08a"),
        Kind::Collector => ("collector", "#e9908f"),
        Kind::Kernel => ("kernel", "#bdbdbd"),
        Kind::Subject => (if topic == Topic::Waits { "wait" } else { "class" }, "#f2a7c8"),
        Kind::Process => ("process", "#d9d9d9"),
    }
}

/// A frame, and the weight that it spans.
struct Bar<'a> {
    frame: &'a Frame,
    start: u64,
    weight: u64,
}

/// The bars at each depth. The stacks are in order, so those that share a start are neighbours.
fn levels<'a>(stacks: &Stacks<'a>) -> Vec<Vec<Bar<'a>>> {
    let mut levels = Vec::<Vec<Bar<'_>>>::new();
    let mut start = 0;
    let mut previous = &[][..];
    for (&stack, &weight) in stacks {
        let shared = stack.iter().zip(previous).take_while(|(frame, other)| frame == other).count();
        levels.resize_with(levels.len().max(stack.len()), Vec::new);
        for (depth, (frame, level)) in stack.iter().zip(&mut levels).enumerate() {
            match level.last_mut() {
                Some(bar) if depth < shared => bar.weight += weight,
                _ => level.push(Bar { frame, start, weight }),
            }
        }
        start += weight;
        previous = stack;
    }
    levels
}

fn tooltip(bar: &Bar<'_>, topic: Topic, total: u64) -> String {
    let amount = match topic {
        Topic::Time => wording::count(bar.weight, "sample"),
        Topic::Allocations => wording::size(bar.weight as f64),
        Topic::Waits => wording::milliseconds(bar.weight),
    };
    let Frame { name, kind, definition, .. } = bar.frame;
    let share = wording::percent(bar.weight, total);
    match definition {
        Some((file, line)) => {
            format!("{name} ({}): {amount}, {share}; {file}:{line}", meaning_and_colour(*kind, topic).0)
        }
        None => format!("{name}: {amount}, {share}"),
    }
}

/// The flame graph as SVG.
pub(super) fn draw(stacks: &Stacks<'_>, topic: Topic, headline: &str) -> String {
    let total = stacks.values().sum::<u64>().max(1);
    let scale = (WIDTH - 2.0 * MARGIN) / total as f64;
    let mut levels = levels(stacks);
    for level in &mut levels {
        level.retain(|bar| bar.weight as f64 * scale >= LEAST_WIDTH);
    }
    levels.retain(|level| !level.is_empty());
    let bottom = HEADER + levels.len() as f64 * ROW;
    let mut svg = Svg::new(WIDTH, bottom + MARGIN);
    svg.text([MARGIN, 24.0], Anchor::Start, headline);
    let mut key_x = MARGIN;
    for kind in levels.iter().flatten().map(|bar| bar.frame.kind).collect::<BTreeSet<_>>() {
        let (meaning, colour) = meaning_and_colour(kind, topic);
        key_x += svg.key([key_x, 46.0], colour, meaning);
    }
    for (depth, level) in (1..).zip(&levels) {
        for bar in level {
            let x = MARGIN + bar.start as f64 * scale;
            let y = bottom - f64::from(depth) * ROW;
            let width = bar.weight as f64 * scale;
            let (_, colour) = meaning_and_colour(bar.frame.kind, topic);
            svg.rectangle([x, y], [(width - 1.0).max(LEAST_WIDTH), ROW - 1.0], colour, &tooltip(bar, topic, total));
            svg.text([x + 4.0, y + 13.0], Anchor::Start, &fitted(&bar.frame.name, width - 8.0));
        }
    }
    svg.finish()
}
