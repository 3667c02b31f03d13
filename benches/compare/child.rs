//! Runs a process to its end, and measures its time and peak memory.
//!
//! The peak that the kernel reports for a child is never below the size of its parent when it started, so the harness
//! stays small: it links none of the runtime, and keeps only a few numbers from each run.

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{mem, thread};

/// The unit of `ru_maxrss`, in bytes.
const RSS_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

/// What a process left behind.
pub struct ChildOutput {
    /// How it ended.
    pub status: ExitStatus,
    /// What it printed.
    pub stdout: String,
    /// What it complained of.
    pub stderr: String,
    /// The wall-clock time from its start to its end.
    pub elapsed: Duration,
    /// Its largest resident size.
    pub peak_bytes: u64,
}

/// Runs the command with no input.
pub fn run(mut command: Command) -> io::Result<ChildOutput> {
    let start = Instant::now();
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let stdout = child.stdout.take().expect("stdout is piped");
    let stderr = child.stderr.take().expect("stderr is piped");
    // Both pipes are drained at once, or a child that fills the other one would wait for ever.
    let stderr = thread::spawn(|| read_text(stderr));
    let stdout = read_text(stdout);
    let (status, peak_bytes) = reap(child)?;
    let elapsed = start.elapsed();
    let stderr = stderr.join().expect("reading a pipe does not panic")?;
    Ok(ChildOutput { status, stdout: stdout?, stderr, elapsed, peak_bytes })
}

fn read_text(mut pipe: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    pipe.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Waits for the child, and returns its status and its peak memory in bytes, which `Child::wait` does not tell.
fn reap(child: Child) -> io::Result<(ExitStatus, u64)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, for which zero is a valid value.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live locals of the right types. This function owns the child, so nothing else waits
    // for its id.
    while unsafe { libc::wait4(child.id().cast_signed(), &raw mut status, 0, &raw mut usage) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 * RSS_UNIT))
}
