//! Starts other programs, exchanges data with them, and waits for their end.
//!
//! A thread reaps each child, so none is left a zombie. It does so under a lock that sending a signal also takes, so no
//! signal goes to a number that has been given to another program.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use harding_runtime::heap::{Gc, Native, Tracer};
use harding_runtime::primitive::Primitive;
use harding_runtime::scheduler::Readiness;
use harding_runtime::{Answer, Fault, Value, Vm};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustix::io::{ioctl_fionbio, retry_on_intr};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

use super::background::Background;
use super::channel::{Access, Channel, Kind, Progress};
use super::failure::{cannot, shown, with_descriptors};
use super::os_text;
use super::unflushed::flush_before_waiting;
use crate::primitives::answers::array_of;
use crate::primitives::expect;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveSpawn:in:changing:piping:", spawn),
    Primitive::general("primitiveChildWait:", |vm, it| {
        let child = child(vm, it[1])?;
        match child.status.wait(vm, it[0])? {
            Ok(status) => Ok(vm.heap.integer((*status).into())),
            Err(cause) => Err(cannot("wait for", &child.name, cause)),
        }
    }),
    Primitive::general("primitiveChildIsRunning:", |vm, it| Ok(child(vm, it[1])?.status.outcome().is_none().into())),
    Primitive::general("primitiveChild:signal:", signal),
    Primitive::general("primitiveSend:to:capturing:and:", exchange),
];

struct Child {
    name: String,
    process: Arc<Mutex<process::Child>>,
    status: Background<io::Result<i32>>,
}

impl Native for Child {
    fn trace(&self, _: &mut Tracer<'_>) {}
}

fn child(vm: &Vm, value: Value) -> Result<Gc<Child>, Fault> {
    vm.heap.downcast(value).ok_or_else(|| expect::mismatch(vm, "a child that a Command has started", value))
}

fn lock(process: &Mutex<process::Child>) -> MutexGuard<'_, process::Child> {
    process.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The exit status as a shell shows it.
fn reap(process: &Mutex<process::Child>) -> io::Result<i32> {
    let pid = Pid::from_child(&lock(process));
    // If this fails, the child has been reaped already, and the next line knows how it ended.
    let _ = retry_on_intr(|| waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT));
    let status = lock(process).wait()?;
    Ok(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)))
}

/// The operands are the words, a folder or nil, names followed by their values or nil, and the streams to pipe.
fn command(vm: &Vm, operands: &[Value]) -> Result<Command, Fault> {
    let word = |&value: &Value| os_text::name(vm, "a word of a command", value);
    let words = expect::elements(vm, "an Array of words", operands[1])?;
    let mut command = Command::new(word(words.first().unwrap_or(&Value::NIL))?);
    command.args(words[1..].iter().map(word).collect::<Result<Vec<_>, _>>()?);
    if !operands[2].is_nil() {
        let folder = os_text::path(vm, operands[2])?;
        // The system would report a missing folder as a missing program.
        folder.join(".").metadata().map_err(|cause| cannot("run a program in", shown(&folder), cause))?;
        command.current_dir(folder);
    }
    for [name, value] in expect::elements(vm, "an Array of names and values", operands[3])?.as_chunks().0 {
        match value.is_nil() {
            true => command.env_remove(word(name)?),
            false => command.env(word(name)?, word(value)?),
        };
    }
    let piped = expect::elements(vm, "an Array of the names of streams", operands[4])?;
    let end = |name| if piped.contains(&vm.symbol(name).value()) { Stdio::piped() } else { Stdio::inherit() };
    command.stdin(end("stdin")).stdout(end("stdout")).stderr(end("stderr"));
    Ok(command)
}

