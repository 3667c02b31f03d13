//! Tests of the way from bytes to a tree or errors. They use only the crate's public interface.

mod cases;
mod limits;
mod mutation;
mod names;
mod newlines;
mod outline;
mod rendering;
mod sources;
mod spans;
