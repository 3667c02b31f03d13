//! An embedded VM as its host sees it.

use std::path::Path;
use std::rc::Rc;
use std::{fmt, fs};

use harding_frontend::diagnostic::render_all;
use harding_frontend::source::Source;
use harding_runtime::model::Origin;

use super::machine::Machine;
use super::{Error, ErrorKind, InterruptHandle, Result, ToValue, Value, VmBuilder, primitives};

/// A Harding virtual machine, with a heap, globals and classes of its own.
///
/// It stays on the thread that made it, and so do its values. Any number of VMs can run, on any threads.
///
/// Each call that runs Harding code is like one script: it returns once the processes that it has forked have ended
/// too, and terminates those that nothing can wake. If one of those fails, that is reported on `Stderr`. Globals and
/// classes last from call to call, and variables do not. After an error the VM can still be used.
pub struct Vm(pub(super) Rc<Machine>);

impl Vm {
    /// A VM with the default options.
    pub fn new() -> Result<Self> {
        Self::builder().build()
    }

    /// A way to choose options.
    pub fn builder() -> VmBuilder {
        VmBuilder::default()
    }

    /// Runs source text, and answers the value of its last statement. Errors call the text `eval`.
    ///
    /// ```
    /// let vm = harding::Vm::new()?;
    /// assert_eq!(vm.eval("(1 to: 4) sum")?.get::<i64>()?, 10);
    ///
    /// let error = vm.eval("1 / 0").unwrap_err();
    /// assert_eq!(error.class_name(), "DivisionByZero");
    /// assert!(error.to_string().contains("eval:1:3"));
    /// # Ok::<(), harding::Error>(())
    /// ```
    pub fn eval(&self, code: &str) -> Result<Value> {
        self.run(Source::new("eval", code))
    }

    /// Runs a file, and answers the value of its last statement. The files that it loads are looked for beside it.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Value> {
        let name = path.as_ref().to_string_lossy();
        let unreadable = |cause| Error::io(&cause, format_args!("cannot load {name}: {cause}"));
        let bytes = fs::read(&path).map_err(unreadable)?;
        self.run(Source::decode(name, &bytes).map_err(syntax_error)?)
    }

    fn run(&self, source: Source) -> Result<Value> {
        let runtime = &*self.0.runtime;
        // The host's thread may have too little stack for a deep tree.
        let compile = || {
            let parsed = harding_frontend::parse(&source, self.0.invocation.newlines);
            if let Some(first) = parsed.diagnostics.first() {
                return Err(syntax_error(&first.message).with_report(render_all(&parsed.diagnostics, &source)));
            }
            let origin = Origin { source: Rc::new(source), library: runtime.names().globals(), is_core: false };
            Ok(runtime.compile_script(&parsed.script.body, &origin))
        };
        let script = match self.0.interrupts.is_running() {
            true => runtime.stacks().on_large_stack(compile)?,
            false => runtime.run(compile).map_err(Error::from_fault)??,
        };
        let _rooted = runtime.heap().root(vec![script.code().value()]);
        self.0.enter(move |runtime| script.run(runtime))
    }

    /// What a name means to a script: a global, an imported name or a class of the core library.
    pub fn global(&self, name: &str) -> Option<Value> {
        self.0.collect_if_over_budget();
        let names = &self.0.runtime.names();
        names
            .resolve(names.globals(), self.0.runtime.symbol(name))
            .map(|binding| Value::new(&self.0, binding.cell().get()))
    }

    /// Binds a global. It fails for a name that is part of the language, such as `Object`.
    pub fn set_global(&self, name: &str, value: impl ToValue) -> Result<()> {
        let runtime = &self.0.runtime;
        let value = self.value(value)?;
        runtime
            .names()
            .bind(runtime.names().globals(), runtime.symbol(name), value.within(&self.0)?)
            .map_err(Error::from_fault)
    }

    /// Converts a Rust value.
    pub fn value(&self, value: impl ToValue) -> Result<Value> {
        value.to_value(self)
    }

    /// Makes `<primitive name>` call a closure with this VM, the receiver, and one argument for each colon in the name.
    /// Define it before the code that names it first runs. Defining a name again replaces its closure.
    ///
    /// An error or a panic in the closure is signalled as an `Error`. The closure has at least 2 MB of stack, and may
    /// send messages, which are then part of the calling process: see [`ErrorKind::Unwinding`].
    ///
    /// ```
    /// let vm = harding::Vm::new()?;
    /// vm.define_primitive("hypotenuseWith:", |_, receiver, arguments| {
    ///     Ok(receiver.get::<f64>()?.hypot(arguments[0].get()?))
    /// })?;
    /// vm.eval("Number>>hypot: other <primitive hypotenuseWith: other>")?;
    /// assert_eq!(vm.eval("3 hypot: 4")?.get::<f64>()?, 5.0);
    /// assert_eq!(vm.eval("3 hypot: nil").unwrap_err().message(), "expected a Number, but got nil");
    /// # Ok::<(), harding::Error>(())
    /// ```
    pub fn define_primitive<R: ToValue>(
        &self,
        name: &str,
        primitive: impl Fn(&Vm, &Value, &[Value]) -> Result<R> + 'static,
    ) -> Result<()> {
        let converting = move |vm: &Vm, receiver: &Value, rest: &[Value]| primitive(vm, receiver, rest)?.to_value(vm);
        primitives::define(&self.0, name, Rc::new(converting))
    }

    /// What has been written to `Stdout` since the last call, if [output is captured](VmBuilder::capture_output).
    pub fn take_stdout(&self) -> Vec<u8> {
        harding_corelib::take_captured(&self.0.runtime, harding_corelib::Stream::Output)
    }

    /// The same for `Stderr`.
    pub fn take_stderr(&self) -> Vec<u8> {
        harding_corelib::take_captured(&self.0.runtime, harding_corelib::Stream::Error)
    }

    /// A handle with which another thread can stop what this VM is running.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        self.0.interrupts.clone()
    }
}

fn syntax_error(message: impl fmt::Display) -> Error {
    Error::of(ErrorKind::Syntax, message).with_class("ParseError")
}

impl fmt::Debug for Vm {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Vm").finish_non_exhaustive()
    }
}
