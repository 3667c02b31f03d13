//! The operating system: files, folders, the environment, child processes and sockets.
//!
//! Every primitive here is general, so none is run twice. One that waits holds no borrow meanwhile, since any other
//! process may use or close the same stream.

mod attributes;
pub(super) mod background;
mod braces;
mod byte_reads;
mod carried_data;
mod channel;
mod children;
mod copying;
mod datagrams;
mod descendants;
mod draft;
mod entries;
mod environment;
mod failure;
mod files;
mod folders;
mod follow;
mod globbing;
mod gzip_reading;
mod gzip_writing;
mod http;
mod input;
mod local_sockets;
mod locks;
mod moving;
pub(crate) mod os_text;
mod patience;
mod replacement;
mod seeking;
mod sockets;
mod sqlite;
mod streams;
mod temporary;
mod tls;
mod unflushed;
mod wildcards;

use harding_runtime::bytecode::primitive::Primitive;

pub use self::draft::Draft;
pub(crate) use self::entries::is_same_file;
pub use self::gzip_writing::finish_gzip_streams;
pub use self::unflushed::finish_files;
pub(crate) use self::unflushed::{flush_before_waiting, flush_files};

pub(super) static SUBJECTS: &[&[Primitive]] = &[
    children::PRIMITIVES,
    datagrams::PRIMITIVES,
    environment::PRIMITIVES,
    files::PRIMITIVES,
    folders::PRIMITIVES,
    follow::PRIMITIVES,
    globbing::PRIMITIVES,
    http::PRIMITIVES,
    local_sockets::PRIMITIVES,
    gzip_reading::PRIMITIVES,
    gzip_writing::PRIMITIVES,
    locks::PRIMITIVES,
    replacement::PRIMITIVES,
    seeking::PRIMITIVES,
    sockets::PRIMITIVES,
    sqlite::PRIMITIVES,
    streams::PRIMITIVES,
    tls::PRIMITIVES,
];
