//! What the program was started with: its arguments, environment variables and working folder.

use std::ffi::OsStr;
use std::{env, process};

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

use super::failure::cannot;
use super::os_text;
use crate::invocation::Invocation;
use crate::primitives::answers::array_of;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveArguments", |vm, _| strings(vm, Invocation::of(vm).arguments)),
    Primitive::general("primitiveScriptPath", |vm, _| {
        Invocation::of(vm).path.map_or(Ok(Value::NIL), |path| os_text::string(vm, path))
    }),
    // Each name is followed by its value.
    Primitive::general("primitiveEnvironment", |vm, _| strings(vm, env::vars_os().flat_map(<[_; 2]>::from))),
    Primitive::general("primitiveWorkingFolder", |vm, _| {
        os_text::string(vm, env::current_dir().map_err(|cause| cannot("find", "the working folder", cause))?)
    }),
    Primitive::general("primitiveOwnPid", |_, _| Ok(Value::count(process::id() as usize))),
];

pub(super) fn strings(vm: &Vm, names: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Answer {
    array_of(vm, names.into_iter().map(|name| os_text::string(vm, name)).collect::<Result<Vec<_>, _>>()?)
}
