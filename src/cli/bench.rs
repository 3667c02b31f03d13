//! `harding bench`, which measures a file's benchmarks with each setting of the compiler in a VM of its own.

use std::cell::{OnceCell, RefCell};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use clap::{Args, ValueHint};
use harding::{Invocation, NewlineStyle, Program, Source};
use harding_corelib::lab::{self, Sample, wording};
use harding_frontend::ast::{Body, ExprKind};
use harding_runtime::bytecode::Origin;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::inputs::Input;
use super::instruments::Instruments;
use super::newlines::Newlines;
use super::outcome::{Failure, Outcome, print};
use super::output_file::OutputFile;
use super::test::parse_seconds;
use super::vm_options::{Variant, VmOptions};
use crate::lab::comparison::{self, Row};
use crate::lab::warm_up_plot;

const DRIVER: &str = "<primitive primitiveRunBenchmarks>\n<primitive primitiveCurrentProcess> _end: 0";
const PROGRESS_PERIOD: Duration = Duration::from_millis(100);
const CLEAR_LINE: &str = "\r\x1b[K";

static PRIMITIVES: &[Primitive] = &[Primitive::general("primitiveRunBenchmarks", |vm, _| {
    vm.extension::<OnceCell<Rc<Trial>>>().get().map_or(Ok(Value::NIL), |trial| trial.run(vm))
})];

#[derive(Debug, Args)]
pub struct Arguments {
    /// A program. If it ends with a block, or a table of names and blocks, those are measured, and otherwise all of it
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// The program's arguments
    #[arg(value_name = "ARGS")]
    words: Vec<std::ffi::OsString>,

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

impl Arguments {
    pub fn execute(&self) -> Outcome {
        let source = Rc::new(Input { path: self.file.clone(), is_named: true }.read()?.1);
        let parsed = harding_frontend::parse(&source, self.newlines.style);
        if !parsed.diagnostics.is_empty() {
            let reports: Vec<_> = parsed.diagnostics.iter().map(|error| error.render(&source)).collect();
            return Err(Failure::of_program(reports.join("\n\n")));
        }
        self.json.iter().chain(&self.plot).try_for_each(|file| file.check(Some(&self.file)))?;
        self.instruments.check(Some(&self.file))?;
        let settings = if self.compare.is_empty() { vec![self.vm.variant()] } else { self.compare.clone() };
        let mut rows = Vec::new();
        for variant in settings {
            let (source, body, budget) = (source.clone(), parsed.script.body.clone(), self.time);
            let trial = Rc::new(Trial { source, body, variant, budget, rows: RefCell::default() });
            let status = self.attempt(&trial)?;
            match trial.rows.take() {
                _ if status != 0 => return Ok(status),
                None => return Err(Failure::of_program("error: the program exited before it was measured".into())),
                Some(measured) => rows.extend(measured.into_iter().enumerate()),
            }
        }
        rows.sort_by_key(|&(position, _)| position);
        self.report(&rows.into_iter().map(|(_, row)| row).collect::<Vec<_>>()).map(|()| 0)
    }

    fn attempt(&self, trial: &Rc<Trial>) -> Outcome {
        let (path, newlines) = (Some(self.file.clone()), self.newlines.style);
        let invocation = Invocation { path, arguments: self.words.clone(), newlines };
        self.vm.varied(trial.variant).with_passing_engine(|engine| {
            engine.vm().extension::<OnceCell<Rc<Trial>>>().get_or_init(|| trial.clone());
            engine.vm().primitives.register(PRIMITIVES);
            harding_corelib::discard_output(engine.vm());
            let driver = Program::parse(Source::from_static("bench", DRIVER), NewlineStyle::Harding);
            self.instruments.watch(engine, |engine| engine.run(driver?.of_core_library(), invocation))
        })
    }

    fn report(&self, rows: &[Row]) -> Result<(), Failure> {
        if !self.json.iter().chain(&self.plot).any(OutputFile::is_stream) {
            print(comparison::table(rows))?;
        }
        self.json.iter().try_for_each(|file| file.write(&comparison::json(rows)))?;
        self.plot.iter().try_for_each(|file| file.write(&warm_up_plot::draw(rows)))
    }
}

/// The measuring of a file with one setting.
struct Trial {
    source: Rc<Source>,
    body: Body,
    variant: Variant,
    budget: Duration,
    /// Present once every benchmark has been measured.
    rows: RefCell<Option<Vec<Row>>>,
}

impl Trial {
    fn run(&self, vm: &Vm) -> Answer {
        let origin = Origin { source: self.source.clone(), library: vm.names.globals, is_core: false };
        let (script, name) = (vm.compile_script(&self.body, &origin), self.source.name());
        let rows = match self.body.statements.last().map(|last| &last.kind) {
            Some(ExprKind::Block(_)) => vec![self.measure_block(vm, name, script.run(vm)?)?],
            Some(ExprKind::Table(entries)) if entries.iter().any(|(_, it)| matches!(it.kind, ExprKind::Block(_))) => {
                let table = script.run(vm)?;
                let keys = vm.send(table, vm.symbol("keys"), &[])?.as_array(&vm.heap);
                let measure = |key| {
                    let name = vm.send(key, vm.symbol("asString"), &[])?;
                    let name = name.as_text().map_or_else(|| vm.describe(name), |text| text.to_string());
                    self.measure_block(vm, &name, vm.send(table, vm.symbol("at:"), &[key])?)
                };
                keys.iter().flat_map(|keys| keys.iter(&vm.heap)).map(measure).collect::<Result<_, _>>()?
            }
            _ => vec![self.measure(vm, name, &|| script.run(vm))?],
        };
        self.rows.replace(Some(rows));
        Ok(Value::NIL)
    }

    fn measure_block(&self, vm: &Vm, name: &str, block: Value) -> Result<Row, Fault> {
        if block.as_closure().is_none_or(|closure| closure.code().arity() > 0) {
            return Err(Fault::error(format_args!("the benchmark {name:?} is not a block without arguments")));
        }
        self.measure(vm, name, &|| vm.call_block(block, &[]))
    }

    fn measure(&self, vm: &Vm, name: &str, run: &dyn Fn() -> Answer) -> Result<Row, Fault> {
        let (is_watched, mut due) = (io::stderr().is_terminal(), Duration::ZERO);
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
        Ok(Row { benchmark: name.into(), variant: self.variant.to_string(), measurement: measurement? })
    }
}
