//! Harding, a Smalltalk dialect with a Cranelift JIT: the frontend, runtime, compiler and core library put together.
//!
//! ```
//! use harding::{Echo, Engine, Invocation, NewlineStyle, Options, Program, Source};
//!
//! let source = Source::new("example", "System exit: 3");
//! let program = Program::parse(source, NewlineStyle::Harding).expect("the syntax is right");
//! let status = Engine::new(Options::default()).run(program.echoing(Echo::BareValue), Invocation::default());
//! assert_eq!(status, Ok(3));
//! ```

#![forbid(unsafe_code)]

mod engine;
mod program;
pub mod tools;

pub use harding_corelib::Invocation;
pub use harding_frontend::NewlineStyle;
pub use harding_frontend::source::Source;
pub use harding_jit::{Listing, Pass, PassSet, Settings as JitSettings};
pub use harding_runtime::Options;
pub use harding_runtime::scheduler::Interrupter;
pub use harding_runtime::tier::JitMode;

pub use self::engine::Engine;
pub use self::program::{Echo, Program};
