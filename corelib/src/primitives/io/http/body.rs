//! The body of a message that has come in, as the feed of a channel of its own. It so reads like any other stream.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;

use harding_runtime::{Answer, Fault, IoReason, Value, Vm};

use super::chunks::{Deframer, Step};
use super::fields::Framing;
use crate::primitives::bytes::gzip::Inflater;
use crate::primitives::expect;
use crate::primitives::io::channel::{BUFFER_BYTES, Channel, Feed, OpenMode, Progress};
use crate::primitives::io::input::Input;

struct Body {
    connection: Rc<Channel>,
    name: String,
    deframer: RefCell<Deframer>,
    inflater: Option<RefCell<Inflater>>,
    has_data: Cell<bool>,
    limit: usize,
    size: Cell<usize>,
    /// A failure is final, since the place in the connection's bytes is lost.
    failure: RefCell<Option<(IoReason, String)>>,
}

/// Takes a socket's channel, the framing, whether to expand gzip, the most bytes to allow or nil, and a name for errors.
pub(super) fn open(vm: &Vm, operands: &[Value]) -> Answer {
    let framing = match operands[2].as_wide_integer() {
        Some(length) => Framing::Length(length.try_into().unwrap_or(u64::MAX)),
        None if operands[2].is_nil() => Framing::UntilClosed,
        None => Framing::Chunked,
    };
    let connection = Channel::of(vm, operands[1])?;
    if connection.feed.is_some() {
        return Err(expect::mismatch(vm, "a socket", operands[1]));
    }
    let name = expect::string(vm, operands[5])?;
    let limit = (!operands[4].is_nil()).then(|| expect::count(vm, "bodyLimit:", operands[4])).transpose()?;
    // Without a limit of the body's own, the usual bound on expansion holds.
    let mut inflater = Inflater::default();
    inflater.limit = limit.map(|_| u64::MAX);
    let body = Body {
        connection,
        name: name.clone(),
        deframer: RefCell::new(Deframer::new(framing)),
        inflater: (operands[3] == Value::TRUE).then(|| RefCell::new(inflater)),
        has_data: Cell::new(false),
        limit: limit.unwrap_or(usize::MAX),
        size: Cell::new(0),
        failure: RefCell::default(),
    };
    Ok(Channel::fed_by(vm, body, &name, OpenMode::Read))
}

fn with_body(vm: &Vm, handle: Value, work: impl FnOnce(&Body) -> Answer) -> Answer {
    let channel = Channel::of(vm, handle)?;
    let body = channel.feed.as_deref().and_then(|feed| (feed as &dyn Any).downcast_ref());
    work(body.ok_or_else(|| expect::mismatch(vm, "the body of a message", handle))?)
}

/// The reason of its failure, or else whether all of it has been taken from the connection.
pub(super) fn state(vm: &Vm, operands: &[Value]) -> Answer {
    with_body(vm, operands[1], |body| match &*body.failure.borrow() {
        Some((reason, _)) => Ok(vm.symbol(reason.0).value()),
        None => Ok(body.deframer.borrow().has_ended().into()),
    })
}

/// Throws the rest away, also if its stream has been closed.
pub(super) fn drain(vm: &Vm, operands: &[Value]) -> Answer {
    with_body(vm, operands[1], |body| {
        let mut scrap = Vec::with_capacity(8 * 1024);
        loop {
            match vm.stacks().on_large_stack(|| body.pull(&mut scrap))? {
                Progress::Some => vm.scheduler().poll()?,
                Progress::Blocked => body.wait(vm, operands[0])?,
                Progress::Ended => return Ok(Value::NIL),
            }
            scrap.clear();
        }
    })
}

impl Body {
    fn fail(&self, reason: IoReason, cause: impl std::fmt::Display) -> Fault {
        let mut failure = self.failure.borrow_mut();
        let (reason, message) = failure.get_or_insert_with(|| (reason, format!("{} {cause}", self.name)));
        Fault::io(*reason, message)
    }

    fn decode(&self, input: &mut Input, buffer: &mut Vec<u8>) -> Result<Progress, Fault> {
        let mut deframer = self.deframer.borrow_mut();
        let start = buffer.len();
        while buffer.len() < buffer.capacity() {
            let step = deframer.step(input.unread(), input.has_ended());
            let before = buffer.len();
            let offered = if let Ok(Step::Data(count)) = step { count } else { 0 };
            let taken = self.transfer(&input.unread()[..offered], buffer)?;
            deframer.took(taken);
            self.has_data.update(|had| had || taken > 0);
            input.take_bytes(taken, |_| {});
            match step {
                Ok(Step::Skip(count)) => input.take_bytes(count, |_| {}),
                // An inflater may still have output when it gets no input.
                _ if taken > 0 || buffer.len() > before => {}
                // What has come is handed out before the end or a failure is.
                _ if buffer.len() > start => break,
                Ok(Step::End) => return self.finish(),
                Ok(_) => return Ok(Progress::Blocked),
                Err(cause) => return Err(self.fail(IoReason::INVALID_DATA, cause)),
            }
        }
        self.size.set(self.size.get().saturating_add(buffer.len() - start));
        if self.size.get() > self.limit {
            return Err(self.fail(IoReason::TOO_LARGE, format_args!("is over the limit of {} bytes", self.limit)));
        }
        Ok(Progress::Some)
    }

    /// Answers how much of the data it has taken.
    fn transfer(&self, data: &[u8], buffer: &mut Vec<u8>) -> Result<usize, Fault> {
        let start = buffer.len();
        let Some(inflater) = &self.inflater else {
            buffer.extend_from_slice(&data[..data.len().min(buffer.capacity() - start)]);
            return Ok(buffer.len() - start);
        };
        buffer.resize(buffer.capacity().min(start + BUFFER_BYTES), 0);
        let mut rest = data;
        let count =
            inflater.borrow_mut().inflate(&mut rest, &mut buffer[start..]).map_err(|cause| self.bad_gzip(cause))?;
        buffer.truncate(start + count);
        Ok(data.len() - rest.len())
    }

    /// A body of no bytes at all is empty, whatever its encoding.
    fn finish(&self) -> Result<Progress, Fault> {
        let inflater = self.inflater.as_ref().filter(|_| self.has_data.get());
        inflater.map_or(Ok(()), |inflater| inflater.borrow().finish()).map_err(|cause| self.bad_gzip(cause))?;
        Ok(Progress::Ended)
    }

    fn bad_gzip(&self, cause: io::Error) -> Fault {
        self.fail(IoReason::from(&cause), format_args!("cannot be expanded: {cause}"))
    }
}

impl Feed for Body {
    fn pull(&self, buffer: &mut Vec<u8>) -> Result<Progress, Fault> {
        if let Some((reason, message)) = &*self.failure.borrow() {
            return Err(Fault::io(*reason, message));
        }
        self.connection.with_input(|input| self.decode(input, buffer))
    }

    fn wait(&self, vm: &Vm, subject: Value) -> Result<(), Fault> {
        self.connection.fill_or_wait(vm, subject).map_err(|fault| match fault.io_reason() {
            Some(reason) => {
                let cause = fault.into_problem().map(|problem| problem.to_string()).unwrap_or_default();
                self.fail(reason, format_args!("is cut short: {cause}"))
            }
            None => fault,
        })
    }
}
