//! The files that the server knows. The text of an open one is the editor's, and that of any other is the disk's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use harding_corelib::modules::Fetch;
use harding_frontend::NewlineStyle;
use harding_frontend::source::{Source, Span, has_source_extension};
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidChangeWorkspaceFolders, DidCloseTextDocument, DidDeleteFiles,
    DidOpenTextDocument, DidRenameFiles, Notification,
};
use lsp_types::{Diagnostic, TextEdit};
use serde_json::{Value, json};

use super::core_files::cached_copy;
use super::diagnostics::diagnostic;
use super::formatting::{self, Saved};
use super::protocol::{self, path_of, range, uri_of};
use crate::tools::analysis::edit::Edit;
use crate::tools::analysis::index::Index;
use crate::tools::analysis::{File, Project};
use crate::tools::{files, rewrite};

/// An editor has no use for more than this many in one file.
const MAX_DIAGNOSTICS: usize = 500;

pub struct EditorWorkspace {
    pub project: Project,
    /// The folders that are searched for sources, by identity.
    folders: Vec<PathBuf>,
    /// By identity.
    open: BTreeMap<PathBuf, Document>,
    has_changed: bool,
    /// The URIs whose diagnostics have yet to be withdrawn.
    closed: Vec<String>,
    /// Whether the client can show Markdown in a hover, and take snippets.
    pub takes_markdown: bool,
    pub takes_snippets: bool,
}

struct Document {
    uri: String,
    version: Value,
    saved: Saved,
    /// What the client was last sent about this version.
    published: Option<Vec<Diagnostic>>,
}

/// The place that a request is about.
pub struct Cursor<'a> {
    pub workspace: &'a EditorWorkspace,
    pub file: &'a File,
    pub offset: u32,
    /// That of the programs which the file is part of.
    pub index: Index<'a>,
}

/// A buffer that has never been saved is known by its URI.
fn identity(uri: &str) -> PathBuf {
    path_of(uri).map_or_else(|| uri.into(), |path| files::identity(&path))
}

impl EditorWorkspace {
    /// Reads the folders that the parameters of `initialize` name.
    pub fn new(client: &Value, style: NewlineStyle) -> Self {
        let abilities = &client["capabilities"]["textDocument"];
        let mut workspace = Self {
            project: Project::new(style, Fetch::Never),
            folders: paths(&client["workspaceFolders"], "uri").collect(),
            open: BTreeMap::new(),
            has_changed: false,
            closed: Vec::new(),
            takes_markdown: items(&abilities["hover"]["contentFormat"]).any(|format| format == "markdown"),
            takes_snippets: abilities["completion"]["completionItem"]["snippetSupport"] == true,
        };
        if workspace.folders.is_empty() {
            workspace.folders.extend(client["rootUri"].as_str().map(identity));
        }
        workspace.refresh(workspace.folders.clone().into_iter());
        workspace
    }

    /// The files whose text is the disk's.
    fn closed_files(&self) -> Vec<PathBuf> {
        self.project.files().map(|file| file.path.clone()).filter(|path| !self.open.contains_key(path)).collect()
    }

    /// Reads again whatever is, or was, at or below some paths.
    fn refresh(&mut self, changed: impl Iterator<Item = PathBuf>) {
        let changed: BTreeSet<_> = changed.collect();
        let mut stale = BTreeSet::from_iter(self.closed_files());
        stale.retain(|file| file.ancestors().any(|above| changed.contains(above)));
        for path in changed {
            if !path.is_dir() {
                stale.extend(has_source_extension(&path).then_some(path));
            } else if self.folders.iter().any(|folder| files::is_searched(&path, folder)) {
                stale.extend(files::sources_in(&path).flatten().map(|source| files::identity(&source)));
            }
        }
        stale.retain(|path| !self.open.contains_key(path));
        for path in stale {
            self.read(path);
        }
        self.project.relink();
    }

    fn read(&mut self, identity: PathBuf) {
        match files::read(&identity) {
            Ok(source) => self.project.insert(identity, source),
            Err(_) => self.project.remove(&identity),
        }
    }

