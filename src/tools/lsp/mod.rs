//! A server of the Language Server Protocol on the standard streams. It never runs the code that it is shown.
//!
//! This file is the message loop. `transport` carries the messages, `workspace` holds the files, `protocol` converts
//! positions and paths, and the other modules each answer some requests.

mod completion;
mod core_files;
mod diagnostics;
mod formatting;
mod hover;
mod navigation;
mod protocol;
mod symbols;
mod transport;
mod workspace;

use std::error::Error;

use harding_frontend::NewlineStyle;
use lsp_server::{Connection, ErrorCode, Message, Notification, ProtocolError, Request, Response};
use serde_json::{Value, json};

use self::workspace::Workspace;

/// The kinds of event that a watcher asks for, as bits.
const CREATE_OR_DELETE: u8 = 1 | 4;

/// Serves one client, and answers whether it asked for a shutdown before it left. `style` is that of files that
/// declare none.
pub fn serve(style: NewlineStyle) -> Result<bool, Box<dyn Error>> {
    let (connection, threads) = transport::stdio();
    let outcome = converse(&connection, style);
    let is_cut_off = |cause: &ProtocolError| cause.channel_is_disconnected();
    match outcome {
        // The reader may still be waiting for input, and would never be joined.
        Err(cause) if !cause.downcast_ref().is_some_and(is_cut_off) => Err(cause),
        _ => {
            drop(connection);
            threads.join().map_err(|cause| format!("cannot exchange messages with the client: {cause}"))?;
            outcome.map_err(|_| "the input ended before the client had initialised the session".into())
        }
    }
}

fn converse(connection: &Connection, style: NewlineStyle) -> Result<bool, Box<dyn Error>> {
    let (id, client) = connection.initialize_start()?;
    let server = json!({ "name": "harding", "version": env!("CARGO_PKG_VERSION") });
    connection.initialize_finish(id, json!({ "capabilities": capabilities(), "serverInfo": server }))?;
    if client["capabilities"]["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true {
        let pattern = format!("**/*.{{{}}}", harding_frontend::source::EXTENSIONS.join(","));
        // A folder that is renamed or deleted is reported by its own name alone.
        let watchers =
            json!({ "watchers": [{ "globPattern": pattern }, { "globPattern": "**/*", "kind": CREATE_OR_DELETE }] });
        let watch = json!({ "id": "files", "method": "workspace/didChangeWatchedFiles", "registerOptions": watchers });
        let request = Request::new(0.into(), "client/registerCapability".into(), json!({ "registrations": [watch] }));
        connection.sender.send(request.into())?;
    }

    let mut workspace = Workspace::new(&client, style);
    let mut is_shut_down = false;
    let mut waiting = None;
    while let Some(message) = waiting.or_else(|| connection.receiver.recv().ok()) {
        match message {
            Message::Request(Request { id, method, params }) => {
                let answer = match method.as_str() {
                    _ if is_shut_down => Err((ErrorCode::InvalidRequest, "the server has been shut down".into())),
                    "shutdown" => Ok(Value::Null),
                    _ => answer(&workspace, &method, &params),
                };
                is_shut_down |= method == "shutdown";
                let response = match answer {
                    Ok(result) => Response::new_ok(id, result),
                    Err((code, cause)) => Response::new_err(id, code as i32, cause),
                };
                connection.sender.send(response.into())?;
            }
            Message::Notification(Notification { method, .. }) if method == "exit" => break,
            Message::Notification(Notification { method, params }) => workspace.notice(&method, &params),
            Message::Response(_) => {}
        }
        // Keystrokes that are already waiting would make these stale at once.
        waiting = connection.receiver.try_recv().ok();
        if waiting.as_ref().is_none_or(ends_session) && !is_shut_down {
            for params in workspace.changed_diagnostics() {
                connection.sender.send(Notification::new("textDocument/publishDiagnostics".into(), params).into())?;
            }
        }
    }
    Ok(is_shut_down)
}

fn ends_session(message: &Message) -> bool {
    match message {
        Message::Request(request) => request.method == "shutdown",
        Message::Notification(notification) => notification.method == "exit",
        Message::Response(_) => false,
    }
}

fn capabilities() -> Value {
    /// Each change brings the whole text.
    const FULL_SYNC: u8 = 1;
    let any_file = json!({ "filters": [{ "scheme": "file", "pattern": { "glob": "**/*" } }] });
    json!({
        "textDocumentSync": { "openClose": true, "change": FULL_SYNC },
        "completionProvider": {},
        "hoverProvider": true,
        "definitionProvider": true,
        "implementationProvider": true,
        "referencesProvider": true,
        "documentSymbolProvider": true,
        "workspaceSymbolProvider": true,
        "documentFormattingProvider": true,
        "workspace": {
            "workspaceFolders": { "supported": true, "changeNotifications": true },
            "fileOperations": { "didRename": any_file, "didDelete": any_file },
        },
    })
}

fn answer(workspace: &Workspace, method: &str, params: &Value) -> Result<Value, (ErrorCode, String)> {
    let invalid = |cause: String| (ErrorCode::InvalidParams, format!("{method}: {cause}"));
    let file = || workspace.file(params).map_err(invalid);
    let cursor = || workspace.cursor(params).map_err(invalid);
    Ok(match method {
        "textDocument/completion" => completion::complete(&cursor()?),
        "textDocument/hover" => hover::hover(&cursor()?),
        "textDocument/definition" => navigation::definition(&cursor()?),
        "textDocument/implementation" => navigation::implementors(&cursor()?),
        "textDocument/references" => {
            navigation::references(&cursor()?, params["context"]["includeDeclaration"] == true)
        }
        "textDocument/documentSymbol" => symbols::of_file(file()?),
        "textDocument/formatting" => workspace.formatting(file()?),
        "workspace/symbol" => symbols::search(workspace, params["query"].as_str().unwrap_or_default()),
        _ => return Err((ErrorCode::MethodNotFound, format!("{method} is not supported"))),
    })
}
