//! The primitives, one file for each subject.
//!
//! A program can name any primitive with any receiver and arguments, so each checks all of its operands.

mod answers;
mod blocks;
mod budget;
mod bytes;
mod classes;
pub(crate) mod collections;
mod copying;
mod csv;
mod exceptions;
pub(crate) mod expect;
pub(crate) mod foreign;
pub(crate) mod io;
mod json;
mod lab;
mod libraries;
pub(crate) mod loading;
mod methods;
mod numbers;
mod objects;
mod output;
mod processes;
pub(crate) mod random;
pub(crate) mod regex;
mod strings;
mod system;
mod time;

use harding_runtime::Vm;
use harding_runtime::bytecode::primitive::Primitive;

#[rustfmt::skip]
static SUBJECTS: &[&[Primitive]] = &[
    blocks::PRIMITIVES,
    bytes::PRIMITIVES,
    classes::PRIMITIVES,
    copying::PRIMITIVES,
    csv::PRIMITIVES,
    exceptions::PRIMITIVES,
    json::PRIMITIVES,
    lab::PRIMITIVES,
    libraries::PRIMITIVES,
    loading::PRIMITIVES,
    methods::PRIMITIVES,
    objects::PRIMITIVES,
    output::PRIMITIVES,
    processes::PRIMITIVES,
    random::PRIMITIVES,
    regex::PRIMITIVES,
    system::PRIMITIVES,
];

pub(crate) fn register(vm: &Vm) {
    for primitives in SUBJECTS {
        vm.primitives().register(primitives);
    }
    foreign::register(vm);
    io::register(vm);
    numbers::register(vm);
    strings::register(vm);
    collections::register(vm);
    time::register(vm);
}
