//! Finds each series its counterpart, in the same run and in a saved one, and compares the two.

use super::bench_table;
use super::difference::Difference;
use super::series::{Naming, Series, Subject};
use super::{Measurement, on_one_line};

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

/// Single measurements as aligned text, with speed-ups and without a verdict.
pub fn table(rows: &[ComparisonRow]) -> String {
    let series = |row: &ComparisonRow| {
        let name = Some(row.benchmark.clone());
        let subject = Subject { name, occurrence: row.position, setting: row.variant.clone(), ..Subject::default() };
        Series::new(subject, row.measurement.clone(), None)
    };
    bench_table::brief_figures(&rows.iter().map(series).collect::<Vec<_>>())
}

/// A run that was saved.
#[derive(Debug)]
pub struct Baseline {
    /// The name of its file.
    pub name: String,
    /// What it measured.
    pub entries: Vec<SavedSeries>,
}

/// What a comparison needs of a saved series.
#[derive(Debug)]
pub struct SavedSeries {
    /// What was measured.
    pub subject: Subject,
    /// Whether the file and the arguments are known. The first format has neither.
    pub has_origin: bool,
    /// The time of a run in each round.
    pub times: Vec<f64>,
    /// By what factor those may be too long. The first format counts delays for want of a core, which only its fastest
    /// batch is likely to have escaped.
    pub inflation: f64,
}

/// What a series is compared with.
#[derive(Debug, Clone, Copy)]
pub enum Reference<'a> {
    /// Another file or setting, which took turns with it.
    Interleaved(&'a Series),
    /// Its entry in a baseline.
    Saved(&'a Baseline, &'a SavedSeries),
}

/// A series against its reference.
#[derive(Debug, Clone, Copy)]
pub struct Comparison<'a> {
    /// What is judged.
    pub series: &'a Series,
    /// What it is judged by.
    pub reference: Reference<'a>,
    /// The ratio of their times.
    pub difference: Difference,
}

impl Comparison<'_> {
    /// The reference, in words.
    pub fn against(&self, naming: Naming) -> String {
        match self.reference {
            Reference::Interleaved(series) => naming.contender(&series.subject),
            Reference::Saved(baseline, _) => baseline.name.clone(),
        }
    }
}

/// The comparisons that can be made, and what a reader has to know about them and about those that cannot.
#[derive(Debug, Default)]
pub struct Comparisons<'a> {
    /// Those within the run, and then those with the baseline.
    pub made: Vec<Comparison<'a>>,
    /// Sentences.
    pub notes: Vec<String>,
}

impl<'a> Comparisons<'a> {
    /// Compares a later file with the first that has the benchmark, and in that file a later setting with the first.
    pub fn among(all: &'a [Series], baseline: Option<&'a Baseline>) -> Self {
        let mut comparisons = Self::default();
        comparisons.add_interleaved(all);
        comparisons.note_missing_from_files(all);
        if let Some(baseline) = baseline {
            comparisons.add_saved(all, baseline);
        }
        comparisons
    }

