//! `harding bench`, which measures a file's benchmarks with each setting of the compiler in a VM of its own.

use std::cell::{OnceCell, RefCell};
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use clap::{Args, ValueHint};
use harding::{Invocation, NewlineStyle, Program, Source};
use harding_corelib::lab::comparison::{self, ComparisonRow};
use harding_corelib::lab::{self, Sample, warm_up_plot, wording};
use harding_frontend::ast::{Body, ExprKind};
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::Origin;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::inputs::InputFile;
use super::instruments::Instruments;
use super::newlines::Newlines;
use super::outcome::{Failure, Outcome, print};
use super::output_file::OutputFile;
use super::seconds::parse_seconds;
use super::vm_options::{Variant, VmOptions};

const PROGRESS_PERIOD: Duration = Duration::from_millis(100);
const CLEAR_LINE: &str = "\r\x1b[K";

/// What this file needs of `bench.hrd`.
mod contract {
    harding_runtime::contract! {
        /// Answers the benchmarks that the last value of a file stands for.
        BENCHMARKS_NAMED = Method("Object", "_benchmarksNamed:");
    }
}

static PRIMITIVES: &[Primitive] = &[Primitive::general("primitiveRunBenchmarks", |vm, _| {
    vm.names().check_contract(contract::ALL).map_err(Fault::error)?;
    vm.extension::<OnceCell<Rc<Trial>>>().get().map_or(Ok(Value::NIL), |trial| trial.run(vm))
})];

#[derive(Debug, Args)]
pub struct BenchArguments {
    /// A program. If it ends with a block, or a table of names and blocks, those are measured, and otherwise all of it
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// The program's arguments
    #[arg(value_name = "ARGS")]
    words: Vec<OsString>,

    /// Measure with each of these, against the first: on, off, eager, or no-PASS
    #[arg(long, value_name = "SETTING", value_delimiter = ',', conflicts_with_all = ["jit_log", "profile", "perf_map"])]
    compare: Vec<Variant>,

    /// How long to measure each benchmark with each setting
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = parse_seconds)]
    time: Duration,

    /// Write every figure and sample as JSON; - puts that in place of the table
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "-")]
    #[arg(value_parser = OutputFile::parser())]
    json: Option<OutputFile>,

    /// Plot the warm-up curves as SVG
    #[arg(long, value_name = "FILE", value_parser = OutputFile::parser())]
    plot: Option<OutputFile>,

    #[command(flatten)]
    vm: VmOptions,

    #[command(flatten)]
    instruments: Instruments,

    #[command(flatten)]
    newlines: Newlines,
}

impl BenchArguments {
    pub fn execute(&self) -> Outcome {
        let source = Rc::new(InputFile { path: self.file.clone(), is_named: true }.read()?.1);
        let body = harding::parse_script(&source, self.newlines.style).map_err(Failure::of_program)?.body;
        let outputs: Vec<_> = self.json.iter().chain(&self.plot).chain(self.instruments.outputs()).collect();
        OutputFile::check_all(&outputs, &[&self.file])?;
        let settings = if self.compare.is_empty() { vec![self.vm.variant()] } else { self.compare.clone() };
        let mut pending = &settings[..];
        let mut target = Workload::of(&body);
        let mut rows = Vec::new();
        while let &[variant, ref later @ ..] = pending {
            let source = source.clone();
            let body = body.clone();
            let budget = self.time;
            let trial = Rc::new(Trial { source, body, target, variant, budget, rows: RefCell::default() });
            let status = self.attempt(&trial)?;
            match trial.rows.take() {
                _ if status != 0 => return Ok(status),
                None => return Err(Failure::of_program("error: the program exited before it was measured".into())),
                // That run has warmed its VM up, so the same setting starts again in another.
                Some(measured) if measured.is_empty() => target = Workload::WholeFile,
                Some(measured) => {
                    rows.extend(
                        measured.into_iter().enumerate().map(|(position, row)| ComparisonRow { position, ..row }),
                    );
                    pending = later;
                }
            }
        }
        rows.sort_by_key(|row| row.position);
        self.report(&rows).map(|()| 0)
    }

