//! A profile as a picture: each frame is as wide as its samples, stands on its caller, and has its tier's colour.

use harding_runtime::execution::profiler::{Activity, SampledFrame};

use super::profile::Profile;
use super::svg::{Anchor, Svg, fitted};
use super::wording;

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 12.0;
const HEADER: f64 = 64.0;
const ROW: f64 = 19.0;
/// A narrower frame could not be seen.
const LEAST_WIDTH: f64 = 0.5;

const LEGEND: [Activity; 4] = [Activity::Interpreted, Activity::Compiled, Activity::Inlined, Activity::Collecting];

fn name_and_colour(activity: Activity) -> (&'static str, &'static str) {
    match activity {
        Activity::Interpreted => ("interpreted", "#f5b971"),
        Activity::Compiled => ("compiled", "#7cc98c"),
        Activity::Inlined => ("inlined", "#a9dbe0"),
        Activity::Collecting => ("collector", "#e9908f"),
    }
}

/// A frame, and the samples that it spans.
struct Bar<'a> {
    frame: &'a SampledFrame,
    start: u64,
    samples: u64,
}

/// The bars at each depth. The stacks are in order, so those that share a start are neighbours.
fn levels(profile: &Profile) -> Vec<Vec<Bar<'_>>> {
    let mut levels = Vec::<Vec<Bar<'_>>>::new();
    let mut start = 0;
    let mut previous = &[][..];
    for (stack, &samples) in &profile.0 {
        let shared = stack.iter().zip(previous).take_while(|(frame, other)| frame == other).count();
        levels.resize_with(levels.len().max(stack.len()), Vec::new);
        for (depth, (frame, level)) in stack.iter().zip(&mut levels).enumerate() {
            match level.last_mut() {
                Some(bar) if depth < shared => bar.samples += samples,
                _ => level.push(Bar { frame, start, samples }),
            }
        }
        start += samples;
        previous = stack;
    }
    levels
}

/// The flame graph as SVG.
pub fn draw(profile: &Profile) -> String {
    let total = profile.samples().max(1) as f64;
    let scale = (WIDTH - 2.0 * MARGIN) / total;
    let mut levels = levels(profile);
    for level in &mut levels {
        level.retain(|bar| bar.samples as f64 * scale >= LEAST_WIDTH);
    }
    levels.retain(|level| !level.is_empty());
    let bottom = HEADER + levels.len() as f64 * ROW;
    let mut svg = Svg::new(WIDTH, bottom + MARGIN);
    svg.text([MARGIN, 24.0], Anchor::Start, &profile.headline());
    let mut key_x = MARGIN;
    for (meaning, colour) in LEGEND.map(name_and_colour) {
        key_x += svg.key([key_x, 46.0], colour, meaning);
    }
    for (depth, level) in (1..).zip(&levels) {
        for &Bar { frame, start, samples } in level {
            let x = MARGIN + start as f64 * scale;
            let y = bottom - f64::from(depth) * ROW;
            let width = samples as f64 * scale;
            let (activity, colour) = name_and_colour(frame.activity);
            let share = samples as f64 * 100.0 / total;
            let tooltip = format!("{} ({activity}): {}, {share:.1}%", frame.name, wording::count(samples, "sample"));
            svg.rectangle([x, y], [(width - 1.0).max(LEAST_WIDTH), ROW - 1.0], colour, &tooltip);
            svg.text([x + 4.0, y + 13.0], Anchor::Start, &fitted(&frame.name, width - 8.0));
        }
    }
    svg.finish()
}
