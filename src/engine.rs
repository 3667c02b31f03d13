//! A VM with its compiler and core library.

use std::cell::{Cell, OnceCell};
use std::io;
use std::num::NonZeroU8;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;

use harding_corelib::granite::{self, Contents};
use harding_corelib::{CLOSED_PIPE_STATUS, Invocation};
use harding_jit::{Jit, Settings as JitSettings};
use harding_runtime::execution::tier::TierStats;
use harding_runtime::heap::HeapStats;
use harding_runtime::model::contract::Member;
use harding_runtime::platform::Interrupter;
use harding_runtime::{Fault, Options, Vm};

use crate::program::{Echo, Program};

/// A VM with its compiler, as yet without the core library. Its owner takes on the duties of [`Vm::new`].
#[expect(unsafe_code)]
pub(crate) fn vm_with_jit(options: Options, settings: JitSettings) -> Pin<Box<Vm>> {
    let compiler = Box::new(Jit::new(settings));
    // SAFETY: this crate has two owners of VMs. The command uses values only while it runs their engine, and roots those
    // that it keeps. A host gets values only as roots, which check that their VM is alive and is the one they are used with.
    unsafe { Vm::new(options, Some(compiler)) }
}

/// Runs programs, which share its globals and classes.
pub struct Engine {
    vm: Pin<Box<Vm>>,
    booted: OnceCell<Result<(), String>>,
    /// That of the latest program.
    status: Cell<u8>,
}

impl Engine {
    /// An engine that has run nothing yet.
    pub fn new(options: Options) -> Self {
        Self::with_jit_settings(options, JitSettings::default())
    }

    /// Like [`Self::new`], for experiments with the compiler.
    pub fn with_jit_settings(options: Options, settings: JitSettings) -> Self {
        Self { vm: vm_with_jit(options, settings), booted: OnceCell::new(), status: Cell::new(0) }
    }

    /// Runs a program to its end, flushes its output, and answers its exit status.
    ///
    /// The program reports its own unhandled exceptions. The error here is the report of a failure that it could not.
    pub fn run(&self, program: Program, invocation: Invocation) -> Result<u8, String> {
        self.host(|vm| {
            harding_corelib::run_program(vm, program.source, &program.script.body, program.is_core, invocation)
        })
    }

    /// Runs a tool's Rust code ahead of the program that is to be started in this way. The error is a report.
    pub fn prepare(
        &self,
        invocation: &Invocation,
        work: impl FnOnce(&Vm) -> Result<(), Fault> + 'static,
    ) -> Result<(), String> {
        match self.host(|vm| harding_corelib::run_preparation(vm, invocation.clone(), work))? {
            0 => Ok(()),
            _ => Err("error: the program could not be started".into()),
        }
    }

    /// Like [`Self::run`], for what an executable carries.
    pub fn run_built(&self, contents: Contents, invocation: Invocation) -> Result<u8, String> {
        match contents {
            Contents::Application(image) => self.host(|vm| granite::run_application(vm, &image, invocation)),
            Contents::Script(bundle) => {
                let program = Program::parse(bundle.script(), invocation.newlines)?;
                let folder = invocation.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("/"));
                bundle.mount(&self.vm, folder.into());
                let program = program.echoing(Echo::BareValue);
                self.run(
                    if self.vm.linker().is_debuggable() { program.keeping_variables() } else { program },
                    invocation,
                )
            }
        }
    }

    /// Like [`Self::run`], for [a class method in the contract](harding_corelib::run_class_method).
    pub(crate) fn run_class_method(
        &self,
        method: Member,
        arguments: Vec<Option<u64>>,
        invocation: Invocation,
    ) -> Result<(u8, Option<Vec<String>>), String> {
        let mut answer = None;
        let status = self.host(|vm| {
            let (status, strings) = harding_corelib::run_class_method(vm, method, arguments, invocation)?;
            answer = strings;
            Ok(status)
        })?;
        Ok((status, answer))
    }

    fn host(&self, work: impl FnOnce(&Vm) -> Result<u8, String>) -> Result<u8, String> {
        let outcome = self.vm.run(|| {
            self.booted.get_or_init(|| harding_corelib::boot(&self.vm)).clone()?;
            work(&self.vm)
        });
        harding_corelib::finish_gzip_streams(&self.vm);
        let is_all_saved = harding_corelib::finish_files(&self.vm);
        let flushed = harding_corelib::flush_output(&self.vm);
        let status = outcome.map_err(|_| "OutOfMemory: there is no room for the script's stack")??;
        let status = if is_all_saved { status } else { status.max(1) };
        self.status.set(status);
        match flushed {
            Ok(()) => Ok(status),
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(format!("IOError: cannot write to Stdout: {cause}"))
            }
            Err(_) => Ok(if status == 0 { CLOSED_PIPE_STATUS } else { status }),
        }
    }

    /// The signal that has ended the latest program, or that came too late for it. A command then dies of that.
    pub fn fatal_signal(&self) -> Option<NonZeroU8> {
        harding_corelib::fatal_signal(&self.vm, self.status.get())
    }

    /// The VM, for the tools that look inside it.
    #[doc(hidden)]
    pub fn vm(&self) -> &Vm {
        &self.vm
    }

    /// What another thread can interrupt a running program with.
    pub fn interrupter(&self) -> Arc<Interrupter> {
        self.vm.scheduler().interrupter()
    }

    /// What the compiler has done so far.
    pub fn tier_stats(&self) -> TierStats {
        self.vm.tier().stats()
    }

    /// What the collector has done so far.
    pub fn heap_stats(&self) -> HeapStats {
        self.vm.heap().stats()
    }
}
