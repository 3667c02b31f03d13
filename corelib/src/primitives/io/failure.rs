//! Words the errors of system calls, and recovers from the one that the program can do something about.

use std::borrow::Borrow;
use std::fmt::Display;
use std::io;
use std::path::Path;

use harding_runtime::platform::descriptors::raise_limit;
use harding_runtime::{Fault, Vm};
use rustix::io::Errno;

/// The IOError "cannot `action` `subject`: `cause`", which has the reason of its cause.
#[cold]
pub(super) fn cannot(action: &str, subject: impl Display, cause: impl Borrow<io::Error>) -> Fault {
    let cause: &io::Error = cause.borrow();
    Fault::io(cause, format_args!("cannot {action} {subject}: {cause}"))
}

/// A path as messages show it.
pub(super) fn shown(path: &Path) -> String {
    if path.as_os_str().is_empty() { "\"\"".into() } else { path.display().to_string() }
}

/// Does something to a path, and names that if it fails.
pub(super) fn at_path<T>(vm: &Vm, action: &str, path: &Path, work: impl FnMut() -> io::Result<T>) -> Result<T, Fault> {
    with_descriptors(vm, work).map_err(|cause| cannot(action, shown(path), cause))
}

/// Runs work that may need new descriptors. If there are none, it runs again with the limit raised as far as it goes,
/// and then again once the collector has closed the streams that the program has dropped.
pub(super) fn with_descriptors<T>(vm: &Vm, mut work: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let remedies: [&dyn Fn(); 2] = [&raise_limit, &|| vm.collect()];
    // The standard library keeps buffers on the stack, and recurses into folders.
    let mut outcome = vm.stacks().on_large_stack(&mut work);
    for remedy in remedies {
        if matches!(outcome.as_ref().err().and_then(Errno::from_io_error), Some(Errno::MFILE | Errno::NFILE)) {
            remedy();
            outcome = vm.stacks().on_large_stack(&mut work);
        }
    }
    outcome
}