    /// Takes a notification. One that is unknown or malformed is ignored, as the protocol wants.
    pub fn notice(&mut self, method: &str, params: &Value) {
        let document = &params["textDocument"];
        match (method, document["uri"].as_str()) {
            (DidOpenTextDocument::METHOD, Some(uri)) => self.edit(uri, &document["version"], &document["text"]),
            (DidChangeTextDocument::METHOD, Some(uri)) => {
                for change in items(&params["contentChanges"]) {
                    self.edit(uri, &document["version"], &change["text"]);
                }
            }
            (DidCloseTextDocument::METHOD, Some(uri)) => {
                self.open.remove(&identity(uri));
                self.closed.push(uri.into());
                self.read(identity(uri));
            }
            (DidChangeWatchedFiles::METHOD, _) => self.refresh(paths(&params["changes"], "uri")),
            (DidDeleteFiles::METHOD, _) => self.refresh(paths(&params["files"], "uri")),
            (DidRenameFiles::METHOD, _) => {
                self.refresh(paths(&params["files"], "oldUri").chain(paths(&params["files"], "newUri")));
            }
            (DidChangeWorkspaceFolders::METHOD, _) => {
                let removed: Vec<_> = paths(&params["event"]["removed"], "uri").collect();
                self.folders.retain(|folder| !removed.contains(folder));
                self.folders.extend(paths(&params["event"]["added"], "uri"));
                for path in self.closed_files().into_iter().filter(|path| removed.iter().any(|it| path.starts_with(it)))
                {
                    self.project.remove(&path);
                }
                self.refresh(self.folders.clone().into_iter());
            }
            _ => return,
        }
        self.has_changed = true;
    }

    fn edit(&mut self, uri: &str, version: &Value, text: &Value) {
        let Some(text) = text.as_str() else { return };
        let saved = Saved { line_end: rewrite::line_end(text), has_mark: text.starts_with('\u{FEFF}') };
        // A source drops a byte order mark, but the client counts it, so a space stands in for it.
        let text = text.strip_prefix('\u{FEFF}').map_or_else(|| text.to_owned(), |rest| format!(" {rest}"));
        self.project.insert(identity(uri), Source::new(uri, text));
        self.open.insert(identity(uri), Document { uri: uri.into(), version: version.clone(), saved, published: None });
    }

    /// The parameters of `publishDiagnostics` for each file whose text or findings have changed.
    pub fn changed_diagnostics(&mut self) -> Vec<Value> {
        let mut all: Vec<_> = self.closed.drain(..).map(|uri| json!({ "uri": uri, "diagnostics": [] })).collect();
        if !std::mem::take(&mut self.has_changed) {
            return all;
        }
        for (path, document) in &mut self.open {
            let Some(file) = self.project.file(path) else { continue };
            let findings = self.project.findings(file).into_iter().take(MAX_DIAGNOSTICS);
            let diagnostics: Vec<_> = findings.map(|finding| diagnostic(&file.source, finding)).collect();
            if document.published.as_ref() != Some(&diagnostics) {
                all.push(json!({ "uri": document.uri, "version": document.version, "diagnostics": diagnostics }));
                document.published = Some(diagnostics);
            }
        }
        all
    }

    /// The file that a request is about.
    pub fn file(&self, params: &Value) -> Result<&File, String> {
        let uri = params["textDocument"]["uri"].as_str().ok_or("there is no textDocument.uri")?;
        self.project.file(&identity(uri)).ok_or_else(|| format!("{uri} is not open"))
    }

    pub fn cursor(&self, params: &Value) -> Result<Cursor<'_>, String> {
        let file = self.file(params)?;
        let position = serde_json::from_value(params["position"].clone()).map_err(|_| "there is no valid position")?;
        let offset = protocol::offset(&file.source, position);
        Ok(Cursor { workspace: self, file, offset, index: self.project.index_around(file) })
    }

    /// There is none if the file is in the core library and no copy of it can be made.
    fn uri(&self, file: &File) -> Option<String> {
        Some(match self.open.get(&file.path) {
            Some(document) => document.uri.clone(),
            None if file.is_core() => uri_of(&cached_copy(file).ok()?),
            None => uri_of(&file.path),
        })
    }

    /// A `Location`.
    pub fn location(&self, file: &File, span: Span) -> Option<Value> {
        Some(json!({ "uri": self.uri(file)?, "range": range(&file.source, span) }))
    }

    /// A `WorkspaceEdit`.
    pub fn edit_of<'a>(&self, changes: impl Iterator<Item = (&'a File, &'a [Edit])>) -> Value {
        let changes = changes.filter_map(|(file, edits)| {
            let line_end = self.open.get(&file.path).map_or("\n", |document| document.saved.line_end);
            let edits =
                edits.iter().map(|it| TextEdit::new(range(&file.source, it.span), it.text.replace('\n', line_end)));
            Some((self.uri(file)?, json!(edits.collect::<Vec<_>>())))
        });
        json!({ "changes": changes.collect::<serde_json::Map<_, _>>() })
    }

    /// The edits that format a file, unless it has a syntax error.
    pub fn formatting(&self, file: &File) -> Option<Vec<TextEdit>> {
        let saved = self.open.get(&file.path).map(|document| document.saved).unwrap_or_default();
        formatting::edits(&file.source, self.project.style(), saved)
    }
}

/// The identity that each item of an array has under a key.
fn paths(array: &Value, key: &str) -> impl Iterator<Item = PathBuf> {
    items(array).filter_map(move |item| item[key].as_str().map(identity))
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
