//! Finds the data of a body among the bytes of its connection. It does no input or output itself.

use httparse::Status;
use memchr::memchr;

use super::fields::Framing;

const MAX_LINE_BYTES: usize = 8 * 1024;
/// The most that a chunk's size and its line end take.
const SIZE_LINE_BYTES: usize = 18;
/// Extensions and trailers are thrown away. This bounds them, since no limit on the data does.
const MAX_DISCARDED_BYTES: usize = 64 * 1024;

/// What the next bytes are.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Up to so many are data, of which the caller says how many it has taken.
    Data(usize),
    /// So many are framing, which the caller has to take.
    Skip(usize),
    NeedsMore,
    End,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// So many bytes are left of a body of known length.
    Counted(u64),
    UntilClosed,
    Size,
    Chunk(u64),
    Trailers,
}

pub(super) struct Deframer {
    state: State,
    discarded: usize,
}

impl Deframer {
    pub(super) fn new(framing: Framing) -> Self {
        let state = match framing {
            Framing::Length(length) => State::Counted(length),
            Framing::Chunked => State::Size,
            Framing::UntilClosed => State::UntilClosed,
        };
        Self { state, discarded: 0 }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.state == State::Counted(0)
    }

    pub(super) fn took(&mut self, count: usize) {
        if let State::Counted(left) | State::Chunk(left) = &mut self.state {
            *left -= count as u64;
        }
    }

    /// `is_closed` says that no bytes follow these. The error completes "its body".
    pub(super) fn step(&mut self, bytes: &[u8], is_closed: bool) -> Result<Step, &'static str> {
        match self.advance(bytes)? {
            Step::NeedsMore if is_closed && self.state == State::UntilClosed => {
                self.state = State::Counted(0);
                Ok(Step::End)
            }
            Step::NeedsMore if is_closed => Err("is cut short"),
            step => Ok(step),
        }
    }

    fn advance(&mut self, bytes: &[u8]) -> Result<Step, &'static str> {
        let at_most = |left: u64| Step::Data(bytes.len().min(left.try_into().unwrap_or(usize::MAX)));
        Ok(match self.state {
            State::Counted(0) => Step::End,
            _ if bytes.is_empty() => Step::NeedsMore,
            State::Chunk(0) if bytes == b"\r" => Step::NeedsMore,
            State::Chunk(0) if bytes.starts_with(b"\r\n") => {
                self.state = State::Size;
                Step::Skip(2)
            }
            State::Chunk(0) => return Err("has a chunk that is longer than its size"),
            State::Counted(left) | State::Chunk(left) => at_most(left),
            State::UntilClosed => Step::Data(bytes.len()),
            State::Size | State::Trailers => match line(bytes)? {
                Some(line) => self.take_line(line).map(|()| Step::Skip(line.len()))?,
                None => Step::NeedsMore,
            },
        })
    }

    fn take_line(&mut self, line: &[u8]) -> Result<(), &'static str> {
        if self.state == State::Size {
            // The library reads a line without digits as a size of zero.
            self.state = match httparse::parse_chunk_size(line) {
                Ok(Status::Complete((_, 0))) if line[0].is_ascii_hexdigit() => State::Trailers,
                Ok(Status::Complete((_, size @ 1..))) => State::Chunk(size),
                _ => return Err("has a malformed chunk size"),
            };
            self.discarded += line.len().saturating_sub(SIZE_LINE_BYTES);
        } else if line == b"\r\n" {
            self.state = State::Counted(0);
        } else {
            let field = [line, b"\r\n"].concat();
            httparse::parse_headers(&field, &mut [httparse::EMPTY_HEADER]).map_err(|_| "has a malformed trailer")?;
            self.discarded += line.len();
        }
        if self.discarded > MAX_DISCARDED_BYTES { Err("has too many chunk extensions or trailers") } else { Ok(()) }
    }
}

/// The first line with its CRLF, once that has come.
fn line(bytes: &[u8]) -> Result<Option<&[u8]>, &'static str> {
    match memchr(b'\n', &bytes[..bytes.len().min(MAX_LINE_BYTES)]) {
        Some(end) if memchr(b'\r', &bytes[..end]).is_some_and(|at| at + 1 == end) => Ok(Some(&bytes[..=end])),
        Some(_) => Err("has a line between its chunks that does not end in CRLF"),
        None if bytes.len() >= MAX_LINE_BYTES => Err("has too long a line between its chunks"),
        None => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The data of a chunked body that arrives so many bytes at a time, and what follows the body.
    fn read(wire: &[u8], piece: usize) -> Result<(Vec<u8>, &[u8]), &'static str> {
        let mut deframer = Deframer::new(Framing::Chunked);
        let mut data = Vec::new();
        let mut start = 0;
        let mut end = 0;
        loop {
            match deframer.step(&wire[start..end], end == wire.len())? {
                Step::Data(count) => {
                    data.extend_from_slice(&wire[start..start + count]);
                    deframer.took(count);
                    start += count;
                }
                Step::Skip(count) => start += count,
                Step::NeedsMore => end = wire.len().min(end + piece),
                Step::End => return Ok((data, &wire[start..])),
            }
        }
    }

    const BODY: &[u8] = b"3;note=x\r\nab\n\r\n00A\r\n0123456789\r\n0\r\nSum: 1\r\n\r\n";

    #[test]
    fn chunks_read_alike_however_they_arrive() {
        let wire = [BODY, b"GET"].concat();
        for piece in 1..wire.len() {
            assert_eq!(read(&wire, piece), Ok((b"ab\n0123456789".to_vec(), &b"GET"[..])));
        }
    }

    #[test]
    fn every_part_of_a_body_is_cut_short() {
        for length in 0..BODY.len() {
            assert_eq!(read(&BODY[..length], 7), Err("is cut short"));
        }
    }

    #[test]
    fn what_could_be_read_in_two_ways_is_refused() {
        for start in [
            "\r\n",
            ";x\r\n",
            "1\na",
            "1;x\ry\r\na",
            "1\r\nab",
            "1\r\na\n",
            "+1\r\na",
            "0x1\r\na",
            "0\r\nGET / HTTP/1.1",
        ] {
            let wire = format!("{start}\r\n0\r\n\r\n");
            assert!(read(wire.as_bytes(), 100).is_err_and(|cause| cause != "is cut short"), "{start:?}");
        }
    }
}
