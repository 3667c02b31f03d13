//! `harding lsp`. In these texts, `‸` marks the cursor.

mod client;
mod editor;
mod fixes;
mod modules;
mod rename;

use serde_json::{Value, json};

use self::client::Client;
use crate::run::{Folder, Run, command};

const SHAPES: &str = "# A thing with sides.
Shape := Object deriveWithAccessors: #(sides)
# Grows by `amount` <b>*twice*</b> [a](b).
Shape>>grow: amount by: step [ sides := sides + amount + step ]
Square := Shape derive
Square>>grow: amount by: step [ ^ sides ]
";

/// A server with `main.hrd` open, which starts by loading `shapes.hrd`.
struct Session {
    client: Client,
    folder: Folder,
}

impl Session {
    fn new() -> Self {
        let folder = Folder::with(&[
            ("shapes.hrd", SHAPES),
            ("é b.hrd", "Harding load: \"shapes.hrd\"\nShape new grow: 1 by: 2"),
        ]);
        let hover = json!({ "contentFormat": ["markdown"] });
        let completion = json!({ "completionItem": { "snippetSupport": true } });
        let mut client =
            Client::start(&folder.path(""), json!({ "textDocument": { "hover": hover, "completion": completion } }));
        client.open("main.hrd", "");
        Self { client, folder }
    }

    fn ask(&mut self, method: &str, text: &str) -> Value {
        let text = format!("Harding load: \"shapes.hrd\"\n{text}");
        self.client.change("main.hrd", &text.replace('‸', ""));
        let before = text.split('‸').next().unwrap();
        let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
        let params = json!({
            "textDocument": { "uri": self.client.uri("main.hrd") },
            "position": { "line": before.matches('\n').count(), "character": character },
            "context": { "includeDeclaration": true },
        });
        let response = self.client.request(&format!("textDocument/{method}"), params);
        assert!(response["error"].is_null(), "{response}");
        response["result"].clone()
    }

    /// The answer's locations, as `file:line:character`.
    fn places(&mut self, method: &str, text: &str) -> Vec<String> {
        let place = |it: &Value| format!("{}:{}", it["uri"].as_str().unwrap().rsplit('/').next().unwrap(), start(it));
        self.ask(method, text).as_array().unwrap().iter().map(place).collect()
    }

    /// What each suggestion would insert.
    fn offers(&mut self, text: &str) -> Vec<String> {
        let items = self.ask("completion", text)["items"].as_array().unwrap().clone();
        items.iter().map(|item| item["textEdit"]["newText"].as_str().unwrap().to_owned()).collect()
    }

    fn hover(&mut self, text: &str) -> String {
        self.ask("hover", text)["contents"]["value"].as_str().unwrap_or_default().to_owned()
    }
}

fn start(thing: &Value) -> String {
    format!("{}:{}", thing["range"]["start"]["line"], thing["range"]["start"]["character"])
}

fn summary(diagnostics: &[Value]) -> Vec<String> {
    diagnostics.iter().map(|it| format!("{} {} {}", it["severity"], it["code"].as_str().unwrap(), start(it))).collect()
}

#[test]
fn diagnostics_follow_the_text_in_utf16_columns() {
    let Session { mut client, folder: _folder } = Session::new();
    assert_eq!(summary(&client.change("main.hrd", "1\r\n\"😀é\" , (")), ["1 syntax 1:8"]);
    assert_eq!(summary(&client.change("main.hrd", "\u{FEFF}\"😀é\" , nope")), ["2 unknown-name 0:9"]);
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri("main.hrd") } }));
    assert!(client.diagnostics("main.hrd").is_empty());
}

#[test]
fn diagnostics_follow_other_files() {
    let Session { mut client, folder } = Session::new();
    assert_eq!(summary(&client.change("main.hrd", "Harding load: \"new.hrd\"\nNew")), ["2 missing-file 0:14"]);
    std::fs::write(folder.path("new.hrd"), "Old := 1").unwrap();
    client
        .notify("workspace/didChangeWatchedFiles", json!({ "changes": [{ "uri": client.uri("new.hrd"), "type": 1 }] }));
    assert_eq!(summary(&client.diagnostics("main.hrd")), ["2 unknown-name 1:0"]);
    let document = json!({ "uri": client.uri("new.hrd"), "version": 0, "text": "New := 1" });
    client.notify("textDocument/didOpen", json!({ "textDocument": document }));
    assert!(client.diagnostics("main.hrd").is_empty());
}

