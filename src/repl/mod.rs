//! The read-eval-print loop.
//!
//! It is the program's script, so forked processes run whenever it waits for input. `driver.hrd` holds the loop, and
//! each turn of it calls [`Repl::step`]. `printing.hrd` shortens values, and `inspecting.hrd` lists their parts.

mod commands;
mod completion;
mod contract;
mod editor;
mod pipe;
mod terminal;
mod workspace;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::rc::Rc;

use harding::{Engine, Invocation, NewlineStyle, Program, Source};
use harding_frontend::fragment;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::platform::signals;
use harding_runtime::{Answer, Fault, IoReason, Value, Vm};

pub use self::editor::Keys;
use self::pipe::Pipe;
use self::terminal::Terminal;
use self::workspace::Workspace;

const DRIVER: &str = concat!(include_str!("printing.hrd"), include_str!("inspecting.hrd"), include_str!("driver.hrd"));

static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveReplCheckContract", |vm, _| {
        vm.names().check_contract(contract::ALL).map(|()| Value::NIL).map_err(Fault::error)
    }),
    Primitive::general("primitiveReplStep", |vm, _| with_repl(vm, |repl| repl.step(vm).map(|()| Value::NIL))),
    Primitive::general("primitiveReplFailed", |vm, _| with_repl(vm, |repl| Ok(repl.has_failed.replace(true).into()))),
    Primitive::general("primitiveReplHasFailed", |vm, _| with_repl(vm, |repl| Ok(repl.has_failed.get().into()))),
    Primitive::general("primitiveReplIsOpen", |vm, _| is(vm, |repl| repl.ending.get().is_none())),
    Primitive::general("primitiveReplIsInteractive", |vm, _| is(vm, Repl::is_interactive)),
    Primitive::general("primitiveReplIsEvaluating", |vm, _| is(vm, |repl| repl.is_evaluating.get())),
    Primitive::general("primitiveReplStatus", |vm, _| with_repl(vm, |repl| Ok(repl.status()))),
    Primitive::general("primitiveReplWarn:", |vm, operands| {
        write_line(vm, "Stderr", &text_of(vm, operands[1], "asString")?).map(|()| Value::NIL)
    }),
];

enum LineSource {
    Terminal(Terminal),
    Pipe(Pipe),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReplEnding {
    Quit,
    EndOfInput,
}

struct Repl {
    input: LineSource,
    newlines: Cell<NewlineStyle>,
    workspace: Workspace,
    /// The parts of a paste that have yet to run.
    queue: RefCell<VecDeque<String>>,
    inputs: Cell<u32>,
    is_evaluating: Cell<bool>,
    has_failed: Cell<bool>,
    ending: Cell<Option<ReplEnding>>,
}

fn with_repl(vm: &Vm, work: impl FnOnce(&Repl) -> Answer) -> Answer {
    work(vm.extension::<OnceCell<Rc<Repl>>>().get().ok_or_else(|| Fault::error("there is no REPL"))?)
}

fn is(vm: &Vm, test: fn(&Repl) -> bool) -> Answer {
    with_repl(vm, |repl| Ok(test(repl).into()))
}

/// Converses until the input ends, and answers the exit status.
pub fn run(engine: &Engine, newlines: NewlineStyle, keys: Keys) -> Result<u8, String> {
    let vm = engine.vm();
    let input = match io::stdin().is_terminal() {
        true => LineSource::Terminal(Terminal::open(newlines, keys).map_err(|it| format!("error: no prompt: {it}"))?),
        false => LineSource::Pipe(Pipe::new()),
    };
    let repl = Rc::new(Repl {
        input,
        newlines: Cell::new(newlines),
        workspace: Workspace::new(vm),
        queue: RefCell::default(),
        inputs: Cell::new(0),
        is_evaluating: Cell::new(false),
        has_failed: Cell::new(false),
        ending: Cell::new(None),
    });
    if repl.is_interactive() {
        signals::warn_before_ending();
    }
    vm.extension::<OnceCell<Rc<Repl>>>().get_or_init(|| repl.clone());
    vm.primitives().register_general(PRIMITIVES);
    let driver = Program::parse(Source::from_static("repl", DRIVER), NewlineStyle::Harding)?;
    let outcome = engine.run(driver.of_core_library(), Invocation { newlines, ..Invocation::default() });
    if let LineSource::Terminal(terminal) = &repl.input {
        terminal.restore();
    }
    outcome
}

impl Repl {
    fn is_interactive(&self) -> bool {
        matches!(self.input, LineSource::Terminal(_))
    }

    /// The status to exit with at once, or nil if the other processes are to finish first, as after a script.
    fn status(&self) -> Value {
        match (self.is_interactive(), self.ending.get()) {
            (true, _) => Value::count(0),
            (false, Some(ReplEnding::Quit)) => Value::count(self.has_failed.get().into()),
            (false, _) => Value::NIL,
        }
    }

