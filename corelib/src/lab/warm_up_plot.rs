//! Plots the time of a run against the time since the start: one panel for each benchmark, and a curve for each file and
//! setting. Both axes are logarithmic, since warm-up is short and steep.

use super::axis::{Axis, COLOURS, Panel};
use super::series::{Naming, Series};
use super::svg::Svg;
use super::{Sample, wording};

/// The plot as SVG, from the first round of each series.
pub fn draw(all: &[Series]) -> String {
    let naming = Naming::among(all);
    let benchmarks: Vec<_> = all.chunk_by(|one, next| one.subject.is_same_benchmark(&next.subject)).collect();
    let mut svg = Panel::sheet(benchmarks.len());
    for (index, curves) in benchmarks.into_iter().enumerate() {
        draw_panel(&mut svg, Panel::at(index), curves, naming);
    }
    svg.finish()
}

fn draw_panel(svg: &mut Svg, mut panel: Panel, curves: &[Series], naming: Naming) {
    let samples = || curves.iter().flat_map(|series| &series.first.samples);
    let ends = || samples().map(|sample| sample.end.as_nanos() as f64);
    let across = Axis::of_times(ends(), panel.across()).ending_at(ends().fold(1.0, f64::max));
    let up = Axis::of_times(samples().map(|sample| sample.nanoseconds), panel.up());
    panel.draw_frame(svg, naming.benchmark(&curves[0].subject), &across, &up, "time since the first run began");
    for (series, colour) in curves.iter().zip(COLOURS.iter().cycle()) {
        let point = |sample: &Sample| [across.place(sample.end.as_nanos() as f64), up.place(sample.nanoseconds)];
        let points: Vec<_> = series.first.samples.iter().map(point).collect();
        svg.line(&points, colour, 1.6);
        svg.ring(points[series.first.warm_up_samples], colour);
        panel.add_key(svg, colour, &naming.contender(&series.subject), &wording::time(series.first.median));
    }
    panel.add_ring_key(svg, "end of warm-up");
}
