//! The primitives, one file for each subject.
//!
//! A program can name any primitive with any receiver and arguments, so each checks all of its operands.
//!
//! `Primitive::pure`, `Primitive::writes` and `intrinsic` are promises on which the memory safety of compiled code rests.
//! `Primitive::general` is always true.

pub(crate) mod answers;
mod blocks;
pub(crate) mod budget;
mod bytes;
pub(crate) mod carried;
pub(crate) mod classes;
pub(crate) mod collections;
mod copying;
mod coroutines;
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
pub(crate) mod modules;
mod numbers;
mod objects;
mod output;
mod packed;
mod processes;
pub(crate) mod random;
pub(crate) mod regex;
mod signals;
mod strings;
mod system;
mod time;
mod toml;
mod weak;

use harding_runtime::Vm;
use harding_runtime::bytecode::primitive::Primitive;

#[rustfmt::skip]
static SUBJECTS: &[&[Primitive]] = &[
    blocks::PRIMITIVES,
    classes::PRIMITIVES,
    copying::PRIMITIVES,
    coroutines::PRIMITIVES,
    csv::PRIMITIVES,
    exceptions::PRIMITIVES,
    json::PRIMITIVES,
    lab::PRIMITIVES,
    libraries::PRIMITIVES,
    loading::PRIMITIVES,
    methods::PRIMITIVES,
    modules::PRIMITIVES,
    objects::PRIMITIVES,
    output::PRIMITIVES,
    processes::PRIMITIVES,
    random::PRIMITIVES,
    regex::PRIMITIVES,
    signals::PRIMITIVES,
    system::PRIMITIVES,
    toml::PRIMITIVES,
    weak::PRIMITIVES,
];

#[expect(unsafe_code)]
pub(crate) fn register(vm: &Vm) {
    let folders = [
        SUBJECTS,
        bytes::SUBJECTS,
        foreign::SUBJECTS,
        io::SUBJECTS,
        numbers::SUBJECTS,
        packed::SUBJECTS,
        strings::SUBJECTS,
        collections::SUBJECTS,
        time::SUBJECTS,
    ];
    for primitives in folders.into_iter().flatten() {
        // SAFETY: each entry of these tables declares its effects and intrinsic truly, as the top of this file requires.
        unsafe { vm.primitives().register(primitives) };
    }
}
