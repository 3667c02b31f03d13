//! Runs the `git` command. The user's configuration gives it credentials and proxies, and nothing that it fetches is run.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fmt, fs, io};

/// These point `git` at another repository, as they do for a program that a hook has started.
const REPOSITORY_VARIABLES: [&str; 8] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_NAMESPACE",
    "GIT_QUARANTINE_PATH",
];

/// No hook or helper of a repository runs, no URL is a command, and nothing goes on in the background.
const SETTINGS: [&str; 5] = [
    "core.hooksPath=/dev/null",
    "core.fsmonitor=false",
    "protocol.ext.allow=never",
    "maintenance.auto=false",
    "submodule.recurse=false",
];

/// Overrides a package's `.gitattributes`, so that its files have their committed bytes and no filter runs.
const ATTRIBUTES: &str = "* -filter -text -ident -working-tree-encoding\n";

const SHA_1_DIGITS: usize = 40;
const SHA_256_DIGITS: usize = 64;
const MAX_NAME_CHARACTERS: usize = 40;

pub(super) fn is_commit_id(text: &str) -> bool {
    [SHA_1_DIGITS, SHA_256_DIGITS].contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// A URL or a path that is safe to give to `git`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Repository(String);

impl fmt::Display for Repository {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl Repository {
    /// Fails with the reason if the text is not fit to be a URL.
    pub fn at(url: &str) -> Result<Self, String> {
        let after_scheme = url.split_once("://").map(|(_, rest)| rest);
        let authority = after_scheme.and_then(|rest| rest.split('/').next()).unwrap_or_default();
        if url.is_empty() || url.contains(char::is_control) {
            Err(format!("{url:?} is not the URL of a repository"))
        } else if url.starts_with('-') || authority.starts_with('-') {
            Err(format!("{url} looks like an option, and is not the URL of a repository"))
        } else if url.split_once("::").is_some_and(|(helper, _)| !helper.contains(['/', '[', ':'])) {
            Err(format!("{url} would have git run a helper program, and is not the URL of a repository"))
        } else if authority.rsplit_once('@').is_some_and(|(user, _)| user.contains(':')) {
            Err("the URL has a password, which a manifest would publish; give that to a git credential helper".into())
        } else {
            Ok(Self(url.into()))
        }
    }

    /// The text that it was made from.
    pub fn url(&self) -> &str {
        &self.0
    }

    /// The last part of the URL without `.git`, cut down to what is fit for the name of a folder.
    pub fn name(&self) -> String {
        let path = self.0.trim_end_matches('/');
        let path = path.strip_suffix(".git").unwrap_or(path).trim_end_matches('/');
        let last = path.rsplit(['/', ':']).next().unwrap_or_default().trim_start_matches('.');
        last.chars().take(MAX_NAME_CHARACTERS).collect()
    }

    /// The id of the commit that a branch, a tag or a whole id stands for, or by default of the newest on the main branch.
    pub fn resolve(&self, revision: Option<&str>, project: &Path) -> io::Result<String> {
        let references = match revision {
            Some(id) if is_commit_id(id) => return Ok(id.to_ascii_lowercase()),
            Some(name) => {
                vec![format!("refs/tags/{name}^{{}}"), format!("refs/tags/{name}"), format!("refs/heads/{name}")]
            }
            None => vec!["HEAD".into()],
        };
        let listing = run(git(project).args(["ls-remote", "--", &self.0]).args(&references))?;
        let id_of = |wanted: &String| {
            let mut lines = listing.lines().filter_map(|line| line.split_once('\t'));
            lines.find(|&(id, reference)| reference == wanted && is_commit_id(id)).map(|(id, _)| id.to_owned())
        };
        references.iter().find_map(id_of).ok_or_else(|| {
            io::Error::other(match revision {
                Some(name) => format!("it has no branch or tag {name}, and a commit needs its whole id"),
                None => "it has no commit on its default branch".into(),
            })
        })
    }

    /// Writes the files of a commit to a new folder in `scratch`, and answers that. A relative URL starts at `project`.
    pub(super) fn check_out(&self, commit: &str, project: &Path, scratch: &Path) -> io::Result<PathBuf> {
        let objects = scratch.join("git");
        let files = scratch.join("files");
        let format = if commit.len() == SHA_256_DIGITS { "--object-format=sha256" } else { "--object-format=sha1" };
        run(git(scratch).args(["init", "--quiet", "--bare", "--template=", format]).arg(&objects))?;
        fs::create_dir_all(objects.join("info"))?;
        fs::write(objects.join("info/attributes"), ATTRIBUTES)?;
        fs::create_dir(&files)?;

        let in_objects = |arguments: &[&str]| run(git(project).arg("--git-dir").arg(&objects).args(arguments));
        // Some servers give out only what a branch or a tag leads to.
        in_objects(&["fetch", "--quiet", "--no-tags", "--depth=1", "--", &self.0, commit])
            .or_else(|_| in_objects(&["fetch", "--quiet", "--tags", "--", &self.0, "+refs/heads/*:refs/heads/*"]))?;
        in_objects(&["cat-file", "-e", &format!("{commit}^{{commit}}")])
            .map_err(|_| io::Error::other("the repository has no such commit"))?;
        run(git(&files).arg("--git-dir").arg(&objects).args(["--work-tree=.", "read-tree", "--reset", "-u", commit]))?;
        Ok(files)
    }
}

fn git(folder: &Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(folder).stdin(Stdio::null());
    for variable in REPOSITORY_VARIABLES {
        command.env_remove(variable);
    }
    for setting in SETTINGS {
        command.args(["-c", setting]);
    }
    command
}

/// Answers what the command prints. The error is its complaint, on one line.
fn run(command: &mut Command) -> io::Result<String> {
    let output = command.output().map_err(|cause| io::Error::other(format!("cannot run git: {cause}")))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    // What follows a blank line is general advice.
    let lines: Vec<_> = complaint.lines().map(str::trim).take_while(|line| !line.is_empty()).collect();
    let said =
        if lines.is_empty() { output.status.to_string() } else { lines.join("; ").replace(char::is_control, "") };
    Err(io::Error::other(format!("git: {said}")))
}
