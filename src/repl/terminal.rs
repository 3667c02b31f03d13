//! The VM's side of the prompt. The line editor blocks, so it has a thread of its own, and the script waits for that as
//! for any other input. The editor has the terminal only while a prompt is open.

use std::cell::Cell;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread;

use harding::NewlineStyle;
use harding_runtime::processes::Readiness;
use harding_runtime::{Value, Vm};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

use super::editor::{self, EditorEvent, Keys, Line};
use super::workspace::Workspace;
use super::{Stop, completion};

const END_BRACKETED_PASTE: &str = "\x1b[?2004l";

pub struct Terminal {
    prompts: Sender<()>,
    messages: Receiver<EditorEvent>,
    /// Becomes readable when there is a message.
    bell: UnixStream,
    is_prompting: Cell<bool>,
    modes: Termios,
}

impl Terminal {
    pub fn open(newlines: NewlineStyle, keys: Keys) -> io::Result<Self> {
        let (prompts, requests) = mpsc::channel();
        let (sender, messages) = mpsc::channel();
        let (bell, button) = UnixStream::pair()?;
        let modes = tcgetattr(io::stdin())?;
        bell.set_nonblocking(true)?;
        let line = Line { messages: sender, button };
        thread::Builder::new()
            .name("harding-editor".into())
            .spawn(move || editor::serve(&requests, line, newlines, keys))?;
        Ok(Self { prompts, messages, bell, is_prompting: Cell::new(false), modes })
    }

    /// Prompts, and answers what is entered, or `None` at the end.
    pub fn read(&self, vm: &Vm, workspace: &Workspace) -> Result<Option<String>, Stop> {
        if !self.is_prompting.replace(true) {
            // Output to a terminal that has gone cannot be complained of, and the editor is about to find out.
            let _ = harding_corelib::flush_output(vm);
            let _ = self.prompts.send(());
        }
        loop {
            let _ = (&self.bell).read(&mut [0; 64]);
            let entered = match self.messages.try_recv() {
                Ok(EditorEvent::Complete(before, reply)) => {
                    let _ = reply.send(completion::complete(vm, workspace, &before));
                    continue;
                }
                Err(TryRecvError::Empty) => {
                    vm.scheduler().await_descriptor(self.bell.as_raw_fd(), Readiness::Read, Value::NIL)?;
                    continue;
                }
                Ok(EditorEvent::Entered(text)) => Ok(Some(text)),
                Ok(EditorEvent::Failed(cause)) => Err(Stop::unreadable(cause)),
                Err(TryRecvError::Disconnected) => Ok(None),
            };
            self.is_prompting.set(false);
            return entered;
        }
    }

    /// Puts the terminal back as it was, in case a signal or another process has ended the program at a prompt.
    pub fn restore(&self) {
        if self.is_prompting.get() {
            // Neither matters if the terminal has gone.
            let _ = tcsetattr(io::stdin(), OptionalActions::Now, &self.modes);
            let _ = writeln!(io::stderr(), "{END_BRACKETED_PASTE}");
        }
    }
}
