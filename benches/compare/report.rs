//! Lays out the results in Markdown: a table for each measure, with ratios between engines and their geometric means.

use crate::engine::MeasuredEngine::{self, Baseline, Harding, Java, JitOff, Jitless, Node};
use crate::launcher::Launcher;
use crate::sample::{Measure, Results};

/// What a column of a table shows.
#[derive(Clone, Copy)]
enum Column {
    /// The figure of one engine.
    Figure(MeasuredEngine),
    /// The figure of the first engine divided by that of the second.
    Ratio(MeasuredEngine, MeasuredEngine),
}

use Column::{Figure, Ratio};

/// One table of the report.
struct Table {
    title: &'static str,
    measure: Measure,
    columns: &'static [Column],
}

const COMPILED: &[Column] = &[
    Figure(Harding),
    Figure(Baseline),
    Figure(Node),
    Figure(Java),
    Ratio(Harding, Baseline),
    Ratio(Harding, Node),
    Ratio(Harding, Java),
];
/// The interpreters usually do fewer iterations, and then only their steady state can be set beside that of a JIT.
const BESIDE_INTERPRETER: Table = Table {
    title: "Whole-process time with and without the JIT (ms)",
    measure: |sample| sample.whole_ms,
    columns: &[Figure(Harding), Figure(JitOff), Ratio(JitOff, Harding)],
};

const TABLES: [Table; 4] = [
    Table {
        title: "Steady-state time (ms per iteration)",
        measure: |sample| sample.steady_ms,
        columns: &[
            Figure(Harding),
            Figure(Baseline),
            Figure(Node),
            Figure(Java),
            Figure(JitOff),
            Figure(Jitless),
            Ratio(Harding, Baseline),
            Ratio(Harding, Node),
            Ratio(Harding, Java),
            Ratio(JitOff, Harding),
            Ratio(JitOff, Jitless),
        ],
    },
    Table { title: "First iteration (ms)", measure: |sample| sample.first_ms, columns: COMPILED },
    Table { title: "Whole-process time (ms)", measure: |sample| sample.whole_ms, columns: COMPILED },
    Table { title: "Peak memory (MiB)", measure: |sample| sample.peak_mib, columns: COMPILED },
];

/// The whole report, without the columns of engines that did not run.
pub fn render(results: &[Results], launchers: &[Launcher], rounds: usize) -> String {
    let mut report = conditions(launchers, rounds);
    let is_comparable =
        Figure(JitOff).ran(launchers) && launchers.iter().all(|it| it.iterations == launchers[0].iterations);
    for table in TABLES.iter().chain(is_comparable.then_some(&BESIDE_INTERPRETER)) {
        let columns: Vec<Column> = table.columns.iter().copied().filter(|column| column.ran(launchers)).collect();
        report += &format!("\n### {}\n\n{}", table.title, markdown(&rows(results, &columns, table.measure)));
    }
    report
}

/// The first line, which says what ran and how often.
fn conditions(launchers: &[Launcher], rounds: usize) -> String {
    let peers = launchers.iter().filter(|each| each.engine.is_peer() && each.engine.interpreter_flag().is_none());
    let peers: Vec<String> = peers.map(|each| format!("{} ({})", each.engine, each.version)).collect();
    let peers = if peers.is_empty() { "none".to_owned() } else { peers.join(", ") };
    let counts: Vec<String> = launchers.iter().map(|each| format!("{} {}", each.engine, each.iterations)).collect();
    format!("Peers: {peers}. Medians over rounds: {rounds}. Iterations in a process: {}.\n", counts.join(", "))
}

impl Column {
    fn ran(self, launchers: &[Launcher]) -> bool {
        match self {
            Figure(engine) => launchers.iter().any(|launcher| launcher.engine == engine),
            Ratio(over, under) => Figure(over).ran(launchers) && Figure(under).ran(launchers),
        }
    }

    fn has_failed(self, results: &Results) -> bool {
        match self {
            Figure(engine) => results.has_failed(engine),
            Ratio(over, under) => results.has_failed(over) || results.has_failed(under),
        }
    }

    fn heading(self) -> String {
        match self {
            Figure(engine) => engine.to_string(),
            Ratio(over, under) => format!("{over}/{under}"),
        }
    }

    /// The number for one program, unless a run that it needs has failed or has no twin.
    fn value(self, results: &Results, measure: Measure) -> Option<f64> {
        match self {
            Figure(engine) => results.median(engine, measure),
            Ratio(over, under) => Some(results.median(over, measure)? / results.median(under, measure)?),
        }
    }

    fn format(self, value: f64) -> String {
        match self {
            Figure(_) => format!("{value:.1}"),
            Ratio(..) => format!("{value:.2}"),
        }
    }

    fn cell(self, results: &Results, measure: Measure) -> String {
        match self.value(results, measure) {
            Some(value) => self.format(value),
            None if self.has_failed(results) => "failed".to_owned(),
            None => "-".to_owned(),
        }
    }

    /// The geometric mean, which says so when it does not cover every program.
    fn summary(self, results: &[Results], measure: Measure) -> String {
        let logarithms: Vec<f64> = results.iter().filter_map(|each| self.value(each, measure)).map(f64::ln).collect();
        if logarithms.is_empty() {
            return "failed".to_owned();
        }
        let mean = self.format((logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp());
        if logarithms.len() == results.len() {
            return mean;
        }
        format!("{mean} ({} of {})", logarithms.len(), results.len())
    }
}

/// The cells of a table: the headings, a row for each program, and the means.
fn rows(results: &[Results], columns: &[Column], measure: Measure) -> Vec<Vec<String>> {
    let row = |label: &str, cell: &dyn Fn(Column) -> String| {
        [label.to_owned()].into_iter().chain(columns.iter().copied().map(cell)).collect()
    };
    let mut rows = vec![row("program", &Column::heading)];
    rows.extend(results.iter().map(|each| row(&each.program, &|column| column.cell(each, measure))));
    rows.push(row("geometric mean", &|column| column.summary(results, measure)));
    rows
}

/// A table that also lines up as plain text, with the labels to the left and the numbers to the right.
fn markdown(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let line = |row: &[String]| {
        let numbers = row.iter().enumerate().skip(1).map(|(column, cell)| format!(" {cell:>0$} |", width(column)));
        format!("| {:<2$} |{}\n", row[0], numbers.collect::<String>(), width(0))
    };
    let mut rule = vec!["-".repeat(width(0))];
    rule.extend((1..rows[0].len()).map(|column| "-".repeat(width(column) - 1) + ":"));
    [&rows[0], &rule].into_iter().chain(&rows[1..]).map(|row| line(row)).collect()
}
