//! A client that asks about `main.hrd`, and applies the edits that it is sent. `‸` marks the cursor.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::client::Client;
use crate::run::Folder;

pub struct Editor {
    pub client: Client,
    pub folder: Folder,
    text: String,
    position: Value,
}

impl Editor {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Folder::with(files);
        let mut client = Client::start(&folder.path(""), json!({}));
        client.open("main.hrd", "");
        Self { client, folder, text: String::new(), position: Value::Null }
    }

    /// Replaces the text, and answers its diagnostics.
    pub fn type_in(&mut self, text: &str) -> Vec<Value> {
        let before = text.split('‸').next().unwrap();
        let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
        self.position = json!({ "line": before.matches('\n').count(), "character": character });
        self.text = text.replace('‸', "");
        self.client.change("main.hrd", &self.text)
    }

    /// The whole response to a request at the cursor.
    pub fn ask(&mut self, method: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.client.uri("main.hrd") });
        params["position"] = self.position.clone();
        self.client.request(&format!("textDocument/{method}"), params)
    }

    /// The texts that a `WorkspaceEdit` would leave, by file.
    pub fn applied(&self, edit: &Value) -> BTreeMap<String, String> {
        let changes = edit["changes"].as_object().unwrap().iter().map(|(uri, edits)| {
            let name = uri.strip_prefix(&self.client.uri("")).unwrap();
            let old = if name == "main.hrd" { self.text.clone() } else { self.folder.read(name) };
            let offset = |position: &Value| {
                let [line, character] = ["line", "character"].map(|it| position[it].as_u64().unwrap() as usize);
                old.split_inclusive('\n').take(line).map(str::len).sum::<usize>() + character
            };
            let mut new = old.clone();
            for edit in edits.as_array().unwrap().iter().rev() {
                let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
                new.replace_range(range, edit["newText"].as_str().unwrap());
            }
            (name.to_owned(), new)
        });
        changes.collect()
    }
}