    fn note(&mut self, note: &str) {
        let note = on_one_line(note);
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    fn add_interleaved(&mut self, all: &'a [Series]) {
        for (index, series) in all.iter().enumerate() {
            let mut earlier = all[..index].iter().filter(|it| it.subject.is_comparable_to(&series.subject));
            let same_setting = earlier.clone().find(|it| it.subject.setting == series.subject.setting);
            if let Some(reference) = same_setting.or_else(|| earlier.next())
                && let Some(difference) = Difference::of_interleaved(&series.times(), &reference.times())
            {
                self.made.push(Comparison { series, reference: Reference::Interleaved(reference), difference });
            }
        }
    }

    fn note_missing_from_files(&mut self, all: &[Series]) {
        let subjects = || all.iter().map(|series| &series.subject);
        let mut files: Vec<_> = subjects().map(|subject| &subject.file).collect();
        files.sort();
        files.dedup();
        let naming = Naming { has_several_files: true, has_several_settings: false };
        for subject in subjects() {
            for &file in &files {
                if !subjects().any(|other| other.file == *file && other.is_same_benchmark(subject)) {
                    let benchmark = naming.describe(&Subject { parameter: None, ..subject.clone() });
                    self.note(&format!("{benchmark} has no counterpart in {file}"));
                }
            }
        }
    }

    fn add_saved(&mut self, all: &'a [Series], baseline: &'a Baseline) {
        let naming = Naming::among(all);
        let name = &baseline.name;
        let mut unused: Vec<_> = baseline.entries.iter().collect();
        for series in all {
            let described = naming.describe(&series.subject);
            let saved = match baseline.counterpart_of(&series.subject) {
                Ok(saved) => saved,
                Err(reason) => {
                    self.note(&format!("{described} has no counterpart in {name}{reason}"));
                    continue;
                }
            };
            unused.retain(|&it| !std::ptr::eq(it, saved));
            if saved.has_origin && saved.subject.arguments != series.subject.arguments {
                self.note(&format!("{name} was measured with other arguments: {:?}", saved.subject.arguments));
            }
            if saved.times.len() == 1 {
                self.note(&format!("{name} has only one round, which widens the intervals; save it again with --json"));
            }
            if let Some(difference) = Difference::against_saved(&series.times(), &saved.times) {
                let difference = Difference { high: difference.high * saved.inflation, ..difference };
                self.made.push(Comparison { series, reference: Reference::Saved(baseline, saved), difference });
            }
        }
        for SavedSeries { subject, .. } in unused {
            let naming = Naming { has_several_files: false, has_several_settings: true };
            self.note(&format!("{} in {name} has no counterpart in this run", naming.describe(subject)));
        }
    }
}

impl Baseline {
    /// The entry for a subject. The error continues the sentence that says that there is none.
    fn counterpart_of(&self, subject: &Subject) -> Result<&SavedSeries, String> {
        let is_comparable = |saved: &&SavedSeries| saved.is_comparable_to(subject);
        let comparable: Vec<_> = self.entries.iter().filter(is_comparable).collect();
        let candidates: Vec<_> =
            comparable.iter().copied().filter(|it| it.subject.setting == subject.setting).collect();
        match (&candidates[..], comparable.first()) {
            ([], None) => Err(String::new()),
            ([], Some(other)) => Err(format!(", which has it with the JIT setting {}", other.subject.setting)),
            ([only], _) => Ok(only),
            _ => {
                let same_file = candidates.into_iter().find(|it| it.subject.file == subject.file);
                same_file.ok_or_else(|| format!(", which has it for several files and not for {}", subject.file))
            }
        }
    }
}

impl SavedSeries {
    /// Without an origin, a name could be a key or a file, so it is tried as both.
    fn is_comparable_to(&self, subject: &Subject) -> bool {
        if self.has_origin {
            return self.subject.is_comparable_to(subject);
        }
        let name = self.subject.benchmark();
        let is_file = harding_frontend::source::has_source_extension(name.as_ref());
        let is_same_name = name == subject.benchmark() || is_file && subject.name.is_none();
        is_same_name && self.subject.occurrence == subject.occurrence && subject.parameter.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::super::bench_json;
    use super::*;

    fn series(name: &str, file: &str, setting: &str, time: f64) -> Series {
        let name = (!name.is_empty()).then(|| name.into());
        Series::synthetic(
            Subject { name, file: file.into(), setting: setting.into(), ..Subject::default() },
            &[time; 5],
        )
    }

    fn verdicts(all: &[Series], comparisons: &Comparisons<'_>) -> Vec<String> {
        let naming = Naming::among(all);
        let sentence = |it: &Comparison<'_>| {
            format!("{}: {} than {}", naming.describe(&it.series.subject), it.difference.verdict(), it.against(naming))
        };
        comparisons.made.iter().map(sentence).collect()
    }

    fn saved(all: &[Series]) -> Baseline {
        bench_json::read("saved", &bench_json::write(all, &Comparisons::default())).unwrap()
    }

    #[test]
    fn a_file_is_compared_with_the_first_file_in_the_same_setting() {
        let cases = [("a", "off", 90.0), ("a", "on", 10.0), ("b", "off", 80.0), ("b", "on", 11.0)];
        let all = cases.map(|(file, setting, time)| series("", file, setting, time));
        assert_eq!(
            verdicts(&all, &Comparisons::among(&all, None)),
            ["a (on): faster than a (off)", "b (off): faster than a (off)", "b (on): slower than a (on)"]
        );
    }

    #[test]
    fn a_baseline_is_matched_by_name_and_setting() {
        let baseline = saved(&[series("x", "a", "on", 10.0), series("y", "a", "off", 10.0)]);
        let all = [series("y", "b", "on", 10.0), series("x", "b", "on", 11.0)];
        let comparisons = Comparisons::among(&all, Some(&baseline));
        assert_eq!(verdicts(&all, &comparisons), ["\"x\": slower than saved"]);
        assert_eq!(
            comparisons.notes,
            [
                "\"y\" has no counterpart in saved, which has it with the JIT setting off",
                "\"y\" (off) in saved has no counterpart in this run"
            ]
        );
    }

    #[test]
    fn an_old_baseline_from_a_busy_machine_makes_nothing_look_faster() {
        let verdict = |fastest: f64| {
            let samples = format!(r#"[{{"nanosecondsPerRun": {fastest}}}, {{"nanosecondsPerRun": 30}}]"#);
            let text = format!(r#"[{{"benchmark": "x", "jit": "on", "medianNanoseconds": 30, "samples": {samples}}}]"#);
            let baseline = bench_json::read("old", &text).unwrap();
            let all = [series("x", "a", "on", 10.0)];
            Comparisons::among(&all, Some(&baseline)).made[0].difference.verdict().to_string()
        };
        assert_eq!([verdict(10.0), verdict(29.0)], ["no clear difference", "faster"]);
    }

    #[test]
    fn a_baseline_of_several_files_is_matched_by_file_too() {
        let baseline = saved(&[series("", "a", "on", 10.0), series("", "b", "on", 40.0)]);
        let all = [series("", "b", "on", 20.0)];
        assert_eq!(verdicts(&all, &Comparisons::among(&all, Some(&baseline))), ["b: faster than saved"]);
        let all = [series("", "c", "on", 20.0)];
        assert!(Comparisons::among(&all, Some(&baseline)).notes[0].ends_with("for several files and not for c"));
    }
}
