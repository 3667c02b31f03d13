//! The two things that a script's process can be given to run.

use std::cell::Cell;

use harding_runtime::heap::{Native, Tracer};
use harding_runtime::{Answer, Script, Vm};

/// A script as Harding code holds it. The wrapper keeps other code from being run as a script.
pub(crate) struct ScriptHandle(pub(crate) Script);

#[expect(unsafe_code)]
// SAFETY: `trace` reports each value that it holds.
unsafe impl Native for ScriptHandle {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.0.code());
    }
}

type Work = Box<dyn FnOnce(&Vm) -> Answer>;

/// Rust code that runs once, in the place of a script. It has to root the values that it holds.
pub(crate) struct RustScript(pub(crate) Cell<Option<Work>>);

#[expect(unsafe_code)]
// SAFETY: its closure roots the values that it holds, as `run_rust` requires.
unsafe impl Native for RustScript {
    fn trace(&self, _: &mut Tracer<'_>) {}
}
