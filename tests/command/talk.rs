//! A conversation with a command over pipes, and transcripts of one.
//!
//! In a transcript, a line after a prompt is typed, and `^C` sends SIGINT once the line above it has been printed. The other lines
//! are all that is printed, on either stream. `…` stands for any text.

use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;

use crate::live::{PATIENCE, end_of, send};

const PROMPTS: [&str; 3] = ["harding> ", "debug> ", "attached> "];

pub struct Talk {
    pub child: Child,
    output: Receiver<Vec<u8>>,
    printed: Vec<u8>,
    /// How much of that has been waited for.
    seen: usize,
}

impl Talk {
    pub fn start(mut command: Command) -> Self {
        let (mut reader, writer) = io::pipe().unwrap();
        command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer);
        // SAFETY: this call is safe between fork and exec. A shell's background job would ignore SIGINT.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            });
        }
        let (sender, output) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self { child: command.spawn().unwrap(), output, printed: Vec::new(), seen: 0 }
    }

    pub fn say(&mut self, lines: &str) -> &mut Self {
        // If the command has ended too soon, its output shows that.
        let _ = writeln!(self.child.stdin.as_ref().unwrap(), "{lines}");
        self
    }

    pub fn send(&self, signal: i32) {
        send(&self.child, signal);
    }

    /// Takes in more output, and answers false at its end.
    #[track_caller]
    fn receive(&mut self) -> bool {
        match self.output.recv_timeout(PATIENCE) {
            Ok(bytes) => self.printed.extend(bytes),
            Err(RecvTimeoutError::Disconnected) => return false,
            Err(RecvTimeoutError::Timeout) => panic!("nothing comes after {}", String::from_utf8_lossy(&self.printed)),
        }
        true
    }

    /// Waits for a text, and answers what has come between the last such text and this one.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        loop {
            let unseen = &self.printed[self.seen..];
            if let Some(index) = unseen.windows(text.len()).position(|it| it == text.as_bytes()) {
                self.seen += index + text.len();
                return String::from_utf8_lossy(&unseen[..index]).into();
            }
            assert!(self.receive(), "{text:?} does not come in {}", String::from_utf8_lossy(&self.printed));
        }
    }

    /// Ends the input, waits for the command's end, and answers its status and all that it has printed.
    #[track_caller]
    pub fn finish(mut self) -> (ExitStatus, String) {
        self.child.stdin.take();
        while self.receive() {}
        (end_of(&mut self.child), String::from_utf8_lossy(&self.printed).into())
    }

    /// Types a transcript's inputs, and answers the text that it expects.
    #[track_caller]
    pub fn play(&mut self, transcript: &str) -> String {
        let mut expected = String::new();
        for line in transcript.lines() {
            if let Some(input) = PROMPTS.iter().find_map(|prompt| line.strip_prefix(prompt)) {
                self.say(input);
            } else if line == "^C" {
                self.until(&format!("{}\n", expected.lines().last().expect("something shows that it is time")));
                self.send(libc::SIGINT);
            } else {
                expected += &format!("{line}\n");
            }
        }
        expected
    }
}

impl Drop for Talk {
    fn drop(&mut self) {
        // Both do nothing if it has ended.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Whether a text is the expected one, in which `…` stands for any text.
pub fn fits(text: &str, expected: &str) -> bool {
    let Some((first, rest)) = expected.split_once('…') else { return text == expected };
    let Some(text) = text.strip_prefix(first) else { return false };
    let (middle, last) = rest.rsplit_once('…').unwrap_or(("", rest));
    let left = middle.split('…').try_fold(text, |left, part| Some(left.split_once(part)?.1));
    left.is_some_and(|left| left.ends_with(last))
}

/// A text in a test's source, without its first line end and the indentation that its lines share.
pub fn unindented(text: &str) -> String {
    let lines: Vec<_> = text.strip_prefix('\n').unwrap_or(text).trim_end().lines().collect();
    let indents = lines.iter().filter(|line| !line.is_empty()).map(|line| line.len() - line.trim_start().len());
    let indent = indents.min().unwrap_or(0);
    lines.iter().map(|line| format!("{}\n", line.get(indent..).unwrap_or(""))).collect()
}

/// Plays a transcript that leaves out excerpts of source and backtraces, and answers the exit status.
#[track_caller]
pub fn check_briefly(command: Command, transcript: &str) -> Option<i32> {
    let label = format!("{command:?}");
    let mut talk = Talk::start(command);
    let expected = talk.play(&unindented(transcript));
    let (status, printed) = talk.finish();
    let is_detail = |line: &str| {
        let rest = line.trim_start_matches(|it: char| it == ' ' || it.is_ascii_digit());
        rest.starts_with('|') || rest.starts_with("--> ") || line.starts_with("  at ")
    };
    let brief: String = printed.split_inclusive('\n').filter(|line| !is_detail(line)).collect();
    assert!(fits(&brief, &expected), "{label} has printed\n{brief}\nand not\n{expected}");
    status.code()
}
