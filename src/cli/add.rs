//! `harding add`, which records a package in the project's manifest.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io};

use clap::{Args, ValueHint};
use harding::tools::rewrite;
use harding_corelib::modules::{self, Dependency, Fetch, MANIFEST, Manifest, Repository, check_package_name};
use harding_frontend::source::has_source_extension;

use super::outcome::{Failure, Outcome};
use crate::ui::complain;

/// How much of a commit's id is shown.
const SHORT_ID: usize = 12;

#[derive(Debug, Args)]
pub struct AddArguments {
    /// A git repository's URL or path, a plain folder, or the name of a package to update
    #[arg(value_hint = ValueHint::AnyPath)]
    source: String,

    /// The name to require it by [default: that of the repository or folder]
    #[arg(long)]
    name: Option<String>,

    /// The branch, tag or whole commit id to take [default: the newest commit of the default branch]
    #[arg(long, conflicts_with = "path")]
    rev: Option<String>,

    /// Use the folder as it stands, even though it is a git repository
    #[arg(long)]
    path: bool,
}

impl AddArguments {
    pub fn execute(&self) -> Outcome {
        self.add().map(|()| 0).map_err(|cause| Failure::of_program(format!("error: {cause}")))
    }

    fn add(&self) -> Result<(), String> {
        let working = env::current_dir().map_err(|cause| format!("cannot find the working folder: {cause}"))?;
        let manifest = Manifest::nearest(&working)?;
        let project = manifest.as_ref().map_or(&*working, Manifest::folder);
        let recorded = manifest.as_ref().and_then(|manifest| manifest.dependency(&self.source)).filter(|_| !self.path);
        let (default_name, dependency) = match recorded {
            Some(Dependency::Git { repository, .. }) => (self.source.clone(), self.commit_of(repository, project)?),
            Some(folder) if self.rev.is_none() => (self.source.clone(), folder.clone()),
            _ => self.new_dependency(project)?,
        };
        let known_name = || recorded_name(manifest.as_ref()?, &dependency);
        let name = self.name.clone().or_else(known_name).unwrap_or(default_name);
        check_package_name(&name).map_err(|cause| format!("{cause}; --name gives another"))?;

        let folder = dependency.folder(project, Fetch::IfMissing).map_err(|cause| cause.to_string())?;
        modules::main_file(&name, &folder).map_err(|cause| cause.to_string())?;
        let previous = record(project, &name, &dependency)?;
        let now = describe(&dependency);
        complain(match previous {
            None => format!("Added {name}: {now}. `Harding require: \"{name}\"` answers its library."),
            Some(previous) if previous == dependency => format!("{name} is up to date: {now}."),
            Some(previous) => format!("Updated {name}: {now}, in place of {}.", describe(&previous)),
        });
        if matches!(dependency, Dependency::Git { .. }) && Path::new(&self.source).join(".git").exists() {
            complain("Later changes in that folder are not seen. With --path they would be.");
        }
        Ok(())
    }

    /// The dependency that the source names, and its default name.
    fn new_dependency(&self, project: &Path) -> Result<(String, Dependency), String> {
        let is_url = self.source.starts_with('-') || self.source.contains(':') && !Path::new(&self.source).exists();
        if is_url && !self.path {
            let repository = Repository::at(&self.source)?;
            return Ok((package_name(repository.name()), self.commit_of(&repository, project)?));
        }
        let folder = fs::canonicalize(&self.source).map_err(|cause| {
            format!("{:?} is not a URL, a package of the project or a folder: {cause}", self.source)
        })?;
        let text = |path: PathBuf| path.into_os_string().into_string().map_err(|path| format!("{path:?} is not UTF-8"));
        if is_repository(&folder) && !self.path {
            let repository = Repository::at(&text(folder)?)?;
            return Ok((package_name(repository.name()), self.commit_of(&repository, project)?));
        }
        if self.rev.is_some() {
            return Err(format!("{} is not a git repository, so --rev means nothing for it", self.source));
        }
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let way = pathdiff::diff_paths(&folder, project).filter(|_| Path::new(&self.source).is_relative());
        let way = way.map(|way| if way.as_os_str().is_empty() { ".".into() } else { way });
        Ok((package_name(name), Dependency::Path(text(way.unwrap_or(folder))?)))
    }

    fn commit_of(&self, repository: &Repository, project: &Path) -> Result<Dependency, String> {
        let commit = repository.resolve(self.rev.as_deref(), project);
        let commit = commit.map_err(|cause| format!("cannot add {repository}: {cause}"))?;
        Ok(Dependency::Git { repository: repository.clone(), commit })
    }
}

/// The name under which a manifest has a repository, if it has that once. `--name` may have chosen it.
fn recorded_name(manifest: &Manifest, dependency: &Dependency) -> Option<String> {
    let Dependency::Git { repository: wanted, .. } = dependency else { return None };
    let is_it = |name: &&str| matches!(manifest.dependency(name), Some(Dependency::Git { repository, .. }) if repository == wanted);
    let names: Vec<_> = manifest.names().filter(is_it).collect();
    match names[..] {
        [name] => Some(name.into()),
        _ => None,
    }
}

/// A work tree's top folder, or a bare repository.
fn is_repository(folder: &Path) -> bool {
    folder.join(".git").exists() || folder.join("HEAD").is_file() && folder.join("objects").is_dir()
}

/// A repository named `json.hrd` holds the package `json`.
fn package_name(name: String) -> String {
    match name.rsplit_once('.') {
        Some((stem, _)) if has_source_extension(Path::new(&name)) => stem.into(),
        _ => name,
    }
}

fn describe(dependency: &Dependency) -> String {
    match dependency {
        Dependency::Git { repository, commit } => format!("commit {} of {repository}", &commit[..SHORT_ID]),
        Dependency::Path(path) => format!("the folder {path}"),
    }
}

/// Writes the dependency into the manifest as that is now, and answers what it replaces. Several commands may do so at once.
fn record(project: &Path, name: &str, dependency: &Dependency) -> Result<Option<Dependency>, String> {
    let path = project.join(MANIFEST);
    let unwritable = |cause: io::Error| format!("cannot write {}: {cause}", modules::shown(&path).display());
    let lock = File::open(project).map_err(unwritable)?;
    lock.lock().map_err(unwritable)?;
    if !path.exists() {
        File::create(&path).map_err(unwritable)?;
    }
    let old = fs::read(&path).map_err(unwritable)?;
    let manifest = Manifest::parse(path.clone(), &old)?;
    let previous = manifest.dependency(name).cloned();
    if previous.as_ref() != Some(dependency) {
        let new = rewrite::encode_like(&old, &manifest.text_with(name, dependency));
        rewrite::replace(&path, &old, &new).map_err(unwritable)?;
    }
    Ok(previous)
}
