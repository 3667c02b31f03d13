//! Loads the core library into a new VM.

use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;
use harding_runtime::Vm;
use harding_runtime::bytecode::Origin;

use crate::primitives;

macro_rules! classes {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("corelib/", $name, ".hrd"), include_str!(concat!("../classes/", $name, ".hrd")))),*]
    };
}

/// The files, in the order in which they are run.
const FILES: &[(&str, &str)] = classes!["Kernel"];

/// Registers the primitives and runs every file. It has to be called inside [`Vm::run`].
pub fn boot(vm: &Vm) -> Result<(), String> {
    primitives::register(vm);
    for &(name, text) in FILES {
        let source = Rc::new(Source::from_static(name, text));
        let parsed = harding_frontend::parse(&source, NewlineStyle::Harding);
        if let Some(diagnostic) = parsed.diagnostics.first() {
            return Err(diagnostic.render(&source));
        }
        let origin = Origin { source, library: vm.names.standard, is_core: true };
        if vm.compile_script(&parsed.script.body, &origin).run(vm).is_err() {
            return Err(vm.take_abandonment().unwrap_or_else(|| format!("{name} did not finish")));
        }
    }
    Ok(())
}
