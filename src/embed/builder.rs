//! The options of an embedded VM, and booting one.

use std::ffi::OsString;
use std::rc::Rc;

use harding_corelib::Invocation;
use harding_runtime::Options;
use harding_runtime::execution::tier::JitMode;

use super::machine::Machine;
use super::{Error, ErrorKind, Result, Vm};
use crate::JitSettings;
use crate::engine::vm_with_jit;

/// Sets up a [`Vm`]. Unlike that, it can be sent to another thread.
///
/// ```
/// let vm = harding::Vm::builder().max_heap(64 << 20).arguments(["north"]).capture_output(true).build()?;
/// vm.eval("System arguments println")?;
/// assert_eq!(vm.take_stdout(), b"#(\"north\")\n");
/// # Ok::<(), harding::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct VmBuilder {
    options: Options,
    invocation: Invocation,
    captures_output: bool,
}

impl VmBuilder {
    /// Whether hot code is compiled to machine code, as it is by default. Results are the same either way.
    pub fn jit(mut self, is_enabled: bool) -> Self {
        self.options.jit = if is_enabled { JitMode::On } else { JitMode::Off };
        self
    }

    /// How many bytes may be live before `OutOfMemory`: at least 4 MB, and by default half of the machine's memory.
    pub fn max_heap(mut self, bytes: usize) -> Self {
        self.options.max_heap = Some(bytes);
        self
    }

    /// How many activations deep a process can get, at least, before `StackOverflow`.
    pub fn stack_depth(mut self, depth: u32) -> Self {
        self.options.script_depth = depth;
        self.options.process_depth = depth;
        self
    }

    /// What `System arguments` answers.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.invocation.arguments = arguments.into_iter().map(Into::into).collect();
        self
    }

    /// Whether `Stdout` and `Stderr` are kept for [`Vm::take_stdout`] and [`Vm::take_stderr`], instead of going to the
    /// streams of this program.
    pub fn capture_output(mut self, captures: bool) -> Self {
        self.captures_output = captures;
        self
    }

    /// Makes the VM, with the core library loaded.
    pub fn build(self) -> Result<Vm> {
        if self.options.max_heap.is_some_and(|bytes| bytes < Options::MIN_HEAP) {
            let least = Options::MIN_HEAP >> 20;
            return Err(Error::of(ErrorKind::Usage, format_args!("the heap needs at least {least} MB")));
        }
        let runtime = vm_with_jit(self.options, JitSettings::default());
        if self.captures_output {
            harding_corelib::capture_output(&runtime);
        }
        runtime.run(|| harding_corelib::boot(&runtime)).map_err(Error::from_fault)?.map_err(Error::new)?;
        Ok(Vm(Rc::new(Machine::new(runtime, self.invocation))))
    }
}
