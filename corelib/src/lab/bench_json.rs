//! The JSON of `harding bench`, written and read back.
//!
//! This is a stored format, to which keys are only added. The keys of its first version describe one measurement, and so
//! are all taken from the first round.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::Sample;
use super::comparison::{Baseline, Comparison, Comparisons, Reference, SavedSeries};
use super::growth::Curve;
use super::series::{Round, Series, Subject};
use super::statistics::CONFIDENCE_PERCENT;

/// An array with an object for each series.
pub fn write(all: &[Series], comparisons: &Comparisons<'_>) -> String {
    let curves = Curve::all_in(all);
    let entry = |series: &Series| {
        let Series { subject, first, rounds } = series;
        let reference = all.iter().find(|it| it.subject.is_comparable_to(subject)).unwrap_or(series);
        let own = comparisons.made.iter().filter(|it| std::ptr::eq(it.series, series));
        let curve = curves.iter().find(|curve| curve.includes(subject));
        json!({
            "benchmark": subject.benchmark(),
            "jit": subject.setting,
            "medianNanoseconds": first.median,
            "spread": first.spread,
            "bytesPerRun": first.bytes_per_run,
            "warmUpNanoseconds": first.warm_up(),
            "warmUpSamples": first.warm_up_samples,
            "isSteady": first.is_steady,
            "runs": first.runs(),
            "speedUp": reference.first.median / first.median,
            "samples": first.samples.iter().map(sample).collect::<Value>(),
            "file": subject.file,
            "isNamed": subject.name.is_some(),
            "arguments": subject.arguments,
            "parameter": subject.parameter,
            "overallMedianNanoseconds": series.median(),
            "processorNanosecondsPerRun": series.processor_nanoseconds(),
            "peakMemoryBytes": series.peak_bytes(),
            "longestPauseNanoseconds": series.longest_pause().as_nanos() as u64,
            "rounds": rounds.iter().map(round).collect::<Value>(),
            "comparisons": own.map(comparison).collect::<Value>(),
            "growth": curve.map(Curve::growth).map(|it| json!({"exponent": it.exponent, "words": it.words})),
        })
    };
    format!("{:#}\n", all.iter().map(entry).collect::<Value>())
}

fn sample(sample: &Sample) -> Value {
    json!({
        "endNanoseconds": sample.end.as_nanos() as u64,
        "runs": sample.runs,
        "nanosecondsPerRun": sample.nanoseconds,
        "compilations": sample.compilations,
    })
}

fn round(round: &Round) -> Value {
    json!({
        "nanosecondsPerRun": round.nanoseconds,
        "processorNanosecondsPerRun": round.processor_nanoseconds,
        "longestPauseNanoseconds": round.longest_pause.as_nanos() as u64,
    })
}

fn comparison(comparison: &Comparison<'_>) -> Value {
    let against = match comparison.reference {
        Reference::Interleaved(series) => json!({"file": series.subject.file, "jit": series.subject.setting}),
        Reference::Saved(baseline, _) => json!({"baseline": baseline.name}),
    };
    let difference = comparison.difference;
    json!({
        "against": against,
        "timeRatio": difference.ratio,
        "interval": [difference.low, difference.high],
        "confidencePercent": CONFIDENCE_PERCENT,
        "verdict": difference.verdict().to_string(),
    })
}

/// Reads any version of the format. The error gives the cause and its place in the text.
pub fn read(name: &str, text: &str) -> Result<Baseline, String> {
    if text.trim().is_empty() {
        return Err("it is empty".into());
    }
    let document: Value = serde_json::from_str(text).map_err(|cause| match cause.is_eof() {
        true => format!("it is cut short at line {} column {}", cause.line(), cause.column()),
        false => format!("it is not JSON: {cause}"),
    })?;
    let objects = document.as_array().ok_or("it is not the array that `harding bench --json` writes")?;
    if objects.is_empty() {
        return Err("it has no benchmarks".into());
    }
    let mut entries = Vec::new();
    let mut occurrences = HashMap::new();
    for (number, object) in (1..).zip(objects) {
        let mut entry = read_entry(object).map_err(|cause| match object["benchmark"].as_str() {
            Some(benchmark) => format!("in entry {number} ({benchmark:?}), {cause}"),
            None => format!("in entry {number}, {cause}"),
        })?;
        let Subject { name, file, setting, parameter, .. } = entry.subject.clone();
        let seen = occurrences.entry((name, file, setting, parameter)).or_insert(0);
        entry.subject.occurrence = *seen;
        *seen += 1;
        entries.push(entry);
    }
    Ok(Baseline { name: name.into(), entries })
}

fn read_entry(object: &Value) -> Result<SavedSeries, String> {
    let text = |value: &Value| value.as_str().map(String::from);
    let texts = |value: &Value| value.as_array()?.iter().map(text).collect();
    let benchmark = required(object, "benchmark", "a string", text)?;
    let setting = required(object, "jit", "a string", text)?;
    let median = time(object, "medianNanoseconds")?;
    let file = optional(object, "file", "a string", text)?;
    let is_named = optional(object, "isNamed", "true or false", Value::as_bool)?.unwrap_or(true);
    let parameter = optional(object, "parameter", "a whole number", Value::as_u64)?;
    let arguments = optional(object, "arguments", "an array of strings", texts)?.unwrap_or_default();
    let rounds = optional(object, "rounds", "an array of rounds", |it| it.as_array().filter(|it| !it.is_empty()))?;
    let round = |(round, number)| time(round, "nanosecondsPerRun").map_err(|cause| format!("round {number}, {cause}"));
    let times = rounds.map_or(Ok(vec![median]), |rounds| rounds.iter().zip(1..).map(round).collect())?;
    let inflation = if rounds.is_some() { 1.0 } else { median / fastest_batch(object).min(median) };
    let has_origin = file.is_some();
    let file = file.unwrap_or_default();
    let subject = Subject { name: is_named.then_some(benchmark), occurrence: 0, file, setting, parameter, arguments };
    Ok(SavedSeries { subject, has_origin, times, inflation })
}

/// The least time of a run in any batch, or infinity if the samples have been left out.
fn fastest_batch(object: &Value) -> f64 {
    let samples = object["samples"].as_array().into_iter().flatten();
    samples.filter_map(|sample| time(sample, "nanosecondsPerRun").ok()).fold(f64::INFINITY, f64::min)
}

fn time(object: &Value, key: &str) -> Result<f64, String> {
    required(object, key, "a time above zero", |value| value.as_f64().filter(|time| time.is_normal() && *time > 0.0))
}

fn required<T>(object: &Value, key: &str, kind: &str, read: impl Fn(&Value) -> Option<T>) -> Result<T, String> {
    optional(object, key, kind, read)?.ok_or_else(|| format!("{key:?} is missing or null, and has to be {kind}"))
}

fn optional<'a, T>(
    object: &'a Value,
    key: &str,
    kind: &str,
    read: impl Fn(&'a Value) -> Option<T>,
) -> Result<Option<T>, String> {
    match &object[key] {
        Value::Null => Ok(None),
        value => {
            read(value).map(Some).ok_or_else(|| format!("{key:?} is {:.40}, and has to be {kind}", value.to_string()))
        }
    }
}
