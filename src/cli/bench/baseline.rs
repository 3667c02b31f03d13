//! The file of `--baseline`, which is read before any measuring and replaced only in one step.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use harding::Source;
use harding::tools::rewrite;
use harding_corelib::lab::bench_json;
use harding_corelib::lab::comparison::Baseline;

use crate::cli::outcome::Failure;

pub struct BaselineFile {
    pub path: PathBuf,
    bytes: Vec<u8>,
    pub run: Baseline,
}

impl BaselineFile {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let name = path.to_string_lossy();
        let unusable = |cause: &dyn Display| Failure::of_usage(format_args!("cannot use the baseline {name}: {cause}"));
        let bytes = fs::read(path).map_err(|cause| unusable(&cause))?;
        let source = Source::decode(name.clone(), &bytes).map_err(|cause| unusable(&cause))?;
        let run = bench_json::read(&name, source.text()).map_err(|cause| unusable(&cause))?;
        Ok(Self { path: path.into(), bytes, run })
    }

    pub fn replace(&self, json: &str) -> Result<(), Failure> {
        rewrite::replace(&self.path, &self.bytes, json.as_bytes())
            .map_err(|cause| Failure::of_program(format!("error: cannot replace {}: {cause}", self.run.name)))
    }
}
