//! What `harding debug` and `harding test --debug` share: the prompt, and the breakpoints that the command line sets.

use std::rc::Rc;

use harding::{Engine, Invocation, NewlineStyle};
use harding_corelib::debugger::{Breakpoint, Debugger};

use super::outcome::Failure;
use crate::repl::{Keys, LocalInput, Repl, parse_breakpoint};
use crate::ui::complain;

/// A debugger's prompt for one engine after another.
pub struct DebugSession<'a> {
    input: LocalInput,
    places: &'a [String],
}

/// The debugger of one engine.
pub struct Debugged {
    repl: Rc<Repl>,
    breakpoints: Vec<Rc<Breakpoint>>,
}

impl<'a> DebugSession<'a> {
    pub fn open(places: &'a [String], newlines: NewlineStyle, keys: Keys) -> Result<Self, Failure> {
        Ok(Self { input: LocalInput::open(newlines, keys).map_err(Failure::of_program)?, places })
    }

    /// Has the program that is to be started in this way stop at `halt`, breakpoints, errors and Ctrl-C.
    pub fn connect(&self, engine: &Engine, invocation: &Invocation) -> Result<Debugged, Failure> {
        let vm = engine.vm();
        let debugger = Debugger::of(vm);
        let repl = Repl::for_debugger(vm, &self.input, invocation.newlines);
        vm.debugging().set_debuggable(true);
        debugger.connect(repl.clone());
        debugger.stops_at_errors.set(true);
        engine
            .prepare(invocation, |vm| Debugger::of(vm).take_interrupt_key(vm).map(drop))
            .map_err(Failure::of_program)?;
        let add = |text: &String| {
            let (place, condition) = parse_breakpoint(text, debugger.script_name(vm).as_deref())?;
            debugger.add_breakpoint(vm, place, condition)
        };
        let add = |text| add(text).map_err(|cause| Failure::of_usage(format_args!("--break {text}: {cause}")));
        Ok(Debugged { repl, breakpoints: self.places.iter().map(add).collect::<Result<_, _>>()? })
    }
}

impl Drop for DebugSession<'_> {
    fn drop(&mut self) {
        self.input.close();
    }
}

impl Debugged {
    pub fn has_quit(&self) -> bool {
        self.repl.has_quit()
    }

    /// A method's name on the command line cannot be checked before the program has defined its classes.
    pub fn warn_of_unused_breakpoints(&self) {
        for breakpoint in self.breakpoints.iter().filter(|breakpoint| !breakpoint.is_found.get() && !self.has_quit()) {
            complain(format_args!("warning: --break {}: no such method of the program has run", breakpoint.place));
        }
    }
}
