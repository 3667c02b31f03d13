//! The program's end of one connection. Nothing here blocks the program: a process that has to wait lets the others run.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;

use harding_corelib::debugger::Debugger;
use harding_corelib::{Diversion, Stream};
use harding_runtime::heap::{Gc, Rooted};
use harding_runtime::processes::{Gate, Readiness};
use harding_runtime::{Fault, Value, Vm};

use super::protocol::{FromClient, FromProgram, Inbox, encode};

/// Output goes in pieces of about this size, so that no message is too long.
const PIECE_BYTES: usize = 1 << 20;

pub struct Connection {
    socket: UnixStream,
    inbox: RefCell<Inbox>,
    unsent: RefCell<VecDeque<u8>>,
    /// The inputs that have yet to be read. `None` is their end.
    inputs: RefCell<VecDeque<Option<String>>>,
    is_prompting: Cell<bool>,
    is_closed: Cell<bool>,
    /// Released whenever an input has come, or the connection has closed.
    gate: Gc<Gate>,
    _root: Rooted,
}

impl Connection {
    /// The socket must not block.
    pub(super) fn new(vm: &Vm, socket: UnixStream) -> Self {
        let gate = vm.heap().opaque(Gate::new(None));
        Self {
            socket,
            inbox: RefCell::default(),
            unsent: RefCell::default(),
            inputs: RefCell::default(),
            is_prompting: Cell::new(false),
            is_closed: Cell::new(false),
            gate,
            _root: vm.heap().root(vec![gate.value()]),
        }
    }

    /// Sends as much as the client takes now, and answers whether that is all.
    pub(super) fn send(&self, message: &FromProgram) -> bool {
        self.unsent.borrow_mut().extend(encode(message));
        self.send_some()
    }

    fn send_some(&self) -> bool {
        let unsent = &mut *self.unsent.borrow_mut();
        while !unsent.is_empty() {
            match (&self.socket).write(unsent.as_slices().0) {
                Ok(count) => _ = unsent.drain(..count),
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => return false,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                // The client has gone, which the daemon that reads is about to find.
                Err(_) => unsent.clear(),
            }
        }
        true
    }

    /// Waits for the next message. There is none once the client has gone, or has sent something else.
    pub(super) fn receive(&self, vm: &Vm) -> Result<Option<FromClient>, Fault> {
        loop {
            match self.inbox.borrow_mut().take() {
                Ok(None) => {}
                message => return Ok(message.ok().flatten()),
            }
            let mut buffer = vec![0; 64 << 10];
            match (&self.socket).read(&mut buffer) {
                Ok(count @ 1..) => self.inbox.borrow_mut().add(&buffer[..count]),
                Err(cause) if matches!(cause.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                    vm.scheduler().await_descriptor(self.socket.as_raw_fd(), Readiness::Read, Value::NIL)?;
                }
                Ok(0) | Err(_) => return Ok(None),
            }
        }
    }

    /// Hands an input, or their end, to whichever process reads.
    pub(super) fn deliver(&self, vm: &Vm, input: Option<String>) {
        self.inputs.borrow_mut().push_back(input);
        vm.scheduler().release(self.gate);
    }

    /// Prompts, and answers what is entered, or `None` at the end. A prompt that is open already stays as it is.
    /// Whoever has the debugger shares the connection with the process that has stopped.
    pub fn read(&self, vm: &Vm, prompt: &str, has_debugger: bool) -> Result<Option<String>, Fault> {
        loop {
            if has_debugger {
                await_step(vm)?;
            }
            if self.is_closed.get() {
                return Ok(None);
            }
            if let Some(input) = self.inputs.borrow_mut().pop_front() {
                self.is_prompting.set(false);
                return Ok(input);
            }
            if self.is_prompting.replace(true) {
                vm.scheduler().pass(self.gate, Value::NIL)?;
            } else if !self.send(&FromProgram::Prompt(prompt.into())) {
                self.await_reader(vm)?;
            }
        }
    }

    /// Has a process that waits for an input look again whose turn it is.
    pub fn wake_reader(&self, vm: &Vm) {
        vm.scheduler().release(self.gate);
    }

    pub(super) fn close(&self, vm: &Vm) {
        self.is_closed.set(true);
        // This fails only if the client has gone already.
        let _ = self.socket.shutdown(Shutdown::Both);
        self.wake_reader(vm);
    }
}

/// Waits until it is the running process's turn. The next prompt belongs to the stop that a step in progress leads to.
fn await_step(vm: &Vm) -> Result<(), Fault> {
    const PERIOD: std::time::Duration = std::time::Duration::from_millis(10);
    let debugger = Debugger::of(vm);
    loop {
        debugger.await_turn(vm)?;
        debugger.drop_finished_step(vm);
        if !debugger.is_stepping() {
            return Ok(());
        }
        vm.scheduler().sleep(PERIOD)?;
    }
}

impl Diversion for Connection {
    fn write(&self, stream: Stream, bytes: &[u8]) -> bool {
        let text = String::from_utf8_lossy(bytes);
        let mut rest = &*text;
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
            self.send(&match stream {
                Stream::Output => FromProgram::Output(piece.into()),
                Stream::Error => FromProgram::ErrorOutput(piece.into()),
            });
        }
        self.send_some()
    }

    fn await_reader(&self, vm: &Vm) -> Result<(), Fault> {
        while !self.send_some() {
            vm.scheduler().await_descriptor(self.socket.as_raw_fd(), Readiness::Write, Value::NIL)?;
        }
        Ok(())
    }
}
