//! The files that the server knows. The text of an open one is the editor's, and that of any other is the disk's.

use std::collections::BTreeMap;
use std::path::PathBuf;

use harding_frontend::NewlineStyle;
use harding_frontend::source::{Source, Span};
use serde_json::{Value, json};

use super::core_files::cached_copy;
use super::diagnostics::diagnostic;
use super::formatting::{self, Saved};
use super::protocol::{self, path_of, range, uri_of};
use crate::tools::analysis::index::Index;
use crate::tools::analysis::{File, Project};
use crate::tools::{files, rewrite};

/// An editor has no use for more than this many in one file.
const MAX_DIAGNOSTICS: usize = 500;

pub struct Workspace {
    pub project: Project,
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
    published: Option<Vec<Value>>,
}

/// The place that a request is about.
pub struct Cursor<'a> {
    pub workspace: &'a Workspace,
    pub file: &'a File,
    pub offset: u32,
    /// That of the programs which the file is part of.
    pub index: Index<'a>,
}

/// A buffer that has never been saved is known by its URI.
fn identity(uri: &str) -> PathBuf {
    path_of(uri).map_or_else(|| uri.into(), |path| files::identity(&path))
}

impl Workspace {
    /// Reads the folders that the parameters of `initialize` name.
    pub fn new(client: &Value, style: NewlineStyle) -> Self {
        let abilities = &client["capabilities"]["textDocument"];
        let mut workspace = Self {
            project: Project::new(style),
            open: BTreeMap::new(),
            has_changed: false,
            closed: Vec::new(),
            takes_markdown: items(&abilities["hover"]["contentFormat"]).any(|format| format == "markdown"),
            takes_snippets: abilities["completion"]["completionItem"]["snippetSupport"] == true,
        };
        let mut folders: Vec<_> = items(&client["workspaceFolders"]).map(|folder| &folder["uri"]).collect();
        if folders.is_empty() {
            folders.push(&client["rootUri"]);
        }
        for folder in folders.into_iter().filter_map(|uri| path_of(uri.as_str()?)) {
            files::sources_in(&folder).flatten().for_each(|path| workspace.read(files::identity(&path)));
        }
        workspace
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
            ("textDocument/didOpen", Some(uri)) => self.edit(uri, &document["version"], &document["text"]),
            ("textDocument/didChange", Some(uri)) => {
                items(&params["contentChanges"]).for_each(|it| self.edit(uri, &document["version"], &it["text"]));
            }
            ("textDocument/didClose", Some(uri)) => {
                self.open.remove(&identity(uri));
                self.closed.push(uri.into());
                self.read(identity(uri));
            }
            ("workspace/didChangeWatchedFiles", _) => {
                for path in items(&params["changes"]).filter_map(|change| change["uri"].as_str().map(identity)) {
                    if !self.open.contains_key(&path) {
                        self.read(path);
                    }
                }
                // What an open file loads may have come or gone.
                for path in self.open.keys() {
                    if let Some(source) = self.project.file(path).map(|file| file.source.clone()) {
                        self.project.insert(path.clone(), source);
                    }
                }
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
        let offset = protocol::offset(&file.source, &params["position"]).ok_or("there is no valid position")?;
        Ok(Cursor { workspace: self, file, offset, index: self.project.index_around(file) })
    }

    /// A `Location`, unless the file is in the core library and no copy of it can be made.
    pub fn location(&self, file: &File, span: Span) -> Option<Value> {
        let uri = match self.open.get(&file.path) {
            Some(document) => document.uri.clone(),
            None if file.is_core => uri_of(&cached_copy(file).ok()?),
            None => uri_of(&file.path),
        };
        Some(json!({ "uri": uri, "range": range(&file.source, span) }))
    }

    /// The edits that format a file, or null if it has a syntax error.
    pub fn formatting(&self, file: &File) -> Value {
        let saved = self.open.get(&file.path).map(|document| document.saved).unwrap_or_default();
        formatting::edits(&file.source, self.project.style(), saved)
    }
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
