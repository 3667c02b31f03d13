//! Finds the benchmark programs. `NAME.hrd` is one unless its name starts with `_`, and `NAME.js` is its twin.
//! It may have one in Java too: that of `fork_join.hrd` would be `java/ForkJoin.java`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::engine::{MeasuredEngine, SourceLanguage};

/// The folder that holds the suites.
const BENCHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");

/// A workload that is written in Harding, and again for its peers.
pub struct BenchmarkProgram {
    /// The name of its files, without an extension.
    pub name: String,
    folder: PathBuf,
}

impl BenchmarkProgram {
    /// A suite's programs whose names contain one of the filters, or all if there is none, in alphabetical order.
    pub fn matching(suite: &str, filters: &[String]) -> Result<Vec<Self>, String> {
        let folder = Path::new(BENCHES).join(suite);
        let mut names = names(&folder).map_err(|error| format!("cannot list {}: {error}", folder.display()))?;
        if let Some(unmatched) = filters.iter().find(|filter| !names.iter().any(|name| name.contains(*filter))) {
            return Err(format!("no program matches {unmatched}; there are {}", names.join(", ")));
        }
        names.retain(|name| filters.is_empty() || filters.iter().any(|filter| name.contains(filter)));
        Ok(names.into_iter().map(|name| Self { name, folder: folder.clone() }).collect())
    }

    /// Whether the engine is to run it. Only a Java twin is optional, so the lack of another shows as a failure.
    pub fn runs_on(&self, engine: MeasuredEngine) -> bool {
        engine != MeasuredEngine::Java || self.source(SourceLanguage::Java).exists()
    }

    /// The source file in a language.
    pub fn source(&self, language: SourceLanguage) -> PathBuf {
        match language {
            SourceLanguage::Harding => self.folder.join(format!("{}.hrd", self.name)),
            SourceLanguage::JavaScript => self.folder.join(format!("{}.js", self.name)),
            SourceLanguage::Java => self.java_folder().join(format!("{}.java", self.java_class())),
        }
    }

    /// The folder that holds the Java twins of its suite.
    pub fn java_folder(&self) -> PathBuf {
        self.folder.join("java")
    }

    /// The main class of its Java twin.
    pub fn java_class(&self) -> String {
        self.name.split('_').map(capitalised).collect()
    }
}

/// The word with its first letter in upper case.
fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

/// The names of a folder's programs, sorted.
fn names(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let file = entry?.file_name();
        let name = file.to_str().and_then(|file| file.strip_suffix(".hrd"));
        names.extend(name.filter(|name| !name.starts_with('_')).map(str::to_owned));
    }
    names.sort();
    Ok(names)
}
