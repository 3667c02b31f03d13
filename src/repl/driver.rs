//! Runs the REPL as the program, with the primitives that `driver.hrd` calls.

use std::cell::OnceCell;
use std::rc::Rc;

use harding::{Engine, Invocation, NewlineStyle, Program, Source};
use harding_corelib::debugger::Debugger;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::platform::signals;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::{Keys, LocalInput, Repl, ReplEnding, Role, write_line};
use crate::ui::{complain, text_of};

static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveReplStep", |vm, _| with_repl(vm, |repl| repl.step(vm).map(|()| Value::NIL))),
    Primitive::general("primitiveReplFailed", |vm, _| with_repl(vm, |repl| Ok(repl.has_failed.replace(true).into()))),
    Primitive::general("primitiveReplHasFailed", |vm, _| is(vm, |repl| repl.has_failed.get())),
    Primitive::general("primitiveReplIsOpen", |vm, _| is(vm, |repl| repl.ending.get().is_none())),
    Primitive::general("primitiveReplIsInteractive", |vm, _| is(vm, Repl::is_interactive)),
    Primitive::general("primitiveReplIsEvaluating", |vm, _| is(vm, |repl| repl.is_evaluating.get())),
    Primitive::general("primitiveReplStatus", |vm, _| with_repl(vm, |repl| Ok(repl.status()))),
    Primitive::general("primitiveReplWarn:", |vm, operands| {
        write_line(vm, "Stderr", &text_of(vm, operands[1], "asString")?).map(|()| Value::NIL)
    }),
];

fn with_repl(vm: &Vm, work: impl FnOnce(&Rc<Repl>) -> Answer) -> Answer {
    work(vm.extension::<OnceCell<Rc<Repl>>>().get().ok_or_else(|| Fault::error("there is no REPL"))?)
}

fn is(vm: &Vm, test: fn(&Repl) -> bool) -> Answer {
    with_repl(vm, |repl| Ok(test(repl).into()))
}

/// Converses until the input ends, and answers the exit status.
pub fn run(engine: &Engine, newlines: NewlineStyle, keys: Keys) -> Result<u8, String> {
    let vm = engine.vm();
    let input = LocalInput::open(newlines, keys)?;
    let repl = Repl::new(vm, input.0.clone(), Role::Program, newlines);
    if repl.is_interactive() {
        signals::warn_before_ending();
        complain(format_args!(
            "Harding {}. Type :help for the syntax and the commands, and Ctrl-D to leave.",
            env!("CARGO_PKG_VERSION")
        ));
    }
    Debugger::of(vm).connect(repl.clone());
    vm.extension::<OnceCell<Rc<Repl>>>().get_or_init(|| repl.clone());
    vm.primitives().register_general(PRIMITIVES);
    let driver = Program::parse(Source::from_static("repl", include_str!("driver.hrd")), NewlineStyle::Harding)?;
    let outcome = engine.run(driver.of_core_library(), Invocation { newlines, ..Invocation::default() });
    input.close();
    outcome
}

impl Repl {
    /// The status to exit with at once, or nil if the other processes are to finish first, as after a script.
    fn status(&self) -> Value {
        match (self.is_interactive(), self.ending.get()) {
            (true, _) => Value::count(0),
            (false, Some(ReplEnding::Quit)) => Value::count(self.has_failed.get().into()),
            (false, _) => Value::NIL,
        }
    }

    /// Reads one input, runs it and shows its value.
    fn step(self: &Rc<Self>, vm: &Vm) -> Result<(), Fault> {
        // The rest of a paste does not run after a part of it has failed.
        if self.is_evaluating.replace(false) {
            self.queue.borrow_mut().clear();
        }
        Debugger::of(vm).drop_finished_step(vm);
        let Some(text) = self.read(vm)? else { return Ok(()) };
        self.is_evaluating.set(true);
        self.handle(vm, &text)?;
        self.is_evaluating.set(false);
        if self.ending.get().is_some() { Ok(()) } else { vm.scheduler().yield_now() }
    }
}