    /// Reads one input, runs it and shows its value.
    fn step(&self, vm: &Vm) -> Result<(), Fault> {
        // The rest of a paste does not run after a part of it has failed.
        if self.is_evaluating.replace(false) {
            self.queue.borrow_mut().clear();
        }
        let Some(source) = self.read(vm)? else { return Ok(()) };
        self.is_evaluating.set(true);
        let outcome = if is_command(&source) { commands::run(self, vm, &source) } else { self.evaluate(vm, &source) };
        match outcome {
            Ok(()) => {}
            Err(Stop::Fault(fault)) => return Err(fault),
            Err(Stop::Complaint(report)) => return self.complain(vm, report),
        }
        self.is_evaluating.set(false);
        if self.ending.get().is_some() { Ok(()) } else { vm.scheduler().yield_now() }
    }

    /// The next statements or command, unless there is none.
    fn read(&self, vm: &Vm) -> Result<Option<String>, Fault> {
        if self.queue.borrow().is_empty() {
            let text = match &self.input {
                LineSource::Terminal(terminal) => terminal.read(vm, &self.workspace),
                LineSource::Pipe(pipe) => pipe.read(vm, &self.newlines),
            };
            match text {
                Ok(Some(text)) => self.queue.borrow_mut().extend(parts(&text, self.newlines.get())),
                Ok(None) => self.ending.set(Some(ReplEnding::EndOfInput)),
                Err(Stop::Fault(fault)) => return Err(fault),
                Err(Stop::Complaint(report)) => self.complain(vm, report)?,
            }
        }
        Ok(self.queue.borrow_mut().pop_front())
    }

    fn evaluate(&self, vm: &Vm, text: &str) -> Result<(), Stop> {
        let compiled = self.workspace.compile(vm, self.source(text), self.newlines.get())?;
        let value = vm.keeping_only(&[], || compiled.script.run(vm))?;
        if value == Value::NIL && !compiled.shows_nil { Ok(()) } else { show(vm, value) }
    }

    /// Each input has a name of its own, by which backtraces tell them apart.
    fn source(&self, text: &str) -> Source {
        self.inputs.set(self.inputs.get() + 1);
        Source::new(format!("input-{}", self.inputs.get()), text)
    }

    fn complain(&self, vm: &Vm, report: String) -> Result<(), Fault> {
        self.has_failed.set(true);
        write_line(vm, "Stderr", &report)
    }
}

/// Why an input comes to no good end.
enum Stop {
    /// An exception, or some other way out of Harding code.
    Fault(Fault),
    /// A mistake in the input, with its report.
    Complaint(String),
}

impl Stop {
    fn error(cause: impl Display) -> Self {
        Self::Complaint(format!("error: {cause}"))
    }

    fn unreadable(cause: impl Display) -> Self {
        Self::error(format_args!("cannot read the standard input: {cause}"))
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

fn is_command(line: &str) -> bool {
    line.trim_start().strip_prefix(':').is_some_and(|rest| !rest.starts_with('='))
}

/// Whether a statement, or the expression of a command, needs another line.
fn is_unfinished(text: &str, newlines: NewlineStyle) -> bool {
    let code = if is_command(text) { commands::expression(text) } else { text };
    fragment::is_unfinished(code, newlines)
}

/// Cuts an input into its commands and the runs of statements between them.
fn parts(text: &str, newlines: NewlineStyle) -> Vec<String> {
    let mut parts: Vec<String> = Vec::new();
    for line in text.split_inclusive('\n') {
        match parts.last_mut() {
            Some(last) if !is_command(line) && !is_command(last) || is_unfinished(last, newlines) => *last += line,
            _ => parts.push(line.into()),
        }
    }
    parts
}

fn write_line(vm: &Vm, stream: &str, text: &str) -> Result<(), Fault> {
    let missing = || Fault::io(IoReason::CLOSED, format_args!("Standard no longer has {stream}"));
    let stream = vm.names().standard().get(vm.symbol(stream)).ok_or_else(missing)?;
    vm.send(stream, vm.symbol("writeline:"), &[vm.string(text)?.into()]).map(drop)
}

fn say(vm: &Vm, text: &str) -> Result<(), Stop> {
    Ok(write_line(vm, "Stdout", text)?)
}

/// The text that a value answers to a unary message.
fn text_of(vm: &Vm, value: Value, selector: &str) -> Result<String, Fault> {
    let answer = vm.send(value, vm.symbol(selector), &[])?;
    Ok(answer.as_text().map_or_else(|| vm.objects().describe(answer), |text| text.to_string()))
}

fn show(vm: &Vm, value: Value) -> Result<(), Stop> {
    say(vm, &text_of(vm, value, contract::PRINT_AT_PROMPT.name)?)
}
