//! A file that an option asks to have written. A slip on the command line must not cost anyone a program.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};

use super::outcome::{FAILURE, Failure};

#[derive(Debug, Clone)]
pub struct OutputFile(PathBuf);

impl OutputFile {
    pub fn parser() -> impl TypedValueParser<Value = Self> {
        PathBufValueParser::new().try_map(|path| {
            let file = Self(path);
            if file.is_program() { Err("this names a program, and would be overwritten") } else { Ok(file) }
        })
    }

    fn is_program(&self) -> bool {
        let mut start = [0; 2];
        ["hrd", "harding", "nemo"].iter().any(|extension| self.has_extension(extension))
            || self.0.is_file() && File::open(&self.0).and_then(|mut it| it.read(&mut start)).is_ok() && &start == b"#!"
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        self.0.extension().is_some_and(|it| it.eq_ignore_ascii_case(extension))
    }

    /// Whether it is `-`, which stands for one of the standard streams.
    pub fn is_stream(&self) -> bool {
        self.0 == Path::new("-")
    }

    /// Fails now, and not after a long run, if the file cannot be written or is the script. What it holds is kept.
    pub fn check(&self, script: Option<&Path>) -> Result<(), Failure> {
        let identity = |path: &Path| fs::metadata(path).ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()));
        if script.and_then(identity).is_some_and(|script| identity(&self.0) == Some(script)) {
            return Err(Failure::of_usage(format_args!(
                "{} is the program, and would be overwritten",
                self.0.display()
            )));
        }
        let is_special = self.is_stream() || self.0.exists() && !self.0.is_file() && !self.0.is_dir();
        let opened =
            if is_special { Ok(()) } else { OpenOptions::new().append(true).create(true).open(&self.0).map(drop) };
        opened.map_err(|cause| Failure::of_usage(self.trouble(&cause)))
    }

    pub fn create(&self) -> Result<File, Failure> {
        File::create(&self.0).map_err(|cause| Failure::of_usage(self.trouble(&cause)))
    }

    /// Replaces its contents. `-` is the standard output.
    pub fn write(&self, text: &str) -> Result<(), Failure> {
        if self.is_stream() {
            return super::outcome::print(text);
        }
        fs::write(&self.0, text)
            .map_err(|it| Failure { status: FAILURE, report: format!("error: {}", self.trouble(&it)) })
    }

    fn trouble(&self, cause: &io::Error) -> String {
        format!("cannot write {}: {cause}", self.0.display())
    }
}
