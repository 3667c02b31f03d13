//! Rename. In a text that is to be renamed, `§` stands wherever the name has to change.

use serde_json::json;

use super::editor::Editor;

/// The first of `files` is `main.hrd`.
#[track_caller]
fn renames(files: &[(&str, &str)], old: &str, new: &str) {
    let before: Vec<_> = files.iter().map(|(name, text)| (*name, text.replace('§', old))).collect();
    let mut editor = Editor::with(&before[1..].iter().map(|(name, text)| (*name, text.as_str())).collect::<Vec<_>>());
    editor.type_in(&before[0].1);
    let response = editor.ask("rename", json!({ "newName": new }));
    assert!(response["error"].is_null(), "{response}");
    let changed = files.iter().filter(|(_, text)| text.contains('§'));
    let expected = changed.map(|(name, text)| ((*name).to_owned(), text.replace('§', new).replace('‸', "")));
    assert_eq!(editor.applied(&response["result"]), expected.collect());
}

#[test]
fn variables() {
    renames(&[("main.hrd", "§ := 1\n[:x | x ] value: ‸§\nObject>>f: x [ ^ x ]")], "x", "total");
    renames(&[("main.hrd", "x := 1\nObject>>f: ‸§ [ ^ [ § + 1 ] ]")], "x", "y");
}

#[test]
fn slots_with_their_accessors() {
    let shapes = "A := Object deriveWithAccessors: #(§)\nA>>f [ ^ § + (self at: #§) ]\nZ := Object derive: #(wing)\nZ>>f [ ^ wing ]";
    let main = "Harding use: \"a.hrd\"\nB := A derive\nB>>§ [ ^ ‸§ ]\nB at: #g put: [ § := 1 ]\n[:it | it §: it § ]\nB>>h: wing [ ^ wing ]";
    renames(&[("main.hrd", main), ("a.hrd", shapes)], "wing", "span");
    renames(&[("main.hrd", "A := Object deriveWithAccessors: #(§)\na := A new\na ‸§: A name\na §")], "name", "title");
    renames(&[("main.hrd", "A := Object derive: #(‸§) getters: #(§) setters: #()\nA new §")], "wing", "span");
}

#[test]
fn globals_and_the_names_of_modules() {
    let main = "S := Harding require: \"s.hrd\"\nStore := S ‸§ derive\nStore new\nS at: #§";
    let user = "Harding use: \"s.hrd\"\n§ class>>f [ ]\nB := Object derive: #() parents: #(§)";
    let files = [("main.hrd", main), ("s.hrd", "§ := Object derive"), ("user.hrd", user), ("other.hrd", "Store := 1")];
    renames(&files, "Store", "Shop");
    renames(&[("main.hrd", "‸§ := Set derive\n§ new\nHarding at: \"§\"")], "Set", "Bagful");
}

#[test]
fn a_selector_of_several_keywords() {
    let mut editor = Editor::with(&[]);
    editor.type_in("Object>>go: a by: b [ ]\n1 go: (2 go: 3 by: 4) ‸by: 5; perform: #go:by: with: 1 with: 2");
    assert_eq!(editor.ask("prepareRename", json!({}))["result"]["placeholder"], "go:by:");
    let edit = editor.ask("rename", json!({ "newName": "move:step:" }));
    let expected =
        "Object>>move: a step: b [ ]\n1 move: (2 move: 3 step: 4) step: 5; perform: #move:step: with: 1 with: 2";
    assert_eq!(editor.applied(&edit["result"])["main.hrd"], expected);
    renames(&[("main.hrd", "Object>>‸§ [ ]\n#(1) collect: #§\n1 respondsTo: \"§\"\n#fly println")], "fly", "soar");
}

#[test]
fn what_is_not_safe_is_refused() {
    let refusals = [
        ("a := 1\n[:‸b | a + b ]", "a", "would mean something else"),
        ("[:a :‸b | b ]", "a", "would be an error"),
        ("‸a := 1\na", "Big", "would mean something else"),
        ("‸a := 1", "self", "reserved word"),
        ("‸a := 1", "1 2", "not a valid name"),
        ("‸a := 1\n(a", "b", "syntax error"),
        ("A := Object derive: #(‸x)\nA>>f: y [ ^ x ]", "y", "would mean something else"),
        ("A := Object derive: #(‸x)\nB := A derive: #(y)", "y", "already a slot `y`"),
        ("A := Object deriveWithAccessors: #(‸x)", "hash", "already exists"),
        ("A := Object deriveWithAccessors: #(‸name)\n[:it | it name ]", "title", "receiver at main.hrd:2 is not known"),
        ("A := Object derive: #(‸x)\n[:it | it asSelfDo: [ x ] ]", "y", "may be the slot"),
        ("‸A := 1\nB := 2", "B", "already defined at main.hrd:2"),
        ("A := Object derive: #(x)\n‸y := 1\nA at: #f put: [ y ]", "x", "in which `x` is a slot"),
        ("‸A := 1", "b", "capital letter"),
        ("‸A := 1\nHarding eval: \"A\"", "B", "may evaluate"),
        ("‸Array new", "List", "core library"),
        ("A := Object derive\nA>>‸printString [ ^ \"\" ]", "show", "core library"),
        ("Object>>‸go: a by: b [ ]", "go:", "as many keywords"),
        ("A := Object derive\nA>>‸f [ ]\nA>>g [ ]", "g", "`A>>g` already exists"),
        ("Object>>‸f [ ]\n#(f) do: [:it | 1 perform: it ]", "g", "may be data"),
        ("T := TestCase derive\nT>>‸testA [ ]", "checkA", "which tests run"),
    ];
    let mut editor = Editor::with(&[]);
    for (text, name, reason) in refusals {
        editor.type_in(text);
        let response = editor.ask("rename", json!({ "newName": name }));
        assert!(response["error"]["message"].as_str().is_some_and(|it| it.contains(reason)), "{text}: {response}");
    }
    editor.type_in("‸1");
    let response = editor.ask("prepareRename", json!({}));
    assert!(response["result"].is_null() && response["error"].is_null(), "{response}");
}