    fn attempt(&self, trial: &Rc<Trial>) -> Outcome {
        let path = Some(self.file.clone());
        let newlines = self.newlines.style;
        let invocation = Invocation { path, arguments: self.words.clone(), newlines };
        self.vm.varied(trial.variant).with_passing_engine(|engine| {
            engine.vm().extension::<OnceCell<Rc<Trial>>>().get_or_init(|| trial.clone());
            engine.vm().primitives().register_general(PRIMITIVES);
            harding_corelib::discard_output(engine.vm());
            let driver = Program::parse(Source::from_static("bench", include_str!("bench.hrd")), NewlineStyle::Harding);
            self.instruments.watch(engine, |engine| engine.run(driver?.of_core_library(), invocation))
        })
    }

    fn report(&self, rows: &[ComparisonRow]) -> Result<(), Failure> {
        if !self.json.iter().chain(&self.plot).any(OutputFile::is_stream) {
            print(comparison::table(rows))?;
        }
        if let Some(file) = &self.json {
            file.write(&comparison::json(rows))?;
        }
        if let Some(file) = &self.plot {
            file.write(&warm_up_plot::draw(rows))?;
        }
        Ok(())
    }
}

/// What is measured of a file.
#[derive(Clone, Copy)]
enum Workload {
    /// The block or table of blocks that it ends with. Only a run tells whether there is one.
    LastValue,
    WholeFile,
}

impl Workload {
    fn of(body: &Body) -> Self {
        match body.statements.last().map(|last| &last.kind) {
            Some(ExprKind::Block(_) | ExprKind::Table(_) | ExprKind::Variable(_)) => Self::LastValue,
            _ => Self::WholeFile,
        }
    }
}

/// The measuring of a file with one setting.
struct Trial {
    source: Rc<Source>,
    body: Body,
    target: Workload,
    variant: Variant,
    budget: Duration,
    /// Present once every benchmark has been measured.
    rows: RefCell<Option<Vec<ComparisonRow>>>,
}

impl Trial {
    fn run(&self, vm: &Vm) -> Answer {
        let origin = Origin { source: self.source.clone(), library: vm.names().globals(), is_core: false };
        let script = vm.compile_script(&self.body, &origin);
        let name = self.source.name();
        let rows = match self.target {
            Workload::WholeFile => vec![self.measure(vm, name, &|| script.run(vm))?],
            Workload::LastValue => {
                let value = script.run(vm)?;
                let all =
                    vm.send(value, vm.strings().member(contract::BENCHMARKS_NAMED), &[vm.string(name)?.into()])?;
                let all = all.as_array(vm.heap());
                let benchmarks = all.iter().flat_map(|all| all.iter(vm.heap()));
                benchmarks.map(|benchmark| self.measure_benchmark(vm, benchmark)).collect::<Result<_, _>>()?
            }
        };
        self.rows.replace(Some(rows));
        Ok(Value::NIL)
    }

    fn measure_benchmark(&self, vm: &Vm, benchmark: Value) -> Result<ComparisonRow, Fault> {
        let name = vm.send(benchmark, vm.symbol("first"), &[])?;
        let block = vm.send(benchmark, vm.symbol("last"), &[])?;
        let name = name.as_text().map_or_else(|| vm.objects().describe(name), |text| text.to_string());
        if block.as_closure().is_none_or(|closure| closure.code().arity() > 0) {
            return Err(Fault::error(format_args!("the benchmark {name:?} is not a block without arguments")));
        }
        self.measure(vm, &name, &|| vm.call_block(block, &[]))
    }

    fn measure(&self, vm: &Vm, name: &str, run: &dyn Fn() -> Answer) -> Result<ComparisonRow, Fault> {
        let is_watched = io::stderr().is_terminal();
        let mut due = Duration::ZERO;
        // Progress that cannot be shown is no loss.
        let show = |text: &str| _ = is_watched.then(|| write!(io::stderr(), "{CLEAR_LINE}{text}\r"));
        let label: String = name.chars().filter(|it| !it.is_control()).take(40).collect();
        let mut progress = |sample: &Sample| {
            if sample.end >= due {
                due = sample.end + PROGRESS_PERIOD;
                let percent = (sample.end.div_duration_f64(self.budget) * 100.0).min(100.0);
                show(&format!("{percent:3.0}% {label} ({}): {}", self.variant, wording::time(sample.nanoseconds)));
            }
        };
        let measurement = lab::measure(vm, self.budget, run, &mut progress);
        show("");
        Ok(ComparisonRow {
            benchmark: name.into(),
            position: 0,
            variant: self.variant.to_string(),
            measurement: measurement?,
        })
    }
}
