//! A command on a pseudo-terminal, which a test types at and reads from.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::live::PATIENCE;
use crate::run::command;

/// The editor turns bracketed paste on once it has the terminal, and off when it gives that back.
pub const PROMPT_OPENS: &str = "\x1b[?2004h";
pub const PROMPT_CLOSES: &str = "\x1b[?2004l";

pub struct Screen {
    pub child: Child,
    pub keyboard: File,
    output: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

pub fn harding(arguments: &[&str]) -> Command {
    let mut command = command(arguments);
    command.env("TERM", "xterm").env("HARDING_HISTORY", "").env("NO_COLOR", "1");
    command
}

/// Gives the command a session and a terminal of its own, and answers the other end of that.
pub fn attach_terminal(command: &mut Command) -> File {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    tcsetwinsize(&master, Winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
    let (name, flags) = (ptsname(&master, Vec::new()).unwrap(), OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC);
    let slave = rustix::fs::open(OsStr::from_bytes(name.as_bytes()), flags, Mode::empty()).unwrap();
    command.stdin(slave.try_clone().unwrap()).stdout(slave.try_clone().unwrap()).stderr(slave);
    // SAFETY: these calls are safe between fork and exec. They make Ctrl-C a signal to the child, even where the tests run
    // as a shell's background job, which ignores it.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            libc::signal(libc::SIGQUIT, libc::SIG_DFL);
            libc::setsid();
            libc::ioctl(0, libc::TIOCSCTTY as _, 0);
            Ok(())
        });
    }
    File::from(master)
}

impl Screen {
    pub fn start(command: &mut Command) -> Self {
        let (keyboard, (sender, output)) = (attach_terminal(command), mpsc::channel());
        let (mut display, mut buffer) = (keyboard.try_clone().unwrap(), [0; 4096]);
        thread::spawn(move || {
            while let Ok(count @ 1..) = display.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self { child: command.spawn().unwrap(), keyboard, output, unread: Vec::new() }
    }

    pub fn at_prompt(command: &mut Command) -> Self {
        let mut screen = Self::start(command);
        screen.until(PROMPT_OPENS);
        screen
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for a text, and answers what came before it.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        let mut from = 0;
        loop {
            if let Some(index) = self.unread[from..].windows(text.len()).position(|it| it == text.as_bytes()) {
                let taken: Vec<_> = self.unread.drain(..from + index + text.len()).collect();
                return String::from_utf8_lossy(&taken[..from + index]).replace('\r', "");
            }
            from = self.unread.len().saturating_sub(text.len());
            match self.output.recv_timeout(PATIENCE) {
                Ok(bytes) => self.unread.extend(bytes),
                Err(_) => panic!("{text:?} does not come after {:?}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    /// Types an input, and answers what is printed before the next prompt.
    #[track_caller]
    pub fn enter(&mut self, keys: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.until(PROMPT_CLOSES);
        self.until(PROMPT_OPENS).trim().into()
    }

    #[track_caller]
    pub fn paste(&mut self, text: &str) -> String {
        self.enter(&format!("\x1b[200~{}\x1b[201~", text.replace('\n', "\r")))
    }

    pub fn status(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // Both do nothing if it has ended.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
