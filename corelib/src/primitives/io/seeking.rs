//! Tells and sets the position of a stream in a regular file, as its buffers make it seem.

use std::io;
use std::os::fd::AsFd;
use std::rc::Rc;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, IoReason, Value, Vm};
use rustix::fs::{OFlags, SeekFrom, fcntl_getfl, seek, tell};

use super::channel::{Channel, Kind, Progress};
use super::failure::cannot;
use super::unflushed::flush_files;
use crate::primitives::expect::unfit;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveStreamPosition:", position),
    Primitive::general("primitiveStream:position:", set_position),
];

#[derive(PartialEq, Eq)]
enum Direction {
    Reading,
    Writing,
    Appending,
}

/// The channel of a regular file, with nothing in its buffer for output.
fn flushed_file(vm: &Vm, action: &str, handle: Value) -> Result<(Rc<Channel>, Direction), Fault> {
    let channel = Channel::of(vm, handle)?;
    let flags = fcntl_getfl(&*channel.descriptor(action)?).map_err(|cause| channel.failed(action, cause))?;
    if channel.kind != Kind::File {
        return Err(cannot(
            action,
            &channel.name,
            IoReason::from(io::ErrorKind::NotSeekable).error("it is not a regular file"),
        ));
    }
    channel.flush()?;
    let direction = match (flags.contains(OFlags::WRONLY), flags.contains(OFlags::APPEND)) {
        (false, _) => Direction::Reading,
        (true, false) => Direction::Writing,
        (true, true) => Direction::Appending,
    };
    Ok((channel, direction))
}

fn position(vm: &Vm, operands: &[Value]) -> Answer {
    const ACTION: &str = "tell the position in";
    let (channel, direction) = flushed_file(vm, ACTION, operands[1])?;
    if direction == Direction::Reading {
        while !channel.with_input(|input| Ok(input.is_past_line_end()))? && channel.fill(vm)? == Progress::Some {}
    }
    let file = channel.descriptor(ACTION)?;
    let end = if direction == Direction::Appending { seek(&*file, SeekFrom::End(0)) } else { tell(&*file) };
    let mut offset = end.map_err(|cause| channel.failed(ACTION, cause))?;
    if direction == Direction::Reading {
        offset = channel.with_input(|input| {
            input.forget_end();
            input.position(file.as_fd(), offset).map_err(|cause| channel.failed(ACTION, cause))
        })?;
    }
    Ok(vm.heap().wide_integer(offset.into()))
}

fn set_position(vm: &Vm, operands: &[Value]) -> Answer {
    const ACTION: &str = "set the position in";
    let (channel, direction) = flushed_file(vm, ACTION, operands[1])?;
    let offset = operands[2].as_integer().and_then(|offset| u64::try_from(offset).ok());
    let offset = offset.ok_or_else(|| unfit(vm, "position:", "a number of bytes from 0 on", operands[2]))?;
    if direction == Direction::Appending {
        return Err(cannot(ACTION, &channel.name, IoReason::WRONG_MODE.error("it is open for appending")));
    }
    let file = channel.descriptor(ACTION)?;
    seek(&*file, SeekFrom::Start(offset)).map_err(|cause| channel.failed(ACTION, cause))?;
    if direction == Direction::Reading {
        flush_files(vm);
        channel.with_input(|input| {
            input.restart(&channel.name, file.as_fd(), offset).map_err(|cause| channel.failed(ACTION, cause))
        })?;
    }
    Ok(Value::NIL)
}