/// Answers the child, its number, and a channel or nil for each of its three streams.
fn spawn(vm: &Vm, operands: &[Value]) -> Answer {
    let mut command = command(vm, operands)?;
    let name = shown(command.get_program().as_ref());
    let failed = |cause: io::Error| match cause.kind() {
        ErrorKind::NotFound if name.contains(' ') => {
            cannot("run", &name, format_args!("{cause}; there is no shell, so give each word by itself"))
        }
        _ => cannot("run", &name, cause),
    };
    flush_before_waiting(vm);
    let (bell, mut process) = with_descriptors(vm, || Ok((io::pipe()?, command.spawn()?))).map_err(failed)?;
    let pid = Value::count(process.id() as usize);
    let ends: [(Option<OwnedFd>, _, _); 3] = [
        (process.stdin.take().map(Into::into), "stdin", Access::Write),
        (process.stdout.take().map(Into::into), "stdout", Access::Read),
        (process.stderr.take().map(Into::into), "stderr", Access::Read),
    ];
    let process = Arc::new(Mutex::new(process));
    let shared = process.clone();
    let unblocked = ends.iter().flat_map(|(end, ..)| end).try_for_each(|end| Ok(ioctl_fionbio(end, true)?));
    let status = unblocked.and_then(|()| Background::start(bell, move || reap(&shared))).map_err(|cause| {
        // The first failure is the one to report.
        let _ = lock(&process).kill();
        let _ = reap(&process);
        failed(cause)
    })?;
    let channels = ends.map(|(end, stream, access)| {
        end.map(|end| Channel::open(vm, end, &format!("the {stream} of {name}"), Kind::Pipe, access)).into()
    });
    array_of(vm, [vm.heap.opaque(Child { name, process, status }).value(), pid].into_iter().chain(channels))
}

fn signal(vm: &Vm, operands: &[Value]) -> Answer {
    let child = child(vm, operands[1])?;
    let signal = operands[2].as_integer().and_then(|number| Signal::from_named_raw(number.try_into().ok()?));
    let signal = signal.ok_or_else(|| expect::mismatch(vm, "the number of a signal", operands[2]))?;
    let mut process = lock(&child.process);
    let sent = process.try_wait().and_then(|ended| match ended {
        Some(_) => Ok(()),
        None => Ok(kill_process(Pid::from_child(&process), signal)?),
    });
    sent.map(|()| Value::NIL).map_err(|cause| cannot("signal", &child.name, cause))
}

/// Writes bytes to one channel while it reads two others to their ends, so that no full pipe can stop both programs.
/// What has been read stays in the channels.
fn exchange(vm: &Vm, operands: &[Value]) -> Answer {
    let (bytes, input) = (expect::bytes(vm, operands[1])?, Channel::of(vm, operands[2])?);
    let mut outputs = vec![Channel::of(vm, operands[3])?, Channel::of(vm, operands[4])?];
    let failed = |cause| cannot("wait for", &input.name, cause);
    // A process waits for one descriptor, and this one is ready when any of the three is.
    let (mut any, mut events) = (with_descriptors(vm, Poll::new).map_err(failed)?, Events::with_capacity(3));
    for channel in outputs.iter().chain([&input]) {
        let source = &mut SourceFd(&channel.descriptor("use")?.as_raw_fd());
        any.registry().register(source, Token(0), Interest::READABLE | Interest::WRITABLE).map_err(failed)?;
    }
    let mut unsent = &bytes[..];
    while !input.is_closed() || !outputs.is_empty() {
        if !input.is_closed() {
            match input.write_some(&mut unsent)? {
                Ok(()) if !unsent.is_empty() => {}
                // A child need not read all of its input.
                Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                    return Err(cannot("write to", &input.name, cause));
                }
                _ => input.close(vm)?,
            }
        }
        let mut is_blocked = true;
        for channel in std::mem::take(&mut outputs) {
            let progress = channel.fill(vm)?;
            is_blocked &= progress == Progress::Blocked;
            if progress == Progress::Ended {
                vm.heap.charge_external(channel.with_input(|input| Ok(input.unread().len()))?);
                channel.release(vm)?;
            } else {
                outputs.push(channel);
            }
        }
        if !is_blocked {
            vm.scheduler().yield_now()?;
        } else if !input.is_closed() || !outputs.is_empty() {
            vm.scheduler().await_descriptor(any.as_raw_fd(), Readiness::Read, operands[0])?;
            // This only clears the events, and can fail only for a signal, which leaves them for the next turn.
            let _ = any.poll(&mut events, Some(Duration::ZERO));
        }
    }
    Ok(Value::NIL)
}
