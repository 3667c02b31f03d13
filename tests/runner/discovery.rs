//! Finds the test scripts, the programs in `examples`, and the examples in Markdown files.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// One program to run.
pub struct Case {
    /// The name of its test.
    pub name: String,
    /// The name of the file that it runs as.
    pub file_name: String,
    pub text: String,
    /// The folder whose `_` files and folders it may load.
    pub folder: Option<PathBuf>,
}

/// Every case in the project, in a fixed order.
pub fn cases(root: &Path) -> io::Result<Vec<Case>> {
    let mut cases = Vec::new();
    let subjects = entries(&root.join("tests/scripts"))?.into_iter().filter(|entry| entry.is_dir());
    for folder in subjects.chain([root.join("examples")]) {
        for path in entries(&folder)?.iter().filter(|path| has_extension(path, "hrd") && !is_support(path)) {
            let name = format!("{}/{}", file_name(&folder), file_name(path).trim_end_matches(".hrd"));
            let text = fs::read_to_string(path)?;
            cases.push(Case { name, file_name: file_name(path), text, folder: Some(folder.clone()) });
        }
    }
    let pages = [root.join("README.md")].into_iter().chain(entries(&root.join("docs"))?);
    for page in pages.filter(|page| has_extension(page, "md") && page.exists()) {
        cases.extend(examples(&fs::read_to_string(&page)?).map(|(line, text)| Case {
            name: format!("docs/{}:{line}", file_name(&page)),
            file_name: "example.hrd".into(),
            text,
            folder: None,
        }));
    }
    Ok(cases)
}

/// Each `harding` code block of a page, with the number of the line that opens it.
fn examples(page: &str) -> impl Iterator<Item = (usize, String)> {
    let mut lines = (1..).zip(page.lines());
    std::iter::from_fn(move || {
        let (number, _) = lines.find(|(_, line)| line.trim() == "```harding")?;
        let body = lines.by_ref().map(|(_, line)| line).take_while(|line| line.trim() != "```");
        Some((number, body.flat_map(|line| [line, "\n"]).collect()))
    })
}

/// What a folder holds, in order of name.
pub fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Whether a file or folder is there for scripts to load.
pub fn is_support(path: &Path) -> bool {
    file_name(path).starts_with('_')
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual == extension)
}
