//! The logarithmic axes, the frame and the legend that the plots of benchmarks share.

use super::svg::{Anchor, Svg, fitted};
use super::wording;

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 360.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = 660.0;
const LEGEND: f64 = RIGHT + 24.0;
const LEGEND_COLUMNS: usize = 34;
/// These can be told apart with any kind of colour vision.
pub const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const GRID: &str = "#e2e2e2";

/// A logarithmic scale.
pub struct Axis {
    /// The logarithms of the values at its ends.
    powers: [f64; 2],
    ends: [f64; 2],
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// A scale of nanoseconds, from one power of ten to another.
    pub fn of_times(times: impl Iterator<Item = f64>, ends: [f64; 2]) -> Self {
        let (low, high) = times.fold((f64::MAX, 1.0_f64), |(low, high), time| (low.min(time), high.max(time)));
        let least = low.max(1.0).log10().floor();
        let greatest = high.log10().ceil().max(least + 1.0);
        let times = (least as i32..=greatest as i32).map(|power| 10_f64.powi(power));
        let ticks = times.map(|time| (time, wording::time(time).replace(".00", "").replace(".0", ""))).collect();
        Self { powers: [least, greatest], ends, ticks }
    }

    /// Ends the scale just after a value, and not at the next power of ten.
    pub fn ending_at(mut self, value: f64) -> Self {
        self.powers[1] = self.powers[1].min(value.log10().max(self.powers[0]) + 0.05);
        self.ticks.retain(|tick| tick.0.log10() <= self.powers[1]);
        self
    }

    /// A scale over ascending values that are not all equal, with a tick at each whose label has room.
    pub fn of_values(values: &[f64], ends: [f64; 2]) -> Self {
        const ROOM_PER_DIGIT: f64 = 10.0;
        let [low, high] = [values[0], values[values.len() - 1]].map(f64::log10);
        let margin = (high - low) * 0.04;
        let mut axis = Self { powers: [low - margin, high + margin], ends, ticks: Vec::new() };
        let mut previous = f64::MIN;
        for &value in values {
            let label = value.to_string();
            if axis.place(value) - previous >= label.len() as f64 * ROOM_PER_DIGIT {
                previous = axis.place(value);
                axis.ticks.push((value, label));
            }
        }
        axis
    }

    pub fn place(&self, value: f64) -> f64 {
        let fraction = (value.max(1.0).log10() - self.powers[0]) / (self.powers[1] - self.powers[0]);
        self.ends[0] + fraction * (self.ends[1] - self.ends[0])
    }
}

/// One of the plots that stand below each other in a picture.
pub struct Panel {
    top: f64,
    bottom: f64,
    /// Where the next line of the legend goes.
    legend_y: f64,
}

impl Panel {
    /// A picture with room for a number of panels.
    pub fn sheet(panels: usize) -> Svg {
        Svg::new(WIDTH, panels.max(1) as f64 * HEIGHT)
    }

    pub fn at(index: usize) -> Self {
        let origin = index as f64 * HEIGHT;
        let top = origin + 48.0;
        Self { top, bottom: origin + HEIGHT - 56.0, legend_y: top + 10.0 }
    }

    pub fn across(&self) -> [f64; 2] {
        [LEFT, RIGHT]
    }

    pub fn up(&self) -> [f64; 2] {
        [self.bottom, self.top]
    }

    /// Draws the title, the grid and the labels.
    pub fn draw_frame(&self, svg: &mut Svg, benchmark: &str, across: &Axis, up: &Axis, caption: &str) {
        let separator = if benchmark.is_empty() { "" } else { ": " };
        let title = format!("{}{separator}time of one run", fitted(benchmark, 700.0));
        svg.text([LEFT, self.top - 18.0], Anchor::Start, &title);
        for (value, label) in &across.ticks {
            let x = across.place(*value);
            svg.line(&[[x, self.top], [x, self.bottom]], GRID, 1.0);
            svg.text([x, self.bottom + 18.0], Anchor::Middle, label);
        }
        for (value, label) in &up.ticks {
            let y = up.place(*value);
            svg.line(&[[LEFT, y], [RIGHT, y]], GRID, 1.0);
            svg.text([LEFT - 8.0, y + 4.0], Anchor::End, label);
        }
        svg.text([(LEFT + RIGHT) / 2.0, self.bottom + 38.0], Anchor::Middle, caption);
    }

    /// Adds a line to the legend. A long name loses its start, since paths differ at their ends.
    pub fn add_key(&mut self, svg: &mut Svg, colour: &str, name: &str, figure: &str) {
        let room = LEGEND_COLUMNS.saturating_sub(wording::width(figure) + 2);
        let mut ends = name.char_indices().map(|(start, _)| &name[start..]);
        let name = match wording::width(name) <= room {
            true => name.into(),
            false => format!("…{}", ends.find(|end| wording::width(end) < room).unwrap_or_default()),
        };
        svg.key([LEGEND, self.legend_y], colour, &format!("{name}: {figure}"));
        self.legend_y += 20.0;
    }

    /// Adds a line to the legend that explains the rings.
    pub fn add_ring_key(&self, svg: &mut Svg, meaning: &str) {
        svg.ring([LEGEND + 6.0, self.legend_y - 4.0], "#555555");
        svg.text([LEGEND + 18.0, self.legend_y], Anchor::Start, meaning);
    }
}
