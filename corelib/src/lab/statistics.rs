//! Quantiles, trimmed means with their confidence intervals, and the line of least squares.

/// The confidence of every interval. A file has several benchmarks, and a false alarm from any of them fails a job.
pub const CONFIDENCE_PERCENT: u32 = 99;

/// The 99.5th percentile of Student's t, by degrees of freedom.
#[rustfmt::skip]
const STUDENT_T: [(f64, f64); 17] = [
    (1.0, 63.657), (2.0, 9.925), (3.0, 5.841), (4.0, 4.604), (5.0, 4.032), (6.0, 3.707), (7.0, 3.499), (8.0, 3.355),
    (9.0, 3.250), (10.0, 3.169), (12.0, 3.055), (15.0, 2.947), (20.0, 2.845), (25.0, 2.787), (30.0, 2.750),
    (60.0, 2.660), (120.0, 2.617),
];

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

/// The value that a fraction of the values lie below. There has to be at least one.
pub fn quantile(values: impl Iterator<Item = f64>, fraction: f64) -> f64 {
    let values = sorted(values);
    let position = fraction * (values.len() - 1) as f64;
    let low = values[position.floor() as usize];
    let high = values[position.ceil() as usize];
    low + (high - low) * position.fract()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// An estimate, and how uncertain it is.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    /// The square of the standard error.
    variance: f64,
    degrees_of_freedom: f64,
}

impl Estimate {
    /// The mean of two or more independent values without the highest and lowest fifth, and Yuen's standard error for it.
    /// A plain mean would let one disturbed round hide a real difference.
    pub fn trimmed_mean(values: impl Iterator<Item = f64>) -> Option<Self> {
        let values = sorted(values);
        // Trimming a few values would leave too few degrees of freedom.
        let trimmed = if values.len() < 8 { 0 } else { values.len() / 5 };
        let kept = &values[trimmed..values.len() - trimmed];
        let &[least, .., greatest] = kept else { return None };
        let winsorised: Vec<_> = values.iter().map(|value| value.clamp(least, greatest)).collect();
        let centre = mean(&winsorised);
        let squares: f64 = winsorised.iter().map(|value| (value - centre).powi(2)).sum();
        let count = kept.len() as f64;
        Some(Self { value: mean(kept), variance: squares / (count * (count - 1.0)), degrees_of_freedom: count - 1.0 })
    }

    /// The difference from an independent estimate, with Welch's degrees of freedom.
    pub fn minus(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let shares = [self, other].map(|it| it.variance.powi(2) / it.degrees_of_freedom);
        let degrees_of_freedom = (variance.powi(2) / (shares[0] + shares[1])).max(1.0);
        Self { value: self.value - other.value, variance, degrees_of_freedom }
    }

    /// The difference from one value that is taken to scatter as those behind this estimate do.
    pub fn minus_single(self, value: f64) -> Self {
        let count = self.degrees_of_freedom + 1.0;
        Self { value: self.value - value, variance: self.variance * (1.0 + count), ..self }
    }

    /// Half the width of the confidence interval. Between two rows of the table, the wider one counts.
    pub fn margin(self) -> f64 {
        let row = STUDENT_T.iter().rfind(|row| row.0 <= self.degrees_of_freedom).unwrap_or(&STUDENT_T[0]);
        row.1 * self.variance.sqrt()
    }
}

/// The slope of the line of least squares, through points with at least two values of x.
pub fn slope(points: &[[f64; 2]]) -> f64 {
    let [mean_x, mean_y] = [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let products: f64 = points.iter().map(|[x, y]| (x - mean_x) * (y - mean_y)).sum();
    let squares: f64 = points.iter().map(|[x, _]| (x - mean_x).powi(2)).sum();
    products / squares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_values_get_the_interval_of_students_t() {
        let estimate = Estimate::trimmed_mean([1.0, 2.0, 3.0, 4.0, 5.0].into_iter()).unwrap();
        assert_eq!(estimate.value, 3.0);
        assert!((estimate.margin() - 4.604 * 0.5_f64.sqrt()).abs() < 1e-9);
        assert!(Estimate::trimmed_mean([1.0].into_iter()).is_none());
    }

    #[test]
    fn an_outlier_moves_neither_the_mean_nor_the_margin() {
        let with_last = |last| Estimate::trimmed_mean((1..10).map(f64::from).chain([last])).unwrap();
        assert_eq!(with_last(1e6).value, 5.5);
        assert_eq!(with_last(1e6).margin(), with_last(10.0).margin());
    }
}
