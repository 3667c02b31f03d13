//! Tests of the `harding` command that a script cannot state about itself: options, streams, and exact reports.

mod access_benchmark;
mod bytecode;
mod options;
mod primitives;
mod reports;
mod run;
mod streams;
