//! What the two ends say to each other: a line of JSON for each message.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::repl::completion::Completions;

/// An executable may be older than the command that attaches to it, so this goes up whenever a message changes.
pub const VERSION: u32 = 1;
/// A longer message ends the connection.
const MAX_MESSAGE_BYTES: usize = 64 << 20;

#[derive(Serialize, Deserialize)]
pub enum FromClient {
    /// Statements or commands, in answer to a prompt.
    Input(String),
    /// There are no more, in answer to a prompt.
    End,
    /// The text before the cursor.
    Complete(String),
    /// Ctrl-C, while no prompt is open.
    Interrupt,
}

#[derive(Serialize, Deserialize)]
pub enum FromProgram {
    /// The first message, with the program's style of newlines.
    Hello {
        version: u32,
        newlines: String,
    },
    Output(String),
    ErrorOutput(String),
    Prompt(String),
    Completions(Completions),
    /// The last message, with whether any input has failed.
    Goodbye {
        has_failed: bool,
    },
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec(message).expect("a message has only text and numbers");
    bytes.push(b'\n');
    bytes
}

/// The bytes that have come and have yet to be taken as messages.
#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    /// How many of them are known not to end a line.
    searched: usize,
}

impl Inbox {
    pub fn add(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// The next message, if all of it has come. The error is for what is not a message.
    pub fn take<T: DeserializeOwned>(&mut self) -> Result<Option<T>, String> {
        let Some(offset) = self.bytes[self.searched..].iter().position(|&byte| byte == b'\n') else {
            self.searched = self.bytes.len();
            return if self.searched > MAX_MESSAGE_BYTES { Err("a message is too long".into()) } else { Ok(None) };
        };
        let length = std::mem::take(&mut self.searched) + offset + 1;
        let message = serde_json::from_slice(&self.bytes[..length]);
        self.bytes.drain(..length);
        message.map(Some).map_err(|cause| format!("a message is malformed: {cause}"))
    }
}
