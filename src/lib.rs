//! Harding is a Smalltalk dialect with a Cranelift JIT. This crate runs it inside a Rust program; start at [`Vm`].
//!
//! ```
//! let vm = harding::Vm::new()?;
//! vm.define_primitive("hostShout", |_, text, _| Ok(text.get::<String>()?.to_uppercase()))?;
//! vm.eval("String>>shouted <primitive hostShout>")?;
//!
//! let each = vm.eval("[:words | words collect: [:word | word shouted ] ]")?;
//! let shouted: Vec<String> = each.send("value:", &[&["fig", "quince"]])?.get()?;
//! assert_eq!(shouted, ["FIG", "QUINCE"]);
//! # Ok::<(), harding::Error>(())
//! ```
//!
//! Only what is documented here is stable. The hidden items serve the `harding` command, and change with it.

#![deny(unsafe_code)]

mod embed;
mod engine;
mod program;
#[doc(hidden)]
pub mod tools;

#[doc(hidden)]
pub use {
    self::engine::Engine,
    self::program::{Echo, Program, parse_script},
    harding_corelib::Invocation,
    harding_frontend::NewlineStyle,
    harding_frontend::source::Source,
    harding_jit::{Listing, Pass, PassSet, Settings as JitSettings},
    harding_runtime::Options,
    harding_runtime::execution::tier::JitMode,
    harding_runtime::platform::Interrupter,
    harding_runtime::platform::trim_allocator_with,
};

pub use self::embed::{Error, ErrorKind, FromValue, InterruptHandle, Result, ToValue, Value, Vm, VmBuilder};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
