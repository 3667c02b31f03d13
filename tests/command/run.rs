//! Runs the command and gathers what it does.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// The options that have code interpreted, compiled once it is hot, and compiled at once.
pub const TIERS: [&str; 3] = ["--jit=off", "--jit=on", "--jit=eager"];

/// What a run came to.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().expect("the command starts");
        let text = |bytes| String::from_utf8(bytes).expect("the command writes UTF-8");
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// The output of a run that has to succeed in silence.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (Some(0), ""), "{self:?}");
        self.stdout
    }

    /// The complaint of a run that has to end with this status.
    #[track_caller]
    pub fn failure(self, status: i32) -> String {
        assert_eq!(self.status, Some(status), "{self:?}");
        self.stderr
    }
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_harding"));
    command.args(arguments);
    command
}

/// The command under a limit, which is given as the arguments of `ulimit`.
pub fn limited(limit: &str, arguments: &[&str]) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("ulimit {limit} && exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_harding")]).args(arguments);
    shell
}

pub fn harding(arguments: &[&str]) -> Run {
    Run::of(&mut command(arguments))
}

/// Runs the command in a folder that holds `contents` as `test.hrd`.
pub fn with_script(contents: impl AsRef<[u8]>, arguments: &[&str]) -> Run {
    let folder = tempfile::tempdir().expect("there is a scratch folder");
    fs::write(folder.path().join("test.hrd"), contents).expect("the scratch folder is writable");
    Run::of(command(arguments).current_dir(&folder))
}

/// A scratch folder of files.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().expect("there is a scratch folder"));
        for (name, text) in files {
            fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// The command in this folder, which also has the sockets of attachable programs.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command(arguments);
        command.current_dir(&self.0).env("HARDING_ATTACH_DIR", self.path("sockets"));
        command
    }
}

pub fn script(contents: impl AsRef<[u8]>) -> Run {
    with_script(contents, &["test.hrd"])
}
