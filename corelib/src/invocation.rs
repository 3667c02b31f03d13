//! What the host tells a program about how it was started.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::PathBuf;

use harding_frontend::NewlineStyle;
use harding_runtime::Vm;

/// How a program was started.
#[derive(Debug, Clone, Default)]
pub struct Invocation {
    /// The script's file, if it has one. Loading that file again is a cycle.
    pub path: Option<PathBuf>,
    /// What `System arguments` answers.
    pub arguments: Vec<OsString>,
    /// The style of the script, and of what it loads or evaluates, where the text declares none.
    pub newlines: NewlineStyle,
}

impl Invocation {
    pub(crate) fn install(self, vm: &Vm) {
        vm.extension::<RefCell<Self>>().replace(self);
    }

    pub(crate) fn of(vm: &Vm) -> Self {
        vm.extension::<RefCell<Self>>().borrow().clone()
    }
}
