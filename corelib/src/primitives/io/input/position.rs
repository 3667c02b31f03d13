//! Relates what an [`Input`] has taken to offsets in its file, and starts it again at another.

use std::io;
use std::os::fd::BorrowedFd;
use std::rc::Rc;

use encoding_rs::{Decoder, Encoding};
use harding_frontend::source::transcode;
use rustix::io::{pread, retry_on_intr};

use super::{Decoding, Input, Leftover};

/// No byte of any encoding makes more than so many of UTF-8.
const GROWTH: u64 = 3;
/// A decoder holds back no more than so many bytes.
const HELD_BYTES: u64 = 8;
const REPLAY_BYTES: u64 = 64 * 1024;

/// So many bytes of a file have made so many of UTF-8.
#[derive(Default, Clone, Copy)]
struct Tally {
    raw: u64,
    decoded: u64,
}

/// Transcoding loses the offsets in the file. They are found again on demand, by a second decoder that goes over the
/// same bytes as far as the text has been taken.
#[derive(Default)]
pub(super) struct Trail {
    arrived: Tally,
    replayed: Tally,
    decoder: Option<Box<Decoder>>,
}

impl Trail {
    pub(super) fn note(&mut self, raw: usize, decoded: usize) {
        self.arrived.raw += raw as u64;
        self.arrived.decoded += decoded as u64;
    }

    /// The offset that lies `unread` bytes of text before `end`, up to which the file has been transcoded.
    fn offset(&mut self, encoding: &'static Encoding, file: BorrowedFd<'_>, end: u64, unread: u64) -> io::Result<u64> {
        let origin = end.saturating_sub(self.arrived.raw);
        let taken = self.arrived.decoded.saturating_sub(unread);
        let decoder = self.decoder.get_or_insert_with(|| Box::new(encoding.new_decoder_without_bom_handling()));
        while self.replayed.decoded < taken {
            let safe = ((taken - self.replayed.decoded) / GROWTH).saturating_sub(HELD_BYTES).clamp(1, REPLAY_BYTES);
            let mut raw = vec![0; safe.min(self.arrived.raw - self.replayed.raw) as usize];
            let count = retry_on_intr(|| pread(file, &mut raw[..], origin + self.replayed.raw))?;
            let mut text = Vec::new();
            transcode(decoder, &raw[..count], count == 0, &mut text);
            self.replayed.raw += count as u64;
            self.replayed.decoded += text.len() as u64;
            if count == 0 {
                **decoder = encoding.new_decoder_without_bom_handling();
                break;
            }
        }
        Ok(origin + self.replayed.raw)
    }
}

impl Input {
    /// Whether the last line's end has been passed, which may take more of the file to know.
    pub(in crate::primitives::io) fn is_past_line_end(&mut self) -> bool {
        self.finish_line_end();
        self.leftover == Leftover::Nothing
    }

    /// The offset of the next byte to be taken, in a file that has been read up to `end`.
    pub(in crate::primitives::io) fn position(&mut self, file: BorrowedFd<'_>, end: u64) -> io::Result<u64> {
        let unread = self.unread().len() as u64;
        match &self.decoding {
            Decoding::Transcoded(decoder) => self.trail.offset(decoder.encoding(), file, end, unread),
            Decoding::Undecided | Decoding::Direct => Ok(end.saturating_sub(unread)),
        }
    }

    /// Drops what has arrived and keeps the settings, since the next bytes come from this offset of the file.
    pub(in crate::primitives::io) fn restart(
        &mut self,
        name: &str,
        file: BorrowedFd<'_>,
        offset: u64,
    ) -> io::Result<()> {
        let mut opening = [0; 3];
        let count = retry_on_intr(|| pread(file, &mut opening[..], 0))?;
        let marked = Encoding::for_bom(&opening[..count]).filter(|_| offset > 0).map(|(encoding, _)| encoding);
        // Errors count lines from here.
        let name: Rc<str> = if offset == 0 { name.into() } else { format!("{name} from position {offset}").into() };
        *self = Self {
            may_have_mark: offset == 0,
            encoding: marked.or(self.encoding),
            is_lossy: self.is_lossy,
            line_limit: self.line_limit,
            ..Self::new(name, self.is_saved_text)
        };
        Ok(())
    }
}
