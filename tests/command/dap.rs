//! A short session with `harding dap`. The thorough tests use VS Code's client, and are in `editors/vscode/test/adapter`.

use std::fs;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use harding::tools::framing::read_body;
use serde_json::{Value, json};

use crate::run::command;

struct Adapter {
    child: Child,
    output: BufReader<ChildStdout>,
    last_seq: u64,
    /// What the program has printed.
    printed: String,
}

impl Adapter {
    fn start() -> Self {
        let mut child = command(&["dap"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self { child, output, last_seq: 0, printed: String::new() }
    }

    fn next_where(&mut self, field: &str, wanted: &str) -> Value {
        loop {
            let body = read_body(&mut self.output).unwrap().expect("the adapter has more to say");
            let message: Value = serde_json::from_str(&body).unwrap();
            self.printed += message["body"]["output"].as_str().unwrap_or_default();
            if message[field] == wanted {
                return message;
            }
            assert_ne!(message["event"], "terminated", "{}", self.printed);
        }
    }

    #[track_caller]
    fn ask(&mut self, command: &str, arguments: Value) -> Value {
        self.last_seq += 1;
        let text = json!({ "seq": self.last_seq, "type": "request", "command": command, "arguments": arguments });
        let text = text.to_string();
        write!(self.child.stdin.as_mut().unwrap(), "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
        let mut response = self.next_where("command", command);
        assert_eq!(response["success"], true, "{response}");
        response["body"].take()
    }
}

#[test]
fn a_variable_is_assigned_at_a_breakpoint() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("main.hrd");
    fs::write(&program, "count := 1\n\"before\" println\n\ncount println\n").unwrap();

    let mut adapter = Adapter::start();
    adapter.ask("initialize", json!({ "adapterID": "harding" }));
    adapter.ask("launch", json!({ "program": program }));
    let set = adapter.ask("setBreakpoints", json!({ "source": { "path": program }, "breakpoints": [{ "line": 3 }] }));
    assert_eq!(set["breakpoints"], json!([{ "id": 1, "verified": true, "line": 4 }]));
    adapter.ask("configurationDone", json!({}));
    assert_eq!(adapter.next_where("event", "stopped")["body"]["reason"], "breakpoint");
    assert_eq!(adapter.printed, "before\n");

    let trace = adapter.ask("stackTrace", json!({ "threadId": 1 }));
    let frame = &trace["stackFrames"][0];
    assert_eq!(frame["line"], 4);
    let assigned = adapter.ask("evaluate", json!({ "expression": "count := count + 41", "frameId": frame["id"] }));
    assert_eq!(assigned["result"], "42");
    adapter.ask("continue", json!({ "threadId": 1 }));
    assert_eq!(adapter.next_where("event", "exited")["body"]["exitCode"], 0);
    assert_eq!(adapter.printed, "before\n42\n");

    adapter.next_where("event", "terminated");
    adapter.ask("disconnect", json!({}));
    assert!(adapter.child.wait().unwrap().success());
}
