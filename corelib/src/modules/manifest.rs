//! `harding.toml`, which says where each package of a project comes from. Editing it keeps its comments and layout.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, io};

use harding_frontend::source::{Source, has_source_extension};
use toml_edit::{Document, DocumentMut, InlineTable, Item, TableLike, Value};

use super::git::{self, Repository};
use super::{Fetch, LocateError, cache, shown};

/// The name of a manifest's file.
pub const MANIFEST: &str = "harding.toml";
const SECTION: &str = "dependencies";

/// Where a package comes from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Dependency {
    /// One commit of a repository.
    Git {
        /// Where it is fetched from.
        repository: Repository,
        /// Its whole id, in lower case.
        commit: String,
    },
    /// A folder, which is used as it stands. A relative path starts at the manifest's folder.
    Path(String),
}

impl Dependency {
    /// The folder that has the package's files, for a manifest in the folder `project`.
    pub fn folder(&self, project: &Path, fetch: Fetch) -> Result<PathBuf, LocateError> {
        match self {
            Self::Git { repository, commit } => cache::package(repository, commit, project, fetch),
            Self::Path(path) => Ok(project.join(path)),
        }
    }

    fn fields(&self) -> Vec<(&str, &str)> {
        match self {
            Self::Git { repository, commit } => vec![("git", repository.url()), ("commit", commit)],
            Self::Path(path) => vec![("path", path)],
        }
    }
}

/// Fails unless `require:` could tell this name from a path.
pub fn check_package_name(name: &str) -> Result<(), String> {
    let is_allowed = |character: char| character.is_alphanumeric() || "-_.".contains(character);
    if name.is_empty() || name.starts_with(['.', '-']) || !name.chars().all(is_allowed) {
        return Err(format!(
            "{name:?} cannot name a package: use letters, digits and `_`, and after the first `-` or `.`"
        ));
    }
    if has_source_extension(Path::new(name)) {
        return Err(format!("{name:?} cannot name a package, since it names a source file"));
    }
    Ok(())
}

/// A manifest that is valid.
pub struct Manifest {
    path: PathBuf,
    document: DocumentMut,
    dependencies: Vec<(String, Dependency)>,
}

/// What is wrong in a manifest, and at which of its bytes.
struct Mistake(Option<Range<usize>>, String);

impl Manifest {
    /// The manifest in a folder or the nearest above it. A fetched package has only its own.
    pub fn nearest(folder: &Path) -> Result<Option<Self>, String> {
        let outside = cache::packages_folder().ok();
        let folders = folder.ancestors().take_while(|&above| Some(above) != outside.as_deref());
        for path in folders.map(|folder| folder.join(MANIFEST)) {
            match fs::read(&path) {
                Ok(bytes) => return Self::parse(path, &bytes).map(Some),
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(cause) => return Err(format!("cannot read {}: {cause}", shown(&path).display())),
            }
        }
        Ok(None)
    }

    /// Reads the contents of the file at an absolute path. The error names the place.
    pub fn parse(path: PathBuf, bytes: &[u8]) -> Result<Self, String> {
        let source = Source::decode(shown(&path).to_string_lossy(), bytes).map_err(|cause| cause.to_string())?;
        let report = |Mistake(span, message)| {
            let place = source.position(span.map_or(0, |span| span.start as u32));
            format!("{}:{}:{}: {message}", source.name(), place.line, place.column)
        };
        let document = Document::parse(source.text()).map_err(|it| report(Mistake(it.span(), it.message().into())))?;
        let dependencies = dependencies_in(document.as_table()).map_err(report)?;
        Ok(Self { path, document: document.into_mut(), dependencies })
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder of its file.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The names of its packages.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.dependencies.iter().map(|(name, _)| name.as_str())
    }

    /// Where the package of this name comes from.
    pub fn dependency(&self, name: &str) -> Option<&Dependency> {
        self.dependencies.iter().find(|(known, _)| known == name).map(|(_, dependency)| dependency)
    }

    /// Its text with a package added or replaced.
    pub fn text_with(mut self, name: &str, dependency: &Dependency) -> String {
        let section = self.document.entry(SECTION).or_insert_with(toml_edit::table);
        let section = section.as_table_like_mut().expect("parsing has checked the section");
        let fields = dependency.fields();
        match section.get_mut(name) {
            Some(Item::Table(entry)) => {
                entry.retain(|key, _| fields.iter().any(|&(wanted, _)| wanted == key));
                for (key, text) in fields {
                    replace_value(&mut entry[key], text.into());
                }
            }
            Some(entry) => replace_value(entry, InlineTable::from_iter(fields).into()),
            None => _ = section.insert(name, toml_edit::value(InlineTable::from_iter(fields))),
        }
        self.document.to_string()
    }
}

/// A comment after the old value stays.
fn replace_value(item: &mut Item, mut value: Value) {
    if let Some(old) = item.as_value() {
        *value.decor_mut() = old.decor().clone();
    }
    *item = Item::Value(value);
}

fn dependencies_in(top: &dyn TableLike) -> Result<Vec<(String, Dependency)>, Mistake> {
    let Some(section) = top.get(SECTION) else { return Ok(Vec::new()) };
    let not_a_table = || Mistake(section.span(), format!("{SECTION} has to be a table, as in [{SECTION}]"));
    let section = section.as_table_like().ok_or_else(not_a_table)?;
    let mut dependencies = Vec::new();
    for (name, entry) in section.iter() {
        let span = section.key(name).and_then(|key| key.span());
        check_package_name(name).map_err(|message| Mistake(span.clone(), message))?;
        let dependency = dependency_in(entry).map_err(|cause| Mistake(span, format!("the package {name}: {cause}")))?;
        dependencies.push((name.into(), dependency));
    }
    Ok(dependencies)
}

fn dependency_in(entry: &Item) -> Result<Dependency, String> {
    const FORMS: &str = r#"write { git = "URL", commit = "ID" } or { path = "FOLDER" }, as `harding add` does"#;
    let entry = entry.as_table_like().ok_or(FORMS)?;
    if let Some((stray, _)) = entry.iter().find(|(key, _)| !["git", "commit", "path"].contains(key)) {
        return Err(format!("{stray} is not a known key; {FORMS}"));
    }
    let text = |key| entry.get(key).map(|it| it.as_str().ok_or(format!("{key} has to be a string"))).transpose();
    match (text("git")?, text("commit")?, text("path")?) {
        (Some(url), Some(commit), None) if git::is_commit_id(commit) => {
            Ok(Dependency::Git { repository: Repository::at(url)?, commit: commit.to_ascii_lowercase() })
        }
        (Some(_), Some(commit), None) => Err(format!("{commit:?} is not the whole hexadecimal id of a commit")),
        (Some(_), None, None) => Err(format!("it has no commit; {FORMS}")),
        (None, None, Some(path)) => Ok(Dependency::Path(path.into())),
        _ => Err(FORMS.into()),
    }
}
