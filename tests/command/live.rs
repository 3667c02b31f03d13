//! A command that is still running, which a test can read from, write to and send signals to.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Signals that are closer together than 100 ms count as one.
pub const PAST_THE_ECHO: Duration = Duration::from_millis(200);

/// Waits until something holds.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "what the test waits for does not happen");
        thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub fn end_of(child: &mut Child) -> ExitStatus {
    eventually(|| child.try_wait().expect("it can be waited for").is_some());
    child.wait().expect("it has ended")
}

pub fn send(child: &Child, signal: i32) {
    // SAFETY: `kill` has no preconditions, and the child keeps its id until it has been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

pub struct Live {
    pub child: Child,
    /// The lines of its standard error, which is not buffered and so shows how far it has come.
    lines: Receiver<String>,
}

impl Live {
    pub fn start(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("it starts");
        let lines = lines_of(child.stderr.take().expect("stderr is piped"));
        Self { child, lines }
    }

    /// The next line of the standard error.
    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("the command writes another line to stderr")
    }

    #[track_caller]
    pub fn expect(&self, line: &str) {
        assert_eq!(self.line(), line);
    }

    pub fn send(&self, signal: i32) {
        send(&self.child, signal);
    }

    /// Waits for its end, and answers its status and its standard output. It must have no more to say on stderr.
    #[track_caller]
    pub fn finish(mut self) -> (ExitStatus, String) {
        let (status, mut stdout) = (end_of(&mut self.child), String::new());
        self.child.stdout.iter_mut().for_each(|pipe| _ = pipe.read_to_string(&mut stdout).expect("it writes UTF-8"));
        assert_eq!(self.lines.iter().collect::<Vec<_>>(), [""; 0]);
        (status, stdout)
    }

    /// The status and the standard output of a command that has to exit by itself.
    #[track_caller]
    pub fn exit(self) -> (i32, String) {
        let (status, stdout) = self.finish();
        (status.code().unwrap_or_else(|| panic!("{status}")), stdout)
    }

    /// The signal and the standard output of a command that has to die of a signal.
    #[track_caller]
    pub fn death(self) -> (i32, String) {
        let (status, stdout) = self.finish();
        (status.signal().unwrap_or_else(|| panic!("{status}")), stdout)
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        // Both do nothing if it has ended.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn lines_of(pipe: ChildStderr) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || BufReader::new(pipe).lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    receiver
}
