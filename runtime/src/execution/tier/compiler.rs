//! What the runtime asks of an optimising compiler.

use super::abi::Stubs;
use super::{Compiled, MachineCode};
use crate::execution::Executor;
use crate::heap::{Gc, LayoutId};
use crate::model::class::Layout;

/// A form of a function that can be printed as it is compiled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    /// The bytecode.
    Bytecode,
    /// The SSA graph, after the passes.
    Ir,
    /// Cranelift's input.
    Clif,
    /// The machine code.
    Assembly,
}

/// Identifies a compilation that has been started.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CompilationId(pub(super) u64);

/// What to compile.
pub struct Job<'a> {
    /// The record that the machine code will belong to.
    pub compiled: Gc<Compiled>,
    /// For a loop, the layouts of the registers of a frame at its back edge.
    pub registers: &'a [LayoutId],
    /// Other layouts that inherit the method. If there are any, the code should suit them and their like too.
    pub siblings: &'a [Gc<Layout>],
    /// Whether the result may come later, from another thread.
    pub in_background: bool,
}

/// Makes a compiler on whichever thread calls it.
pub type CompilerFactory = Box<dyn FnOnce() -> Box<dyn Compiler> + Send>;

/// What an optimising compiler offers the runtime.
///
/// # Safety
/// The machine code must do what the bytecode does, and follow the conventions in [`abi`](super::abi).
pub unsafe trait Compiler {
    /// The stubs. The runtime asks once, when the first compilation has ended.
    fn stubs(&self, executor: &Executor) -> Result<Stubs, String>;

    /// Reads the bytecode and profile, records what the code will rely on, and starts compiling. When a background
    /// compilation ends, the compiler requests a poll.
    fn start(&self, executor: &Executor, job: Job<'_>);

    /// Compiles at once, only in order to answer the text of one stage.
    fn listing(&self, executor: &Executor, job: Job<'_>, form: Listing) -> Result<String, String>;

    /// Blocks until a compilation has ended. A compilation must be in progress in the background.
    fn wait(&self);

    /// The compilations that have ended since the last call, each with its code or the reason that it has none.
    fn finished(&self) -> Vec<(CompilationId, Result<MachineCode, String>)>;

    /// What makes a compiler with the same settings, for a VM on another thread.
    fn factory(&self) -> CompilerFactory;

    /// The address of a C routine that is never freed. The routine takes a function with this signature
    /// and the address of one word for each argument, makes the call, and answers the result as a word.
    fn foreign_stub(
        &self,
        executor: &Executor,
        signature: &crate::execution::foreign::Signature,
    ) -> Result<usize, String>;
}
