//! Carries messages over the standard streams.
//!
//! The input is read ahead, so the server can tell that more keystrokes are waiting. An editor's buffer need not be
//! Unicode, so whatever is not becomes U+FFFD.

use std::io::{self, BufRead, Read};
use std::thread::{self, JoinHandle};

use lsp_server::{Connection, Message};

/// The length of `\uD83D`.
const ESCAPE_BYTES: usize = 6;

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
        while let Some(message) = read_message(&mut input)? {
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

fn read_message(input: &mut impl BufRead) -> io::Result<Option<Message>> {
    let mut length = None;
    loop {
        let mut header = String::new();
        if input.read_line(&mut header)? == 0 {
            return Ok(None);
        }
        match header.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => length = value.trim().parse().ok(),
            Some(_) => {}
            None if header.trim().is_empty() => break,
            None => return Err(io::Error::other(format!("{header:?} is not a header"))),
        }
    }
    let length = length.ok_or_else(|| io::Error::other("a message has no valid Content-Length"))?;
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    replace_lone_surrogates(&mut body);
    Ok(Some(serde_json::from_str(&String::from_utf8_lossy(&body))?))
}

/// Puts U+FFFD, which is one UTF-16 unit too, for each half of a pair that JSON text escapes alone.
fn replace_lone_surrogates(json: &mut [u8]) {
    let mut at = 0;
    while at < json.len() {
        if json[at] != b'\\' {
            at += 1;
            continue;
        }
        at += match (escaped_unit(json, at), escaped_unit(json, at + ESCAPE_BYTES)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => 2 * ESCAPE_BYTES,
            (Some(0xD800..0xE000), _) => {
                json[at..at + ESCAPE_BYTES].copy_from_slice(br"\uFFFD");
                ESCAPE_BYTES
            }
            _ => 2,
        };
    }
}

fn escaped_unit(json: &[u8], at: usize) -> Option<u16> {
    let digits = json.get(at..at + ESCAPE_BYTES)?.strip_prefix(br"\u")?;
    u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}
