//! A scratch folder with a file named `program`, for the tests of the tools that measure one.

use std::fs;

use tempfile::TempDir;

use crate::run::{Run, command};

pub struct Bench(pub TempDir);

impl Bench {
    pub fn with(program: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("program"), program).unwrap();
        Self(folder)
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(command(arguments).arg("program").current_dir(&self.0))
    }

    pub fn file(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The texts in a picture, which has to be well formed.
    pub fn texts(&self, name: &str) -> Vec<String> {
        let picture = self.file(name);
        let document = roxmltree::Document::parse(&picture).unwrap();
        document.descendants().filter(|it| it.is_text()).map(|it| it.text().unwrap().into()).collect()
    }
}
