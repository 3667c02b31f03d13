//! Plots the time of a run against the parameter of a sweep. Both axes are logarithmic, so a power law is a straight line
//! whose slope is its exponent.

use super::axis::{Axis, COLOURS, Panel};
use super::growth::Curve;
use super::series::{Naming, Series};
use super::svg::Svg;

/// The plot as SVG. Benchmarks share a panel, unless each has several curves or there are too few colours.
pub fn draw(all: &[Series]) -> String {
    let naming = Naming::among(all);
    let curves = Curve::all_in(all);
    let has_contenders = naming.has_several_files || naming.has_several_settings;
    let panels: Vec<_> = match has_contenders {
        true => curves.chunk_by(|one, next| one.subject().is_same_benchmark(next.subject())).collect(),
        false => curves.chunks(COLOURS.len()).collect(),
    };
    let mut svg = Panel::sheet(panels.len());
    for (index, curves) in panels.into_iter().enumerate() {
        if has_contenders {
            let title = naming.benchmark(curves[0].subject());
            draw_panel(&mut svg, Panel::at(index), title, curves, |curve| naming.contender(curve.subject()));
        } else {
            draw_panel(&mut svg, Panel::at(index), "", curves, |curve| curve.subject().benchmark().into());
        }
    }
    svg.finish()
}

fn draw_panel(svg: &mut Svg, mut panel: Panel, title: &str, curves: &[Curve<'_>], name: impl Fn(&Curve<'_>) -> String) {
    let points = || curves.iter().flat_map(Curve::points);
    let mut values: Vec<_> = points().map(|[value, _]| value).collect();
    values.sort_by(f64::total_cmp);
    let across = Axis::of_values(&values, panel.across());
    let up = Axis::of_times(points().map(|[_, time]| time), panel.up());
    panel.draw_frame(svg, title, &across, &up, "n (both axes are logarithmic)");
    for (curve, colour) in curves.iter().zip(COLOURS.iter().cycle()) {
        let places: Vec<_> = curve.points().into_iter().map(|[n, time]| [across.place(n), up.place(time)]).collect();
        svg.line(&places, colour, 1.6);
        for &place in &places {
            svg.ring(place, colour);
        }
        panel.add_key(svg, colour, &name(curve), &curve.growth().words);
    }
}
