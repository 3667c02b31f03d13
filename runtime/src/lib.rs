//! Harding's runtime: values, the heap, classes, bytecode, the profiling interpreter, unwinding and processes.
//!
//! This crate knows no Cranelift, which plugs in through [`tier::Compiler`], and defines no methods, which the core
//! library supplies through [`primitive::Primitive`] and Harding source.

pub mod backtrace;
pub mod bytecode;
pub mod class;
pub mod describe;
mod fault;
mod fiber;
pub mod foreign;
pub mod heap;
mod image;
mod interpreter;
pub mod names;
pub mod object;
pub mod platform;
pub mod poll;
pub mod primitive;
pub mod profiler;
mod roster;
mod safepoint;
pub mod scheduler;
mod send;
pub mod tier;
mod unwind;
pub mod value;
mod vm;

pub use self::fault::{Answer, ErrorKind, Fault};
pub use self::send::Script;
pub use self::value::Value;
pub use self::vm::{Census, Options, Vm};
