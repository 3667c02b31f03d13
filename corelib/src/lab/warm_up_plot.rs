//! Plots the time of a run against the time since the start: one panel for each benchmark, and a curve for each variant.
//! Both axes are logarithmic, since warm-up is short and steep.

use super::comparison::{ComparisonRow, by_benchmark};
use super::svg::{Anchor, Svg, fitted};
use super::{Sample, wording};

const WIDTH: f64 = 960.0;
const PANEL: f64 = 360.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = 690.0;
/// These can be told apart with any kind of colour vision.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const GRID: &str = "#e2e2e2";

/// A logarithmic scale of nanoseconds, from one power of ten to another.
struct Axis {
    powers: [f64; 2],
    ends: [f64; 2],
}

impl Axis {
    fn around(times: impl Iterator<Item = f64>, ends: [f64; 2]) -> Self {
        let (low, high) = times.fold((f64::MAX, 1.0_f64), |(low, high), time| (low.min(time), high.max(time)));
        let least = low.max(1.0).log10().floor();
        Self { powers: [least, high.log10().ceil().max(least + 1.0)], ends }
    }

    fn place(&self, time: f64) -> f64 {
        let fraction = (time.max(1.0).log10() - self.powers[0]) / (self.powers[1] - self.powers[0]);
        self.ends[0] + fraction * (self.ends[1] - self.ends[0])
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let times = (self.powers[0] as i32..=self.powers[1] as i32).map(|power| 10_f64.powi(power));
        times.map(|time| (self.place(time), wording::time(time).replace(".00", "").replace(".0", "")))
    }
}

/// The plot as SVG, with a panel for each benchmark.
pub fn draw(rows: &[ComparisonRow]) -> String {
    let mut svg = Svg::new(WIDTH, by_benchmark(rows).count() as f64 * PANEL);
    for (index, rows) in (0..).zip(by_benchmark(rows)) {
        draw_panel(&mut svg, f64::from(index) * PANEL, rows);
    }
    svg.finish()
}

fn draw_panel(svg: &mut Svg, origin: f64, rows: &[ComparisonRow]) {
    let (top, bottom) = (origin + 48.0, origin + PANEL - 56.0);
    let samples = || rows.iter().flat_map(|row| &row.measurement.samples);
    let across = Axis::around(samples().map(|sample| sample.end.as_nanos() as f64), [LEFT, RIGHT]);
    let up = Axis::around(samples().map(|sample| sample.nanoseconds), [bottom, top]);
    svg.text([LEFT, origin + 30.0], Anchor::Start, &format!("{}: time of one run", fitted(&rows[0].benchmark, 700.0)));
    for (x, label) in across.ticks() {
        svg.line(&[[x, top], [x, bottom]], GRID, 1.0);
        svg.text([x, bottom + 18.0], Anchor::Middle, &label);
    }
    for (y, label) in up.ticks() {
        svg.line(&[[LEFT, y], [RIGHT, y]], GRID, 1.0);
        svg.text([LEFT - 8.0, y + 4.0], Anchor::End, &label);
    }
    svg.text([(LEFT + RIGHT) / 2.0, bottom + 38.0], Anchor::Middle, "time since the first run began");
    let mut y = top + 10.0;
    for (ComparisonRow { variant, measurement, .. }, colour) in rows.iter().zip(COLOURS.iter().cycle()) {
        let point = |sample: &Sample| [across.place(sample.end.as_nanos() as f64), up.place(sample.nanoseconds)];
        let points: Vec<_> = measurement.samples.iter().map(point).collect();
        svg.line(&points, colour, 1.6);
        svg.ring(points[measurement.warm_up_samples], colour);
        svg.key(
            [RIGHT + 24.0, y],
            colour,
            &format!("{}: {}", fitted(variant, 150.0), wording::time(measurement.median)),
        );
        y += 20.0;
    }
    svg.ring([RIGHT + 30.0, y - 4.0], "#555555");
    svg.text([RIGHT + 42.0, y], Anchor::Start, "end of warm-up");
}
