//! The language server on modules and packages.

use std::fs;

use serde_json::{Value, json};

use super::editor::Editor;

const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";

fn files_of(response: &Value) -> Vec<&str> {
    let places = response["result"].as_array().unwrap().iter();
    places.map(|place| place["uri"].as_str().unwrap().rsplit('/').next().unwrap()).collect()
}

#[test]
fn a_name_of_a_module_is_completed_described_and_found() {
    let mut editor = Editor::with(&[
        ("s.hrd", "# Keeps things.\nStore := Object derive\nStore>>stash [ ]"),
        ("user.hrd", "Harding use: \"s.hrd\"\nStore new"),
        ("other.hrd", "Store := 1"),
    ]);
    let mut offers = |text: &str| {
        editor.type_in(&format!("S := Harding require: \"s.hrd\"\n{text}"));
        let items = editor.ask("completion", json!({}))["result"]["items"].clone();
        items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert!(offers("S St‸").contains(&"Store".into()));
    assert!(!offers("St‸").contains(&"Store".into()));
    let selectors = offers("S Store new s‸");
    assert!(selectors.contains(&"stash".into()) && !selectors.contains(&"sqrt".into()), "{selectors:?}");
    editor.type_in("(Harding require: \"s.hrd\") ‸Store new");
    assert_eq!(editor.ask("hover", json!({}))["result"]["contents"]["value"], "Store := Object derive\nKeeps things.");
    assert_eq!(files_of(&editor.ask("definition", json!({}))), ["s.hrd"]);
    assert_eq!(files_of(&editor.ask("references", json!({}))), ["main.hrd", "s.hrd", "user.hrd"]);
}

#[test]
fn a_package_is_never_fetched_and_once_it_is_there_it_is_only_read() {
    let manifest = format!("[dependencies]\nkit = {{ git = \"file:///absent/kit\", commit = \"{COMMIT}\" }}");
    let mut editor = Editor::with(&[("harding.toml", &manifest)]);
    let text = "Harding use: \"kit\"\n‸Tool new frobnicate\n(Harding require: \"kit\") Tool";
    assert_eq!(editor.type_in(text), Vec::<Value>::new());
    assert!(!editor.folder.path(".cache/harding/packages").exists());

    let main = format!(".cache/harding/packages/kit-{COMMIT}/main.hrd");
    let package = "Tool := Object derive\nTool>>frobnicate [ Mistake ]";
    fs::create_dir_all(editor.folder.path(&main).parent().unwrap()).unwrap();
    fs::write(editor.folder.path(&main), package).unwrap();
    assert_eq!(editor.type_in(&format!("{text}\nTypo"))[0]["message"], "unknown name `Typo`");
    assert_eq!(editor.ask("definition", json!({}))["result"][0]["uri"], editor.client.uri(&main));
    let refusal = editor.ask("prepareRename", json!({}));
    assert!(refusal["error"]["message"].as_str().unwrap().contains("fetched package"), "{refusal}");
    assert_eq!(editor.client.open(&main, package), Vec::<Value>::new());
}
