//! The files that a tool is given: paths, folders to search, and `-`.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use harding::Source;
use harding::tools::files;

use super::outcome::Failure;

/// The formatter holds the most: the trees from before and after, and each of them printed.
const TREES_OF_A_TOOL: usize = 4;

/// A file, or the standard input.
pub struct InputFile {
    pub path: PathBuf,
    /// Whether it was named, and not found in a folder.
    pub is_named: bool,
}

/// Each file once, in the order given. A path that does not exist is refused before any work is done.
pub fn gather(paths: &[PathBuf]) -> Result<Vec<InputFile>, Failure> {
    let mut inputs = Vec::new();
    for path in paths {
        if path != "-" && fs::metadata(path).map_err(|cause| unreadable(path, &cause))?.is_dir() {
            for found in files::sources_in(path) {
                inputs.push(InputFile { path: found.map_err(Failure::of_usage)?, is_named: false });
            }
        } else {
            inputs.push(InputFile { path: path.clone(), is_named: true });
        }
    }
    let mut seen = HashSet::new();
    inputs.retain(|input| seen.insert(files::identity(&input.path)));
    Ok(inputs)
}

/// Like [`gather`], for a command that would otherwise succeed in silence on the wrong folder.
pub fn gather_some(paths: &[PathBuf]) -> Result<Vec<InputFile>, Failure> {
    let inputs = gather(paths)?;
    if inputs.is_empty() {
        let folders: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        return Err(Failure::of_usage(format_args!(
            "there is no .hrd, .harding or .nemo file in {}",
            folders.join(", ")
        )));
    }
    Ok(inputs)
}

fn unreadable(path: &Path, cause: &io::Error) -> Failure {
    Failure::of_usage(format_args!("cannot read {}: {cause}", path.display()))
}

impl InputFile {
    pub fn is_stdin(&self) -> bool {
        self.path == Path::new("-")
    }

    /// The bytes, and their text.
    pub fn read(&self) -> Result<(Vec<u8>, Source), Failure> {
        let name = if self.is_stdin() { Path::new("stdin") } else { &self.path };
        let mut bytes = Vec::new();
        let read = match self.is_stdin() {
            true => io::stdin().read_to_end(&mut bytes),
            false => fs::File::open(name).and_then(|mut file| file.read_to_end(&mut bytes)),
        };
        read.map_err(|cause| unreadable(name, &cause))?;
        let failure = |cause: String| Failure::of_program(format!("error: {cause}"));
        let source = Source::decode(name.to_string_lossy(), &bytes).map_err(|cause| failure(cause.to_string()))?;
        harding_corelib::ensure_room_to_compile(&source, TREES_OF_A_TOOL).map_err(failure)?;
        Ok((bytes, source))
    }
}
