//! Reads the lines of one file as it grows, and notices when what has been read is no longer there.
//!
//! The size cannot show that, since a truncated file may have grown again. So its first bytes and the last that have
//! been read are kept, and each read checks that they are still there.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use harding_runtime::{Fault, IoReason, Value, Vm};
use memchr::memchr2;
use rustix::buffer::spare_capacity;
use rustix::io::{pread, retry_on_intr};

use crate::primitives::budget::Budget;
use crate::primitives::io::channel::{BUFFER_BYTES, Kind};
use crate::primitives::io::entries::{Identity, identity};
use crate::primitives::io::failure::{cannot, shown, with_descriptors};
use crate::primitives::io::files::{try_to_open, without_waiting};
use crate::primitives::io::input::{Crlf, Input, Taken};

/// How many bytes are kept from each end of what has been read.
const SAMPLE_BYTES: usize = 4096;
/// A longer line is passed on in parts, so that a file without line ends cannot fill the memory.
const LINE_BYTES: usize = 1 << 20;

pub(super) enum Reading {
    More,
    Nothing,
    Truncated,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Nothing but zeros has been read. A writer that does not append leaves those after a truncation.
    Opening,
    Growing,
    /// An unfinished line has been passed on, so its end makes no line if that comes after all.
    Cut,
    Finished,
}

pub(super) struct Tail {
    name: Rc<str>,
    file: Rc<File>,
    identity: Identity,
    input: Input,
    stage: Stage,
    /// How far it has been read, the file's first bytes, and the last that have been read.
    offset: u64,
    first: Vec<u8>,
    last: Vec<u8>,
    /// The file's time of modification from before the latest read that found anything.
    pub(super) modified: SystemTime,
    active_at: Instant,
    /// Whether it is a rotation's copy, to which nobody adds.
    pub(super) is_copy: bool,
}

fn read_at(file: &File, offset: u64, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    retry_on_intr(|| pread(file, spare_capacity(&mut bytes), offset))?;
    Ok(bytes)
}

impl Tail {
    pub(super) fn open(vm: &Vm, path: &Path) -> io::Result<Self> {
        let file = with_descriptors(vm, || try_to_open(path, without_waiting().read(true)))?;
        Self::on(shown(path).into(), file.into())
    }

    fn on(name: Rc<str>, file: Rc<File>) -> io::Result<Self> {
        let status = file.metadata()?;
        if !status.is_file() {
            return Err(IoReason::INVALID_INPUT.error("it is not a regular file"));
        }
        let mut input = Input::new(name.clone(), true);
        input.is_lossy = true;
        Ok(Self {
            name,
            // Older files may keep this one from being read for long, and it may be truncated meanwhile.
            first: read_at(&file, 0, SAMPLE_BYTES)?,
            file,
            identity: identity(&status),
            input,
            stage: Stage::Opening,
            offset: 0,
            last: Vec::new(),
            modified: status.modified()?,
            active_at: Instant::now(),
            is_copy: false,
        })
    }

    /// Another on the same file, which starts at the beginning.
    pub(super) fn afresh(&self) -> io::Result<Self> {
        Self::on(self.name.clone(), self.file.clone())
    }

    pub(super) fn identity(&self) -> Identity {
        self.identity
    }

    pub(super) fn is_deleted(&self) -> bool {
        self.file.metadata().is_ok_and(|status| status.nlink() == 0)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.stage == Stage::Finished
    }

    pub(super) fn quiet_time(&self) -> Duration {
        self.active_at.elapsed()
    }

    pub(super) fn note_activity(&mut self) {
        self.active_at = Instant::now();
    }

    fn failed(&self, cause: io::Error) -> Fault {
        cannot("follow", &self.name, cause)
    }

    /// Passes over the lines that the file has now. One that is being written stays, to be taken whole.
    pub(super) fn skip_to_last_line(&mut self, vm: &Vm) -> Result<(), Fault> {
        let size = self.file.metadata().map_err(|cause| self.failed(cause))?.len();
        // An even offset suits UTF-16.
        self.jump_to(size.saturating_sub(LINE_BYTES as u64) & !1).map_err(|cause| self.failed(cause))?;
        while self.offset < size {
            let room = (size - self.offset).min(BUFFER_BYTES as u64) as usize;
            let Reading::More = self.read_up_to(vm, room)? else { break };
            while self.take_line(vm)?.is_some() {}
        }
        Ok(())
    }

