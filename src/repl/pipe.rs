//! Input that is not a terminal, which is cut into statements as a file would be.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::{io, mem};

use encoding_rs::{Decoder, UTF_8};
use harding::NewlineStyle;
use harding_frontend::fragment::{self, Lines};
use harding_frontend::source::transcode;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::{InputError, Wait, is_command, is_unfinished};

/// How long a complete statement waits for a line that might continue it. The writer may be waiting for the answer.
const GRACE: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };

pub struct Pipe {
    decoder: RefCell<Decoder>,
    /// Whole lines in UTF-8, each with a line feed for its end.
    lines: RefCell<VecDeque<Vec<u8>>>,
    partial: RefCell<Vec<u8>>,
    follows_carriage_return: Cell<bool>,
    lines_taken: Cell<usize>,
    has_ended: Cell<bool>,
}

impl Pipe {
    pub fn new() -> Self {
        Self {
            decoder: RefCell::new(UTF_8.new_decoder()),
            lines: RefCell::default(),
            partial: RefCell::default(),
            follows_carriage_return: Cell::new(false),
            lines_taken: Cell::new(0),
            has_ended: Cell::new(false),
        }
    }

    /// The next statement or command with the comments before it, or `None` at the end. Those before the first may
    /// declare a style of newlines.
    pub fn read(&self, wait: Wait<'_>, newlines: &Cell<NewlineStyle>) -> Result<Option<String>, InputError> {
        let mut lines = Lines::default();
        let mut malformed = None;
        let is_first = self.lines_taken.get() == 0;
        while self.has_line(0, Some(wait))? {
            let line = self.take_line(&mut malformed);
            let may_end = lines.push(&line);
            let text = lines.text();
            if let Some(style) =
                (is_first && line.contains("newlines:")).then(|| fragment::declared_style(text)).flatten()
            {
                newlines.set(style);
            }
            // A malformed comment between two statements is a part of neither.
            if malformed.is_some() && fragment::is_blank(text) {
                break;
            }
            let is_whole =
                (may_end || is_command(text)) && (lines.has_wrong_closer() || !is_unfinished(text, newlines.get()));
            if is_whole && (is_command(text) || !self.is_continued(&lines, newlines.get())?) {
                break;
            }
        }
        // The statement has been read to its end, so that no later part of it runs by itself.
        let encoding = self.decoder.borrow().encoding().name();
        match malformed {
            Some(number) => Err(InputError::unreadable(format_args!("line {number} is not {encoding}"))),
            None => Ok((!lines.text().is_empty()).then(|| lines.text().into())),
        }
    }

    /// Notes the number of the line in `malformed`, if it is the first that is.
    fn take_line(&self, malformed: &mut Option<usize>) -> String {
        let line = self.lines.borrow_mut().pop_front().unwrap_or_default();
        self.lines_taken.update(|count| count + 1);
        String::from_utf8(line).unwrap_or_else(|error| {
            malformed.get_or_insert(self.lines_taken.get());
            String::from_utf8_lossy(error.as_bytes()).into_owned()
        })
    }

    /// Whether the next line with code on it belongs to the statement.
    fn is_continued(&self, statement: &Lines, newlines: NewlineStyle) -> Result<bool, InputError> {
        let mut index = 0;
        while self.has_line(index, None)? {
            let line = String::from_utf8_lossy(&self.lines.borrow()[index]).into_owned();
            if !fragment::is_blank(&line) {
                return Ok(statement.was_meant_to_hold(&line)
                    || !is_command(&line) && statement.is_continued_by(&line, newlines));
            }
            index += 1;
        }
        Ok(false)
    }

    /// Reads until the line at `index` is there, and answers whether it is. Without a way to wait, it gives up soon.
    fn has_line(&self, index: usize, wait: Option<Wait<'_>>) -> Result<bool, InputError> {
        let stdin = io::stdin();
        while self.lines.borrow().len() <= index && !self.has_ended.get() {
            let is_silent_for = |time| poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&time)) == Ok(0);
            match wait {
                Some(wait) if !wait(stdin.as_fd())? => break,
                Some(_) if is_silent_for(Timespec::default()) => continue,
                None if is_silent_for(GRACE) => break,
                _ => {}
            }
            let mut buffer = vec![0; 64 << 10];
            match rustix::io::read(&stdin, &mut buffer[..]) {
                Ok(count) => self.accept(&buffer[..count]),
                Err(Errno::INTR | Errno::AGAIN) => {}
                Err(cause) => {
                    self.has_ended.set(true);
                    return Err(InputError::unreadable(cause));
                }
            }
        }
        Ok(self.lines.borrow().len() > index)
    }

    /// Takes in what has been read. No bytes at all are the end.
    fn accept(&self, bytes: &[u8]) {
        self.has_ended.set(bytes.is_empty());
        let mut text = Vec::new();
        transcode(&mut self.decoder.borrow_mut(), bytes, self.has_ended.get(), &mut text);
        let mut lines = self.lines.borrow_mut();
        let mut partial = self.partial.borrow_mut();
        for byte in text {
            let follows_carriage_return = self.follows_carriage_return.replace(byte == b'\r');
            match byte {
                b'\n' if follows_carriage_return => {}
                b'\n' | b'\r' => {
                    partial.push(b'\n');
                    lines.push_back(mem::take(&mut partial));
                }
                _ => partial.push(byte),
            }
        }
        if self.has_ended.get() && !partial.is_empty() {
            lines.push_back(mem::take(&mut partial));
        }
    }
}
