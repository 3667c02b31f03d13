//! Harding's core library: classes written in Harding, over primitives written in Rust.

#![deny(unsafe_code)]

pub mod comments;
pub mod contract;
pub mod debugger;
pub mod isolation;
pub mod lab;
pub mod leaks;
pub mod modules;

mod boot;
mod class_file;
mod console;
pub mod granite;
mod hosted;
mod invocation;
mod primitives;
mod reloading;
mod runnable;
mod stopping;
mod top_level;
mod workers;

pub use self::boot::{boot, sources};
pub use self::console::{
    CLOSED_PIPE_STATUS, Diversion, Diverted, Stream, capture_output, discard_output, divert_output, flush_output,
    take_captured, write_to,
};
pub use self::hosted::{Ending, run_hosted};
pub use self::invocation::Invocation;
pub use self::primitives::io::{Draft, finish_files, finish_gzip_streams};
pub use self::primitives::loading::{ensure_room_to_compile, is_built_in_file, locate_beside};
pub use self::reloading::{Extent, note_loaded_file, reload, watch_files};
pub use self::stopping::fatal_signal;
pub use self::top_level::{run_class_method, run_preparation, run_program};
