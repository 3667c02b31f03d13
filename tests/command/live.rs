//! A command that is still running, which a test can read from, write to and send signals to.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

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
        // SAFETY: `kill` has no preconditions, and the child keeps its id until it has been waited for.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    /// Waits for its end, and answers its status and its standard output. It must have no more to say on stderr.
    #[track_caller]
    pub fn finish(mut self) -> (ExitStatus, String) {
        let (start, mut stdout) = (Instant::now(), String::new());
        while self.child.try_wait().expect("it can be waited for").is_none() {
            assert!(start.elapsed() < PATIENCE, "the command does not end");
            thread::sleep(Duration::from_millis(2));
        }
        self.child.stdout.iter_mut().for_each(|pipe| _ = pipe.read_to_string(&mut stdout).expect("it writes UTF-8"));
        assert_eq!(self.lines.iter().collect::<Vec<_>>(), [""; 0]);
        (self.child.wait().expect("it has ended"), stdout)
    }

    /// The status and the standard output of a command that has to exit by itself.
    #[track_caller]
    pub fn exit(self) -> (i32, String) {
        let (status, stdout) = self.finish();
        (status.code().unwrap_or_else(|| panic!("{status}")), stdout)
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
