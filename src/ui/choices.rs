//! The words by which options and the REPL's commands steer the compiler.

use clap::ValueEnum;
use harding::{JitMode, Listing};

/// The names of the [`JitMode`]s.
#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum JitChoice {
    /// Compile hot code in the background
    On,
    /// Interpret everything
    Off,
    /// Compile everything as soon as possible
    Eager,
}

impl From<JitChoice> for JitMode {
    fn from(jit: JitChoice) -> Self {
        match jit {
            JitChoice::On => Self::On,
            JitChoice::Off => Self::Off,
            JitChoice::Eager => Self::Eager,
        }
    }
}

/// The names of the [`Listing`]s.
#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Dump {
    /// The bytecode
    Bytecode,
    /// The SSA form, after the passes
    Ir,
    /// Cranelift's input
    Clif,
    /// The machine code
    Asm,
}

impl From<Dump> for Listing {
    fn from(dump: Dump) -> Self {
        match dump {
            Dump::Bytecode => Self::Bytecode,
            Dump::Ir => Self::Ir,
            Dump::Clif => Self::Clif,
            Dump::Asm => Self::Assembly,
        }
    }
}

/// The word by which a user chooses a value.
pub fn word_for(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}
