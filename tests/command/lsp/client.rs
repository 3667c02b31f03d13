//! A client that drives `harding lsp` over its pipes. The benchmark of diagnostics uses it too.

use std::io::{BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

pub struct Client {
    server: Child,
    output: BufReader<ChildStdout>,
    root: String,
    /// Numbers both requests and versions.
    count: i32,
}

impl Client {
    /// Starts a server for a folder, which also holds its cache.
    pub fn start(root: &Path, capabilities: Value) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_harding"));
        command.arg("lsp").env("XDG_CACHE_HOME", root.join(".cache")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = command.spawn().expect("the server starts");
        let output = BufReader::new(server.stdout.take().unwrap());
        let mut client = Self { server, output, root: format!("file://{}", root.join("").display()), count: 0 };
        client.request("initialize", json!({ "rootUri": client.root, "capabilities": capabilities }));
        client.notify("initialized", json!({}));
        client
    }

    pub fn uri(&self, name: &str) -> String {
        format!("{}{name}", self.root)
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(Notification::new(method.into(), params).into());
    }

    fn send(&mut self, message: Message) {
        message.write(self.server.stdin.as_mut().unwrap()).expect("the server listens");
    }

    /// Sends the bodies of several messages in one write, as they are.
    #[allow(dead_code, reason = "the benchmark has no use for it")]
    pub fn send_raw(&mut self, bodies: &[Vec<u8>]) {
        let frames =
            bodies.iter().map(|body| [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat());
        self.server
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&frames.collect::<Vec<_>>().concat())
            .expect("the server listens");
    }

    pub fn await_message(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let messages = std::iter::repeat_with(|| Message::read(&mut self.output).unwrap().expect("the server goes on"));
        messages.map(|message| json!(message)).find(is_wanted).unwrap()
    }

    /// The whole response.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.send(Request::new(id.into(), method.into(), params).into());
        self.await_message(|message| message["id"] == id && message["method"].is_null())
    }

    /// The next diagnostics that are published for a file.
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        let uri = self.uri(name);
        let message = self.await_message(|message| message["params"]["uri"] == uri);
        message["params"]["diagnostics"].as_array().unwrap().clone()
    }

    pub fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        let document = json!({ "uri": self.uri(name), "languageId": "harding", "version": 0, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        self.diagnostics(name)
    }

    pub fn change(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.count += 1;
        let document = json!({ "uri": self.uri(name), "version": self.count });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [{ "text": text }] }),
        );
        self.diagnostics(name)
    }

    /// Sends `exit`, and answers the exit status.
    pub fn exit(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
