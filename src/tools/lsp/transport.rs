//! Carries messages over the standard streams.
//!
//! The input is read ahead, so the server can tell that more keystrokes are waiting.

use std::io;
use std::thread::{self, JoinHandle};

use lsp_server::{Connection, Message};

use crate::tools::framing::read_body;

/// The reader and the writer.
pub struct Threads([JoinHandle<io::Result<()>>; 2]);

impl Threads {
    /// Waits for the end of the input or an `exit`, and for the output of a connection that has been dropped.
    pub fn join(self) -> io::Result<()> {
        let [read, written] =
            self.0.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        read.and(written)
    }
}

pub fn stdio() -> (Connection, Threads) {
    let (connection, Connection { sender, receiver }) = Connection::memory();
    let reader = thread::spawn(move || {
        let mut input = io::stdin().lock();
        while let Some(body) = read_body(&mut input)? {
            let message: Message = serde_json::from_str(&body)?;
            let is_exit = matches!(&message, Message::Notification(it) if it.method == "exit");
            if sender.send(message).is_err() || is_exit {
                break;
            }
        }
        Ok(())
    });
    let writer = thread::spawn(move || receiver.iter().try_for_each(|message| message.write(&mut io::stdout().lock())));
    (connection, Threads([reader, writer]))
}
