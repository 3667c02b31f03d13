//! Turns what is written to descriptors 1 and 2 into output events.

use std::io::{self, PipeReader, Read};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use encoding_rs::{Decoder, UTF_8};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::ioctl_fionread;

use super::client::{Client, json};

/// The pipes that the program writes to.
pub struct Output {
    client: Arc<Client>,
    /// Those of the standard output and the standard error.
    pipes: [PipeReader; 2],
    /// Each keeps the start of a character until the rest has come. Whoever holds them is the only one to read.
    decoders: Mutex<[Decoder; 2]>,
}

fn new_decoder() -> Decoder {
    UTF_8.new_decoder_without_bom_handling()
}

impl Output {
    /// Starts a thread that forwards output as it comes.
    pub fn start(client: Arc<Client>, output: PipeReader, errors: PipeReader) -> io::Result<Arc<Self>> {
        let decoders = Mutex::new([new_decoder(), new_decoder()]);
        let output = Arc::new(Self { client, pipes: [output, errors], decoders });
        let forwarding = output.clone();
        thread::Builder::new().name("dap-output".into()).spawn(move || forwarding.forward_for_ever())?;
        Ok(output)
    }

    fn forward_for_ever(&self) {
        let mut open: Vec<_> =
            self.pipes.iter().map(|it| PollFd::from_borrowed_fd(it.as_fd(), PollFlags::IN)).collect();
        while !open.is_empty() {
            if poll(&mut open, None).is_ok() {
                self.forward();
                open.retain(|pipe| !pipe.revents().intersects(PollFlags::HUP | PollFlags::NVAL));
            }
        }
    }

    /// Sends all that has been written so far, which is then ahead of any later message.
    pub fn forward(&self) {
        self.decode_and_send(false);
    }

    /// Like [`Self::forward`], and gives up waiting for the rest of a character.
    pub fn finish(&self) {
        self.decode_and_send(true);
    }

    fn decode_and_send(&self, is_last: bool) {
        let decoders = &mut *self.decoders.lock().unwrap_or_else(PoisonError::into_inner);
        // Errors are read first and sent last, so that none overtakes the output that led up to it.
        let errors = waiting_bytes(&self.pipes[1]);
        let output = waiting_bytes(&self.pipes[0]);
        for (decoder, (category, bytes)) in decoders.iter_mut().zip([("stdout", output), ("stderr", errors)]) {
            let mut text = String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
            let _ = decoder.decode_to_string(&bytes, &mut text, is_last);
            if is_last {
                *decoder = new_decoder();
            }
            if !text.is_empty() {
                self.client.notify("output", json!({ "category": category, "output": text }));
            }
        }
    }
}

/// Takes only what is there now, since a child may never stop writing.
fn waiting_bytes(mut pipe: &PipeReader) -> Vec<u8> {
    let mut bytes = vec![0; ioctl_fionread(pipe).unwrap_or(0) as usize];
    pipe.read_exact(&mut bytes).map_or_else(|_| Vec::new(), |()| bytes)
}
