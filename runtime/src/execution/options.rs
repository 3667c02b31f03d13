//! The settings that a VM is made with.

use super::tier::JitMode;
use crate::heap::Heap;

/// How a VM runs.
#[derive(Debug, Clone)]
pub struct Options {
    /// When code is compiled.
    pub jit: JitMode,
    /// How often code runs before it is compiled. Without a number, that depends on its size.
    pub jit_threshold: Option<u32>,
    /// Whether to collect very often, with the heap verifier on.
    pub stress_gc: bool,
    /// Whether guards in compiled code fail at seeded random.
    pub stress_deopt: bool,
    /// Whether code is compiled in the background almost at once and soon waited for, so that a short program runs it too.
    pub stress_background: bool,
    /// Whether the program is debuggable, and compiled frames are often read as a debugger would read them.
    pub stress_debugger: bool,
    /// How many activations the script can have at least.
    pub script_depth: u32,
    /// How many activations any other process can have at least.
    pub process_depth: u32,
    /// How many bytes may be live. The default is half of the memory, and it is at most half of what `ulimit -v` allows.
    pub max_heap: Option<usize>,
}

impl Options {
    /// A heap of fewer bytes leaves no room for a program beside the core library.
    pub const MIN_HEAP: usize = Heap::MIN_LIMIT_BYTES;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            jit: JitMode::On,
            jit_threshold: None,
            stress_gc: false,
            stress_deopt: false,
            stress_background: false,
            stress_debugger: false,
            script_depth: 100_000,
            process_depth: 10_000,
            max_heap: None,
        }
    }
}
