//! Takes the standard streams away from the program, so that it can neither read nor corrupt the protocol.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::fd::{AsFd, AsRawFd, RawFd};

/// The adapter's descriptors, none of which a child inherits.
pub struct Streams {
    pub from_client: File,
    pub to_client: File,
    /// What is written to descriptor 1.
    pub output: PipeReader,
    /// What is written to descriptor 2.
    pub errors: PipeReader,
}

impl Streams {
    /// Leaves `/dev/null` as the standard input, and pipes as the other two.
    pub fn take_over() -> io::Result<Self> {
        let from_client = io::stdin().as_fd().try_clone_to_owned()?.into();
        let to_client = io::stdout().as_fd().try_clone_to_owned()?.into();
        let (output, output_writer) = io::pipe()?;
        let (errors, error_writer) = io::pipe()?;
        replace(libc::STDIN_FILENO, &File::open("/dev/null")?)?;
        replace(libc::STDOUT_FILENO, &output_writer)?;
        replace(libc::STDERR_FILENO, &error_writer)?;
        Ok(Self { from_client, to_client, output, errors })
    }
}

fn replace(standard: RawFd, replacement: &impl AsRawFd) -> io::Result<()> {
    // SAFETY: nothing owns a standard descriptor, and it stays open throughout.
    let outcome = unsafe { libc::dup2(replacement.as_raw_fd(), standard) };
    if outcome < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Writes what C functions have printed. Their library holds back whole blocks from a pipe.
pub fn flush_c_output() {
    unsafe extern "C" {
        static mut stdout: *mut libc::FILE;
    }
    // SAFETY: the C library sets the stream up before `main`, and locks it for the call.
    unsafe { libc::fflush(stdout) };
}
