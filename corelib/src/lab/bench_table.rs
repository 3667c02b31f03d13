//! The tables of `harding bench`: the figures, the verdicts and the growth.

use super::comparison::Comparison;
use super::difference::Difference;
use super::growth::Curve;
use super::series::{Naming, Series, Subject};
use super::statistics::CONFIDENCE_PERCENT;
use super::{on_one_line, wording};

#[derive(Clone, Copy)]
enum Alignment {
    Left,
    Right,
}

/// A table that is built column by column. A column without any text is left out.
pub(super) struct Table<'a, T> {
    rows: &'a [T],
    /// The heading and the cells of each, padded to one width.
    columns: Vec<Vec<String>>,
}

impl<'a, T> Table<'a, T> {
    pub fn of(rows: &'a [T]) -> Self {
        Self { rows, columns: Vec::new() }
    }

    pub fn text(&mut self, heading: &str, cell: impl Fn(&T) -> String) {
        self.add(heading, Alignment::Left, cell);
    }

    pub fn figure(&mut self, heading: &str, cell: impl Fn(&T) -> String) {
        self.add(heading, Alignment::Right, cell);
    }

    pub fn verdict(&mut self, difference: impl Fn(&T) -> Option<Difference>) {
        let cell = |row: &T, text: fn(Difference) -> String| difference(row).map(text).unwrap_or_default();
        let interval = |it: Difference| format!("{} to {}", wording::change(it.low), wording::change(it.high));
        self.figure("time", |row| cell(row, |it| wording::change(it.ratio)));
        self.figure(&format!("{CONFIDENCE_PERCENT}% interval"), |row| cell(row, interval));
        self.text("verdict", |row| cell(row, |it| it.verdict().to_string()));
    }

    fn add(&mut self, heading: &str, alignment: Alignment, cell: impl Fn(&T) -> String) {
        let mut cells: Vec<_> = self.rows.iter().map(|row| on_one_line(&cell(row))).collect();
        if cells.iter().all(String::is_empty) {
            return;
        }
        cells.insert(0, heading.into());
        let width = cells.iter().map(|cell| wording::width(cell)).max().unwrap_or(0);
        let padded = |cell: &String| match alignment {
            Alignment::Left => format!("{cell}{}", wording::padding(cell, width)),
            Alignment::Right => format!("{}{cell}", wording::padding(cell, width)),
        };
        self.columns.push(cells.iter().map(padded).collect());
    }

    pub fn render(&self) -> String {
        let line = |index: usize| {
            let cells: Vec<_> = self.columns.iter().map(|column| column[index].as_str()).collect();
            format!("{}\n", cells.join("  ").trim_end())
        };
        (0..self.columns.first().map_or(0, Vec::len)).map(line).collect()
    }
}

/// A row for each series, with its times and its use of the processor, memory and collector.
pub fn figures(all: &[Series]) -> String {
    let mut table = Table::of(all);
    add_subjects(&mut table);
    add_times(&mut table);
    table.figure("cpu", |it| wording::time(it.processor_nanoseconds()));
    table.figure("allocated", |it| wording::size(it.first.bytes_per_run));
    table.figure("peak", |it| it.peak_bytes().map(|bytes| wording::size(bytes as f64)).unwrap_or_default());
    table.figure("pause", |it| wording::time(it.longest_pause().as_nanos() as f64));
    add_history(&mut table);
    table.render()
}

/// The same for measurements that share a VM with other work, and so have no peak of their own.
pub(super) fn brief_figures(all: &[Series]) -> String {
    let mut table = Table::of(all);
    add_subjects(&mut table);
    add_times(&mut table);
    table.figure("allocated", |it| wording::size(it.first.bytes_per_run));
    add_history(&mut table);
    table.render()
}

fn add_subjects(table: &mut Table<'_, Series>) {
    let naming = Naming::among(table.rows);
    table.text("benchmark", |it| naming.benchmark(&it.subject).into());
    if naming.has_several_files {
        table.text("file", |it| it.subject.file.clone());
    }
    if naming.has_several_settings || !naming.has_several_files {
        table.text("jit", |it| it.subject.setting.clone());
    }
    table.figure("n", parameter);
}

fn parameter(series: &Series) -> String {
    series.subject.parameter.map(|value| value.to_string()).unwrap_or_default()
}

fn add_times(table: &mut Table<'_, Series>) {
    table.figure("median", |it| wording::time(it.median()));
    table.figure("spread", |it| format!("±{:.1}%", it.first.spread * 100.0));
}

fn add_history(table: &mut Table<'_, Series>) {
    let all = table.rows;
    table
        .figure("warm-up", |it| if it.first.is_steady { wording::time(it.first.warm_up()) } else { "unsteady".into() });
    if all.iter().all(|it| it.rounds.len() == 1) {
        table.figure("runs", |it| it.first.runs().to_string());
    }
    let is_other_setting = |one: &Subject, next: &Subject| one.is_comparable_to(next) && one.file == next.file;
    if all.windows(2).any(|pair| is_other_setting(&pair[0].subject, &pair[1].subject)) {
        table.figure("speed-up", |series| {
            let reference = all.iter().find(|it| it.subject.is_comparable_to(&series.subject)).unwrap_or(series);
            format!("{:.2}×", reference.median() / series.median())
        });
    }
}

/// A row for each comparison.
pub fn verdicts(comparisons: &[Comparison<'_>], naming: Naming) -> String {
    let mut table = Table::of(comparisons);
    table.text("benchmark", |it| naming.benchmark(&it.series.subject).into());
    add_contenders(&mut table, naming, |it| it.series);
    table.figure("n", |it| parameter(it.series));
    table.text("against", |it| it.against(naming));
    table.figure("rounds", |it| it.series.rounds.len().to_string());
    table.verdict(|it| Some(it.difference));
    table.render()
}

/// A row for each curve of a sweep.
pub fn growth(all: &[Series]) -> String {
    let naming = Naming::among(all);
    let curves = Curve::all_in(all);
    let mut table = Table::of(&curves);
    table.text("benchmark", |it| naming.benchmark(it.subject()).into());
    add_contenders(&mut table, naming, |it| it.series[0]);
    table.figure("exponent", |it| format!("{:.2}", it.growth().exponent));
    table.text("growth", |it| it.growth().to_string());
    table.render()
}

fn add_contenders<T>(table: &mut Table<'_, T>, naming: Naming, series: impl Fn(&T) -> &Series) {
    if naming.has_several_files || naming.has_several_settings {
        let heading = if naming.has_several_files { "file" } else { "jit" };
        table.text(heading, |row| naming.contender(&series(row).subject));
    }
}
