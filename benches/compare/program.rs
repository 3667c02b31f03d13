//! Finds the benchmark programs. `NAME.hrd` is one unless its name starts with `_`, and `NAME.js` is its twin.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The folder that holds the suites.
const BENCHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");

/// A workload that is written in both languages.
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

    /// The source file in the language that has this extension.
    pub fn source(&self, extension: &str) -> PathBuf {
        self.folder.join(format!("{}.{extension}", self.name))
    }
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
