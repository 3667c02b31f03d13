//! How the time of a benchmark grows with its parameter, from a straight line through the logarithms of both.

use std::fmt;

use super::series::{Series, Subject};
use super::statistics::slope;

/// An exponent gets the name of a law if it is this close to the law's.
const TOLERANCE: f64 = 0.2;
/// The large values get a fit of their own if their exponent is this far from that of all.
const BEND: f64 = 0.25;

/// A name, and the cost for a value of n.
type Law = (&'static str, fn(f64) -> f64);

const LAWS: [Law; 7] = [
    ("constant", |_| 1.0),
    ("log n", f64::ln_1p),
    ("√n", f64::sqrt),
    ("n", |n| n),
    ("n log n", |n| n * n.ln_1p()),
    ("n²", |n| n.powi(2)),
    ("n³", |n| n.powi(3)),
];

/// The series that differ only in their parameter, in its ascending order. There are at least two.
pub(super) struct Curve<'a> {
    pub series: Vec<&'a Series>,
}

impl<'a> Curve<'a> {
    pub fn all_in(all: &'a [Series]) -> Vec<Self> {
        let mut curves: Vec<Self> = Vec::new();
        for series in all.iter().filter(|series| series.subject.parameter.is_some()) {
            match curves.iter_mut().find(|curve| curve.includes(&series.subject)) {
                Some(curve) => curve.series.push(series),
                None => curves.push(Self { series: vec![series] }),
            }
        }
        curves.retain(|curve| curve.points().windows(2).any(|pair| pair[0][0].ln() < pair[1][0].ln()));
        curves
    }

    pub fn subject(&self) -> &'a Subject {
        &self.series[0].subject
    }

    pub fn includes(&self, subject: &Subject) -> bool {
        let own = self.subject();
        own.is_same_benchmark(subject) && own.file == subject.file && own.setting == subject.setting
    }

    /// Each value of the parameter, and the time of a run.
    pub fn points(&self) -> Vec<[f64; 2]> {
        self.series.iter().filter_map(|series| Some([series.subject.parameter? as f64, series.median()])).collect()
    }

    pub fn growth(&self) -> Growth {
        Growth::of(&self.points())
    }
}

/// A fitted power law.
pub(super) struct Growth {
    pub exponent: f64,
    /// Such as "about n²".
    pub words: String,
    /// Where the upper half of the values begins and the words for it, if it grows differently. A fixed cost flattens the
    /// lower half, and caches steepen the upper.
    bend: Option<(f64, String)>,
}

impl Growth {
    fn of(points: &[[f64; 2]]) -> Self {
        let exponent = fitted_exponent(points.iter().copied());
        let upper = &points[points.len() / 2..];
        let is_bent = upper.len() >= 2 && (fitted_exponent(upper.iter().copied()) - exponent).abs() > BEND;
        Self { exponent, words: words(points), bend: is_bent.then(|| (upper[0][0], words(upper))) }
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.bend {
            Some((start, words)) if *words != self.words => write!(out, "{}; from {start} on, {words}", self.words),
            _ => out.write_str(&self.words),
        }
    }
}

fn fitted_exponent(points: impl Iterator<Item = [f64; 2]>) -> f64 {
    slope(&points.map(|point| point.map(f64::ln)).collect::<Vec<_>>())
}

/// A law with a logarithm has no fixed exponent, so each law is fitted over the same values as the times.
fn words(points: &[[f64; 2]]) -> String {
    let exponent = fitted_exponent(points.iter().copied());
    let distance = |law: fn(f64) -> f64| (fitted_exponent(points.iter().map(|&[n, _]| [n, law(n)])) - exponent).abs();
    match LAWS.map(|(name, law)| (name, distance(law))).into_iter().min_by(|one, other| one.1.total_cmp(&other.1)) {
        Some((name, ..=TOLERANCE)) => format!("about {name}"),
        _ => format!("about n^{exponent:.1}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn growth(cost: fn(f64) -> f64) -> String {
        Growth::of(&[10.0, 100.0, 1e3, 1e4, 1e5, 1e6].map(|n| [n, cost(n)])).to_string()
    }

    #[test]
    fn common_laws_get_their_names() {
        assert_eq!(growth(|_| 40.0), "about constant");
        assert_eq!(growth(|n| 3.0 * n.log2()), "about log n");
        assert_eq!(growth(|n| 5.0 * n + 20.0), "about n");
        assert_eq!(growth(|n| 2.0 * n * n.log2()), "about n log n");
        assert_eq!(growth(|n| n * (n - 1.0) / 2.0), "about n²");
        assert_eq!(growth(|n| n.powf(2.5)), "about n^2.5");
    }

    #[test]
    fn a_fixed_cost_does_not_hide_the_growth_of_large_values() {
        assert!(growth(|n| 1e6 + n * n).ends_with("; from 10000 on, about n²"));
    }
}