    fn jump_to(&mut self, offset: u64) -> io::Result<()> {
        let sample = offset.min(SAMPLE_BYTES as u64);
        self.offset = offset;
        self.last = read_at(&self.file, offset - sample, sample as usize)?;
        self.input.restart(&self.name, self.file.as_fd(), offset)
    }

    /// The bytes that follow those that have been read, unless this file does not have those.
    fn continuation_in(&self, file: &File, room: usize) -> io::Result<Option<Vec<u8>>> {
        // One call reads the sample and what follows it, so no truncation can come between them.
        let mut bytes = read_at(file, self.offset - self.last.len() as u64, self.last.len() + room)?;
        let is_intact = bytes.starts_with(&self.last) && read_at(file, 0, self.first.len())? == self.first;
        Ok(is_intact.then(|| bytes.split_off(self.last.len())))
    }

    /// Whether the other file has what has been read of this one.
    pub(super) fn is_continued_by(&self, other: &Self) -> bool {
        matches!(self.continuation_in(&other.file, 0), Ok(Some(_)))
    }

    /// Reads on from the same offset in a copy.
    pub(super) fn continue_in(&mut self, copy: Self) {
        self.file = copy.file;
        self.identity = copy.identity;
        self.is_copy = true;
    }

    pub(super) fn read(&mut self, vm: &Vm) -> Result<Reading, Fault> {
        self.read_up_to(vm, BUFFER_BYTES)
    }

    fn read_up_to(&mut self, vm: &Vm, room: usize) -> Result<Reading, Fault> {
        let modified = self.file.metadata().and_then(|status| status.modified()).map_err(|cause| self.failed(cause))?;
        let Some(bytes) = self.continuation_in(&self.file, room).map_err(|cause| self.failed(cause))? else {
            return Ok(Reading::Truncated);
        };
        if bytes.is_empty() {
            return Ok(Reading::Nothing);
        }
        let hole = if self.stage == Stage::Opening { bytes.iter().take_while(|&&byte| byte == 0).count() } else { 0 };
        if hole < bytes.len() {
            self.input.make_room(vm, bytes.len(), Kind::File)?.extend_from_slice(&bytes[hole..]);
            self.input.note_arrival(bytes.len() - hole);
            if self.stage == Stage::Opening {
                self.stage = Stage::Growing;
            }
        }
        self.note_read(&bytes);
        self.modified = modified;
        Ok(Reading::More)
    }

    fn note_read(&mut self, bytes: &[u8]) {
        if let Some(sampled) = self.first.len().checked_sub(self.offset as usize) {
            self.first.extend(bytes.iter().skip(sampled).take(SAMPLE_BYTES - self.first.len()));
        }
        self.offset += bytes.len() as u64;
        self.last.extend_from_slice(bytes);
        self.last.drain(..self.last.len().saturating_sub(SAMPLE_BYTES));
        self.note_activity();
    }

    /// The next line whose end has been read.
    pub(super) fn take_line(&mut self, vm: &Vm) -> Taken {
        let unread = self.input.unread();
        if unread.len() > LINE_BYTES && memchr2(b'\n', b'\r', &unread[..=LINE_BYTES]).is_none() {
            let starts_character = |&index: &usize| unread[index] & 0xC0 != 0x80;
            let length = (LINE_BYTES - 3..=LINE_BYTES).rfind(starts_character).unwrap_or(LINE_BYTES);
            let part = Budget::new(vm).string(&unread[..length])?;
            self.input.take_bytes(length, |_| {});
            return Ok(Some(part));
        }
        let Some(line) = self.input.take_line(vm, Crlf::Drop)?.filter(|&line| line != Value::NIL) else {
            return Ok(None);
        };
        if self.stage == Stage::Cut && line.as_text().is_some_and(|text| text.size() == 0) {
            self.stage = Stage::Growing;
            return self.take_line(vm);
        }
        if self.stage == Stage::Cut && !self.input.has_ended() {
            self.stage = Stage::Growing;
        }
        Ok(Some(line))
    }

    /// Lets an unfinished line be taken, and answers whether there is one.
    pub(super) fn end_line(&mut self) -> bool {
        if self.input.unread().is_empty() || self.input.has_ended() {
            return false;
        }
        self.input.note_arrival(0);
        self.stage = Stage::Cut;
        true
    }

    /// Reads no more. What has been read can still be taken.
    pub(super) fn finish(&mut self) {
        self.input.note_arrival(0);
        self.stage = Stage::Finished;
    }
}
