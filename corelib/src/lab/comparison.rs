//! Measurements side by side, as a table and as JSON. The first variant of each benchmark is its baseline.

use serde_json::json;

use super::{Measurement, Sample, on_one_line, wording};

/// One benchmark, as measured with one setting of the compiler.
pub struct ComparisonRow {
    /// The benchmark's name.
    pub benchmark: String,
    /// The benchmark's index. This identifies it, since two keys can print alike.
    pub position: usize,
    /// The setting, in words.
    pub variant: String,
    /// What was measured.
    pub measurement: Measurement,
}

/// Groups consecutive rows by their benchmark.
pub fn by_benchmark(rows: &[ComparisonRow]) -> impl Iterator<Item = &[ComparisonRow]> {
    rows.chunk_by(|row, next| row.position == next.position)
}

/// Each row, and how many times as fast as its baseline it is.
fn with_speed_ups(rows: &[ComparisonRow]) -> impl Iterator<Item = (&ComparisonRow, f64)> {
    by_benchmark(rows)
        .flat_map(|rows| rows.iter().map(|row| (row, rows[0].measurement.median / row.measurement.median)))
}

/// The rows as aligned text.
pub fn table(rows: &[ComparisonRow]) -> String {
    const TEXT_COLUMNS: usize = 2;
    let is_comparison = by_benchmark(rows).any(|rows| rows.len() > 1);
    let headings = ["benchmark", "jit", "median", "spread", "allocated", "warm-up", "runs", "speed-up"];
    let cells = |(ComparisonRow { benchmark, variant, measurement, .. }, speed_up): (&ComparisonRow, f64)| {
        [
            on_one_line(benchmark),
            variant.clone(),
            wording::time(measurement.median),
            format!("±{:.1}%", measurement.spread * 100.0),
            wording::size(measurement.bytes_per_run),
            if measurement.is_steady { wording::time(measurement.warm_up()) } else { "unsteady".into() },
            measurement.runs().to_string(),
            if is_comparison { format!("{speed_up:.2}×") } else { String::new() },
        ]
    };
    let lines: Vec<_> = [headings.map(String::from)].into_iter().chain(with_speed_ups(rows).map(cells)).collect();
    let columns = (0..headings.len()).filter(|&column| lines[1..].iter().any(|line| !line[column].is_empty()));
    let width = |column: usize| lines.iter().map(|line| wording::width(&line[column])).max().unwrap_or(0);
    let widths: Vec<_> = columns.map(|column| (column, width(column))).collect();
    let render = |line: &[String; 8]| {
        let padded = widths.iter().map(|&(column, width)| {
            let cell = &line[column];
            let gap = wording::padding(&line[column], width);
            if column < TEXT_COLUMNS { format!("{cell}{gap}") } else { format!("{gap}{cell}") }
        });
        padded.collect::<Vec<_>>().join("  ") + "\n"
    };
    lines.iter().map(render).collect()
}

/// The rows as JSON, with every sample.
pub fn json(rows: &[ComparisonRow]) -> String {
    let sample = |sample: &Sample| {
        json!({
            "endNanoseconds": sample.end.as_nanos() as u64,
            "runs": sample.runs,
            "nanosecondsPerRun": sample.nanoseconds,
            "compilations": sample.compilations,
        })
    };
    let result = |(ComparisonRow { benchmark, variant, measurement, .. }, speed_up): (&ComparisonRow, f64)| {
        json!({
            "benchmark": benchmark,
            "jit": variant,
            "medianNanoseconds": measurement.median,
            "spread": measurement.spread,
            "bytesPerRun": measurement.bytes_per_run,
            "warmUpNanoseconds": measurement.warm_up(),
            "warmUpSamples": measurement.warm_up_samples,
            "isSteady": measurement.is_steady,
            "runs": measurement.runs(),
            "speedUp": speed_up,
            "samples": measurement.samples.iter().map(sample).collect::<Vec<_>>(),
        })
    };
    format!("{:#}\n", with_speed_ups(rows).map(result).collect::<serde_json::Value>())
}
