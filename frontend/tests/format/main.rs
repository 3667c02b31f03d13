//! Tests of the formatter: how it lays examples out, and what holds for any program.

mod examples;
mod programs;
mod properties;
