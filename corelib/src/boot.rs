//! Loads the core library into a new VM.

use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;
use harding_runtime::bytecode::Origin;
use harding_runtime::{Script, Vm};

use crate::{primitives, top_level};

macro_rules! classes {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("corelib/", $name, ".hrd"), include_str!(concat!("../classes/", $name, ".hrd")))),*]
    };
}

/// What the top level needs in order to run a script and report its errors, in the order in which it is run.
#[rustfmt::skip]
const KERNEL: &[(&str, &str)] = classes![
    "Object",
    "Class",
    "UndefinedObject",
    "Boolean",
    "True",
    "False",
    "Block",
    "Process",
    "HandlerScope",
    "OutputStream",
    "Exception",
    "Error",
    "MessageNotUnderstood",
];

/// The other files, in the order in which they are run.
#[rustfmt::skip]
const FILES: &[(&str, &str)] = classes![
    "ExceptionSet",
    "SubscriptOutOfBounds",
    "DivisionByZero",
    "BlockCannotReturn",
    "StackOverflow",
    "OutOfMemory",
    "Deadlock",
    "TimedOut",
    "IOError",
    "ParseError",
    "Notification",
    "Warning",
    "Interrupt",
    "ClassSide",
    "Method",
    "Library",
    "System",
    "Jit",
    "Memory",
];

/// The names that programs cannot rebind: the roots of the system, and the classes of literals.
const PROTECTED: &[&str] = &[
    "Object",
    "Harding",
    "UndefinedObject",
    "True",
    "False",
    "Integer",
    "Float",
    "String",
    "Symbol",
    "Array",
    "Table",
    "Block",
];

/// Registers the primitives and runs every file. It has to be called inside [`Vm::run`].
pub fn boot(vm: &Vm) -> Result<(), String> {
    primitives::register(vm);
    for &(name, text) in KERNEL {
        compile(vm, name, text)?.run(vm).map_err(|fault| top_level::explain(vm, fault))?;
    }
    for &(name, text) in FILES {
        if top_level::run(vm, compile(vm, name, text)?)? != 0 {
            return Err(format!("{name} did not finish"));
        }
    }
    PROTECTED
        .iter()
        .filter(|name| vm.names.standard.get(vm.symbol(name)).is_some())
        .for_each(|name| vm.protect_name(name));
    Ok(())
}

fn compile(vm: &Vm, name: &'static str, text: &'static str) -> Result<Script, String> {
    let source = Rc::new(Source::from_static(name, text));
    let parsed = harding_frontend::parse(&source, NewlineStyle::Harding);
    if let Some(diagnostic) = parsed.diagnostics.first() {
        return Err(diagnostic.render(&source));
    }
    Ok(vm.compile_script(&parsed.script.body, &Origin { source, library: vm.names.standard, is_core: true }))
}
