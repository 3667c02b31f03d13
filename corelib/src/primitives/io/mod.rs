//! The operating system: files, folders, the environment, child processes and sockets.
//!
//! Every primitive here is general, so none is run twice. One that waits holds no borrow meanwhile, since any other
//! process may use or close the same stream.

mod background;
mod channel;
mod children;
mod draft;
mod environment;
mod failure;
mod files;
mod folders;
mod input;
pub(crate) mod os_text;
mod replacement;
mod sockets;
mod streams;
mod unflushed;

use harding_runtime::Vm;

pub(crate) use self::draft::Draft;
pub(crate) use self::files::is_same_file;
pub use self::unflushed::finish_files;
pub(crate) use self::unflushed::{flush_before_waiting, flush_files};

pub(super) fn register(vm: &Vm) {
    let subjects = [
        children::PRIMITIVES,
        environment::PRIMITIVES,
        files::PRIMITIVES,
        folders::PRIMITIVES,
        replacement::PRIMITIVES,
        sockets::PRIMITIVES,
        streams::PRIMITIVES,
    ];
    subjects.into_iter().for_each(|primitives| vm.primitives.register(primitives));
}
