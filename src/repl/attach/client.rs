//! `harding attach`: reads inputs as the REPL does, and shows what the program sends back.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;

use harding_corelib::{Stream, write_to};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::protocol::{FromClient, FromProgram, Inbox, VERSION, encode};
use super::socket;
use crate::repl::completion::Completions;
use crate::repl::pipe::Pipe;
use crate::repl::terminal::Terminal;
use crate::repl::{InputError, Keys};
use crate::ui::complain;

/// How long the program may take to answer before the user is told why it might not.
const PATIENCE: Timespec = Timespec { tv_sec: 2, tv_nsec: 0 };

struct Client {
    socket: UnixStream,
    inbox: RefCell<Inbox>,
    /// The messages other than output that have yet to be acted on.
    pending: RefCell<VecDeque<FromProgram>>,
    /// Why no more will come, once that is so.
    loss: RefCell<Option<String>>,
    /// Becomes readable at Ctrl-C.
    key: Option<UnixStream>,
    /// Whether Ctrl-C has been passed on since the last prompt.
    has_interrupted: Cell<bool>,
}

impl Client {
    fn send(&self, message: &FromClient) {
        // If the program has gone, reading says so.
        let _ = (&self.socket).write_all(&encode(message));
    }

    /// Takes in what has come, and shows the output in it.
    fn receive(&self) -> Result<(), String> {
        let mut buffer = vec![0; 64 << 10];
        match (&self.socket).read(&mut buffer) {
            Ok(count @ 1..) => self.inbox.borrow_mut().add(&buffer[..count]),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Ok(0) | Err(_) => return Err("the program has ended".into()),
        }
        while let Some(message) = self.inbox.borrow_mut().take()? {
            let (stream, text) = match message {
                FromProgram::Output(text) => (Stream::Output, text),
                FromProgram::ErrorOutput(text) => (Stream::Error, text),
                other => {
                    self.pending.borrow_mut().push_back(other);
                    continue;
                }
            };
            write_to(stream, text.as_bytes(), || false).map_err(|cause| format!("cannot write its output: {cause}"))?;
        }
        Ok(())
    }

    /// Waits until the program, Ctrl-C or `other` has something. Answers false once the program can send no more.
    fn wait(&self, other: Option<BorrowedFd<'_>>) -> bool {
        let watched = [self.socket.as_fd()].into_iter().chain(other.or(self.key.as_ref().map(AsFd::as_fd)));
        let mut descriptors: Vec<_> = watched.map(|it| PollFd::from_borrowed_fd(it, PollFlags::IN)).collect();
        if self.loss.borrow().is_none() && poll(&mut descriptors, None).is_ok() {
            let mut outcome = if descriptors[0].revents().is_empty() { Ok(()) } else { self.receive() };
            if other.is_none() && self.key.as_ref().is_some_and(|mut key| key.read(&mut [0; 16]).is_ok()) {
                outcome = outcome.and_then(|()| self.interrupt());
            }
            self.loss.replace(outcome.err());
        }
        self.loss.borrow().is_none()
    }

    fn interrupt(&self) -> Result<(), String> {
        if self.has_interrupted.replace(true) {
            return Err("detached by a second Ctrl-C".into());
        }
        self.send(&FromClient::Interrupt);
        Ok(())
    }

    fn next(&self) -> Result<FromProgram, String> {
        while self.pending.borrow().is_empty() && self.wait(None) {}
        self.pending.borrow_mut().pop_front().ok_or_else(|| self.loss.borrow().clone().unwrap_or_default())
    }

    fn complete(&self, before: &str) -> Completions {
        self.send(&FromClient::Complete(before.into()));
        loop {
            let mut pending = self.pending.borrow_mut();
            if let Some(FromProgram::Completions(found)) =
                pending.pop_front_if(|it| matches!(it, FromProgram::Completions(_)))
            {
                return found;
            }
            let has_other = !pending.is_empty();
            drop(pending);
            if has_other || !self.wait(None) {
                return Completions { start: before.len(), words: Vec::new() };
            }
        }
    }

    /// Answers prompts until the end, and then whether any input has failed.
    fn converse(&self, read: &dyn Fn(&str) -> Result<Option<String>, InputError>) -> Result<bool, String> {
        let mut has_failed_here = false;
        loop {
            let prompt = match self.next()? {
                FromProgram::Prompt(prompt) => prompt,
                FromProgram::Goodbye { has_failed } => return Ok(has_failed || has_failed_here),
                _ => continue,
            };
            self.has_interrupted.set(false);
            let input = read(&prompt).unwrap_or_else(|error| {
                if let InputError::Complaint(report) = error {
                    complain(report);
                }
                has_failed_here = true;
                Some(String::new())
            });
            self.send(&input.map_or(FromClient::End, FromClient::Input));
        }
    }
}

/// The end of a socket that Ctrl-C makes readable from now on.
fn watch_interrupt_key() -> io::Result<UnixStream> {
    let (reader, writer) = UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    signal_hook::low_level::pipe::register(signal_hook::consts::SIGINT, writer)?;
    Ok(reader)
}

/// Converses with the program that has this process id, and answers the exit status. The error is its cause.
pub fn attach(pid: u32, keys: Keys) -> Result<u8, String> {
    let socket = socket::connect(pid)?;
    if poll(&mut [PollFd::new(&socket, PollFlags::IN)], Some(&PATIENCE)) == Ok(0) {
        complain(format_args!(
            "Process {pid} has yet to answer. It may be stopped, or in a long primitive or call of C."
        ));
    }
    let mut client = Client {
        socket,
        inbox: RefCell::default(),
        pending: RefCell::default(),
        loss: RefCell::default(),
        key: None,
        has_interrupted: Cell::new(false),
    };
    let FromProgram::Hello { version: VERSION, newlines } = client.next()? else {
        return Err(format!(
            "process {pid} has another version of Harding; attach with the one that it was built with"
        ));
    };
    let newlines = Cell::new(newlines.parse().unwrap_or_default());
    if !io::stdin().is_terminal() {
        let pipe = Pipe::new();
        return client.converse(&|_| pipe.read(&|it| Ok(client.wait(Some(it))), &newlines)).map(u8::from);
    }
    let no_prompt = |cause: io::Error| format!("no prompt: {cause}");
    client.key = Some(watch_interrupt_key().map_err(no_prompt)?);
    let terminal = Terminal::open(newlines.get(), keys).map_err(no_prompt)?;
    complain(format_args!("Attached to process {pid}. Type :help for the commands, and Ctrl-D to leave it running."));
    let outcome =
        client.converse(&|prompt| terminal.read(prompt, &|it| Ok(client.wait(Some(it))), &|it| client.complete(it)));
    terminal.restore();
    outcome.map(|_| 0)
}
