//! The reader's side of the prompt. The line editor blocks, so it has a thread of its own, and the reader waits for that as
//! for any other input. The editor has the terminal only while a prompt is open.

use std::cell::{Cell, RefCell};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread;

use harding::NewlineStyle;
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

use super::completion::Completions;
use super::editor::{self, EditorEvent, Keys, Line};
use super::{InputError, Wait};

const END_BRACKETED_PASTE: &str = "\x1b[?2004l";

pub struct Terminal {
    prompts: Sender<String>,
    messages: Receiver<EditorEvent>,
    /// Becomes readable when there is a message.
    bell: UnixStream,
    /// What the editor's thread is to do, until the first prompt starts that.
    editor: RefCell<Option<Box<dyn FnOnce() + Send>>>,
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
        let editor = RefCell::new(Some(Box::new(move || editor::serve(&requests, line, newlines, keys)) as _));
        Ok(Self { prompts, messages, bell, editor, is_prompting: Cell::new(false), modes })
    }

    /// Prompts, and answers what is entered, or `None` at the end. A prompt that is open already stays as it is.
    pub fn read(
        &self,
        prompt: &str,
        wait: Wait<'_>,
        complete: &dyn Fn(&str) -> Completions,
    ) -> Result<Option<String>, InputError> {
        if let Some(editor) = self.editor.take() {
            thread::Builder::new().name("harding-editor".into()).spawn(editor).map_err(InputError::unreadable)?;
        }
        loop {
            // Another process may have used the prompt while this one was waiting.
            if !self.is_prompting.replace(true) {
                let _ = self.prompts.send(prompt.into());
            }
            let _ = (&self.bell).read(&mut [0; 64]);
            let entered = match self.messages.try_recv() {
                Ok(EditorEvent::Complete(before, reply)) => {
                    let _ = reply.send(complete(&before));
                    continue;
                }
                Err(TryRecvError::Empty) if wait(self.bell.as_fd())? => continue,
                Err(TryRecvError::Empty) => return Ok(None),
                Ok(EditorEvent::Entered(text)) => Ok(Some(text)),
                Ok(EditorEvent::Failed(cause)) => Err(InputError::unreadable(cause)),
                Ok(EditorEvent::Ended) | Err(TryRecvError::Disconnected) => Ok(None),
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