/// The body of a `didChange`, whose text is given as the inside of a JSON string.
fn raw_change(client: &Client, version: usize, text: &[u8]) -> Vec<u8> {
    let document = json!({ "uri": client.uri("main.hrd"), "version": version });
    let start = format!(r#"{{"method":"textDocument/didChange","params":{{"textDocument":{document},"#);
    [start.as_bytes(), br#""contentChanges":[{"text":""#, text, br#""}]}}"#].concat()
}

#[test]
fn keystrokes_that_are_waiting_share_their_diagnostics() {
    const KEYSTROKES: usize = 200;
    let Session { mut client, folder: _folder } = Session::new();
    let text = |version| format!(r"{}nope{version}", r"1 + 2\n".repeat(200));
    let burst: Vec<_> =
        (1..=KEYSTROKES).map(|version| raw_change(&client, version, text(version).as_bytes())).collect();
    client.send_raw(&burst);
    let mut published = Vec::new();
    while published.last().is_none_or(|last: &Value| last["params"]["version"] != KEYSTROKES) {
        published.push(client.await_message(|message| message["method"] == "textDocument/publishDiagnostics"));
    }
    assert!(published.len() < KEYSTROKES / 2, "{} reports", published.len());
    assert!(published.last().unwrap().to_string().contains("nope200"));
}

#[test]
fn text_that_is_not_unicode_keeps_its_columns_and_is_not_formatted_away() {
    let Session { mut client, folder: _folder } = Session::new();
    let cases: [(&[u8], usize); 5] =
        [(br"\ud83d", 1), (br"\uDE00\ud83d", 2), (br"\ud83d\ud83d\ude00", 3), (br"\\ud83d", 6), (b"\xE9", 1)];
    for (version, (text, units)) in cases.into_iter().enumerate() {
        client.send_raw(&[raw_change(&client, version + 1, &[br#"\"x"#, text, br#"\"   , nope"#].concat())]);
        assert_eq!(summary(&client.diagnostics("main.hrd")), [format!("2 unknown-name 0:{}", units + 8)]);
    }
    let response =
        client.request("textDocument/formatting", json!({ "textDocument": { "uri": client.uri("main.hrd") } }));
    assert_eq!((&response["result"], &response["error"]), (&Value::Null, &Value::Null));
}

/// The files that define `Deep`, from the root.
fn homes_of_deep(client: &mut Client) -> Vec<String> {
    let symbols = client.request("workspace/symbol", json!({ "query": "Deep" }))["result"].clone();
    let symbols = symbols.as_array().unwrap().iter().filter(|symbol| symbol["name"] == "Deep");
    symbols.map(|symbol| symbol["location"]["uri"].as_str().unwrap().replace(&client.uri(""), "")).collect()
}

#[test]
fn a_renamed_folder_is_followed() {
    let folder =
        Folder::with(&[("old/in/deep.hrd", "Deep := Object derive"), ("all.hrd", "Harding load: \"new/in/deep.hrd\"")]);
    let abilities = json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } });
    let mut client = Client::start(&folder.path(""), abilities);
    let registration = client.await_message(|message| message["method"] == "client/registerCapability");
    assert!(registration.to_string().contains(r#""globPattern":"**/*""#), "{registration}");
    assert_eq!(summary(&client.open("main.hrd", "Harding load: \"all.hrd\"\nDeep new\nNope")).len(), 0);

    let rename = |client: &mut Client, old, new| {
        std::fs::rename(folder.path(old), folder.path(new)).unwrap();
        let changes = json!([{ "uri": client.uri(old), "type": 3 }, { "uri": client.uri(new), "type": 1 }]);
        client.notify("workspace/didChangeWatchedFiles", json!({ "changes": changes }));
    };
    rename(&mut client, "old", "new");
    assert_eq!(summary(&client.diagnostics("main.hrd")), ["2 unknown-name 2:0"]);
    assert_eq!(homes_of_deep(&mut client), ["new/in/deep.hrd"]);
    rename(&mut client, "new", "node_modules");
    assert!(homes_of_deep(&mut client).is_empty());

    std::fs::rename(folder.path("node_modules"), folder.path("last")).unwrap();
    let files = json!([{ "oldUri": client.uri("node_modules"), "newUri": client.uri("last") }]);
    client.notify("workspace/didRenameFiles", json!({ "files": files }));
    assert_eq!(homes_of_deep(&mut client), ["last/in/deep.hrd"]);

    let root = json!([{ "uri": client.uri(""), "name": "root" }]);
    client.notify("workspace/didChangeWorkspaceFolders", json!({ "event": { "added": [], "removed": root } }));
    assert!(homes_of_deep(&mut client).is_empty());
    client.notify("workspace/didChangeWorkspaceFolders", json!({ "event": { "added": root, "removed": [] } }));
    assert_eq!(homes_of_deep(&mut client), ["last/in/deep.hrd"]);
}

#[test]
fn completion_of_names() {
    let mut session = Session::new();
    assert_eq!(session.offers("zero := 0\nShape>>f: zeta [ [:zed | ]. [:zoo | ^ z‸ ] ]"), ["zeta", "zoo"]);
    assert_eq!(session.offers("zero := 0\nx := (1 + z‸"), ["zero"]);
    let offers = session.offers("Square>>f [ ^ s‸");
    assert!(["sides", "self", "Shape", "String"].iter().all(|it| offers.contains(&it.to_string())), "{offers:?}");
    assert!(session.offers("# a s‸").is_empty() && session.offers("\"a s‸\"").is_empty());
}

#[test]
fn completion_of_selectors() {
    let mut session = Session::new();
    let grow = "grow: ${1:amount} by: ${2:step}";
    for text in ["Shape new g‸", "s := Square new\ns g‸", "Square>>f [ self yourself; g‸", "Square>>f [ (super gr‸ ]"]
    {
        assert_eq!(session.offers(text), [grow], "{text}");
    }
    assert!(!session.offers("\"text\" g‸").contains(&grow.into()));
    assert!(session.offers("[:any | any g‸ ]").contains(&grow.into()));
    assert!(session.offers("Shape d‸").contains(&"derive".into()));
    assert!(session.offers("Shape new grow: 1 b‸").contains(&"by: ${1:step}".into()));
    assert_eq!(session.offers("Shape selector: #\"z${1}:\" put: [:a | ]\nShape new z‸"), ["z\\${1\\}: ${1:a}"]);
}

#[test]
fn hover_shows_comments_as_text() {
    let mut session = Session::new();
    let expected =
        "```harding\nShape>>grow: amount by: step\n```\nGrows by `amount` \\<b\\>\\*twice\\*\\</b\\> \\[a\\](b).";
    assert_eq!(session.hover("\"😀\" size. Shape new grow: 1 b‸y: 2"), expected);
    assert!(session.hover("Sha‸pe").ends_with("A thing with sides."));
    assert!(session.hover("Square>>f [ ^ sid‸es ]").ends_with("A slot of Shape."));
    assert!(session.hover("1 your‸self").contains("Answers the receiver"));
    assert!(session.hover("x := 1 your‸self + ) +").contains("Answers the receiver"));
    assert!(session.hover("Blo‸ck").contains("A piece of code"));
    assert_eq!(session.hover("1 # your‸self"), "");
}

#[test]
fn definitions_and_implementors() {
    let mut session = Session::new();
    let both = ["shapes.hrd:3:7", "shapes.hrd:5:8"];
    assert_eq!(session.places("definition", "Square new ‸grow: 1 by: 2"), both[1..]);
    assert_eq!(session.places("definition", "Square>>f [ super ‸grow: 1 by: 2 ]"), both[..1]);
    assert_eq!(session.places("definition", "[:it | it ‸grow: 1 by: 2 ]"), both);
    assert_eq!(session.places("implementation", "Square new ‸grow: 1 by: 2"), both);
    assert_eq!(session.places("implementation", "‸Shape"), ["shapes.hrd:4:0"]);
    assert_eq!(session.places("definition", "Square new sides‸"), ["shapes.hrd:1:39"]);
    assert_eq!(session.places("definition", "a := \"😀\". é := 1. [:a | é‸ ]"), ["main.hrd:1:11"]);
    assert_eq!(session.places("definition", "Square‸ new + \nx := ("), ["shapes.hrd:4:0"]);
}

#[test]
fn a_definition_in_the_core_library_is_a_file_that_can_be_opened() {
    let mut session = Session::new();
    let location = session.ask("definition", "1 ‸yourself")[0].clone();
    let text = std::fs::read_to_string(location["uri"].as_str().unwrap().strip_prefix("file://").unwrap()).unwrap();
    let line = text.lines().nth(location["range"]["start"]["line"].as_u64().unwrap() as usize);
    assert_eq!(line, Some("Object>>yourself [ ^ self ]"));
}

#[test]
fn references() {
    let mut session = Session::new();
    assert_eq!(session.places("references", "a := 1\n[:a | a ] value: ‸a"), ["main.hrd:1:0", "main.hrd:2:17"]);
    let expected = ["main.hrd:1:13", "shapes.hrd:3:7", "shapes.hrd:5:8", "%C3%A9%20b.hrd:1:10"];
    assert_eq!(session.places("references", "1 isKindOf:  #gr‸ow:by:"), expected);
    let expected = ["main.hrd:1:12", "shapes.hrd:1:39", "shapes.hrd:3:31", "shapes.hrd:3:40", "shapes.hrd:5:34"];
    assert_eq!(session.places("references", "Square>>f [ ‸sides. [:sides | sides ] ]"), expected);
    assert_eq!(session.places("references", "‸Square"), ["main.hrd:1:0", "shapes.hrd:4:0", "shapes.hrd:5:0"]);
}

#[test]
fn symbols_of_broken_code() {
    let mut session = Session::new();
    let symbols = session.ask("documentSymbol", "A := Object derive: #(x)\nA>>f [ 1 + ]\nLimit := 3\nA class>>g: y [");
    let names: Vec<_> = symbols.as_array().unwrap().iter().map(|symbol| symbol["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["A", "A>>f", "Limit", "A class>>g:"]);
    assert_eq!(symbols[0]["children"][0]["name"], "x");
    let found = session.client.request("workspace/symbol", json!({ "query": "square>>GROW" }));
    assert_eq!(start(&found["result"][0]["location"]), "5:8");
}

#[test]
fn formatting_touches_only_what_is_wrong() {
    let mut session = Session::new();
    let range = json!({ "start": { "line": 1, "character": 0 }, "end": { "line": 1, "character": 8 } });
    assert_eq!(session.ask("formatting", "a:=\"😀\"."), json!([{ "range": range, "newText": "a := \"😀\"\n" }]));
    assert_eq!(session.ask("formatting", "a := 1\n"), json!([]));
    assert_eq!(session.ask("formatting", "a:=("), Value::Null);
}

#[test]
fn every_request_is_answered_at_every_stage_of_typing() {
    let mut session = Session::new();
    let text = "Shape>>é: a [ | t | t := #{\"😀\" -> a}. ^ super<Shape> at: t put: <primitive p>; + 1 ] # c";
    for (at, _) in text.char_indices() {
        let (before, after) = text.split_at(at);
        for method in ["hover", "references", "completion"] {
            session.ask(method, &format!("{before}‸{}", if at % 2 == 0 { after } else { "" }));
        }
    }
    assert_eq!(session.places("definition", "‸Shape"), ["shapes.hrd:1:0"]);
}

#[test]
fn bad_requests_get_errors_and_the_status_tells_how_the_session_ended() {
    let Session { mut client, folder } = Session::new();
    assert_eq!(client.request("no/such", json!({}))["error"]["code"], -32601);
    assert_eq!(client.request("textDocument/hover", json!({}))["error"]["code"], -32602);
    let far = json!({ "textDocument": { "uri": client.uri("main.hrd") }, "position": { "line": 99, "character": 99 } });
    assert!(client.request("textDocument/hover", far)["error"].is_null());
    client.request("shutdown", Value::Null);
    assert_eq!(client.request("workspace/symbol", json!({}))["error"]["code"], -32600);
    assert_eq!(client.exit(), Some(0));
    assert_eq!(Client::start(&folder.path(""), json!({})).exit(), Some(1));
}

#[test]
fn input_that_is_not_the_protocol_is_explained() {
    let folder = Folder::with(&[("empty", ""), ("garbled", "Content-Length: 3\r\n\r\n{x}")]);
    let report = |name| Run::of(command(&["lsp"]).stdin(std::fs::File::open(folder.path(name)).unwrap())).failure(1);
    assert!(report("empty").contains("the input ended before"));
    assert!(report("garbled").contains("cannot exchange messages with the client"));
}
