//! The embedding API. None of its signatures names a type of the inner crates, which are free to change.

mod builder;
mod convert;
mod error;
mod interrupt;
mod machine;
mod primitives;
mod value;
mod vm;

pub use self::builder::VmBuilder;
pub use self::convert::{FromValue, ToValue};
pub use self::error::{Error, ErrorKind, Result};
pub use self::interrupt::InterruptHandle;
pub use self::value::Value;
pub use self::vm::Vm;
