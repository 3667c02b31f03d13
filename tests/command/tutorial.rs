//! The files and `console` transcripts of `docs/tutorial.md`. Its `harding` and `repl` blocks run with those of the other pages.

use std::fs;
use std::process::Command;

use crate::live::Live;
use crate::run::{Folder, TIERS, harding};
use crate::talk::{Talk, fits};

const PAGE: &str = include_str!("../../docs/tutorial.md");

fn blocks(kind: &str) -> Vec<&'static str> {
    PAGE.split(&format!("```{kind}\n")).skip(1).map(|rest| rest.split_once("```").unwrap().0).collect()
}

/// The name and the text of each file.
fn files() -> Vec<(String, String)> {
    let entries = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/tutorial")).unwrap().map(Result::unwrap);
    let sources = entries.filter(|entry| entry.path().extension().is_some_and(|it| it == "hrd"));
    sources.map(|entry| (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap())).collect()
}

#[test]
fn the_page_shows_what_the_files_hold() {
    let files = files();
    assert_eq!(files.len(), blocks("smalltalk").len());
    for (name, text) in files {
        let listing = format!("[{name}](../examples/tutorial/{name}):\n\n```smalltalk\n{text}```");
        assert!(PAGE.contains(&listing), "the page lacks\n{listing}");
    }
}

/// Makes each request of the page's `curl` lines, and compares the body with the line's comment.
fn vote_as_the_page_does(command: &mut Command) {
    let service = Live::start(command.args(["--port", "0"]));
    let line = service.line();
    let (_, port) = line.rsplit_once("port=").expect("it logs its port");
    let requests: Vec<_> = PAGE.lines().filter(|line| line.starts_with("curl ")).collect();
    assert_eq!(requests.len(), 3);
    for request in requests {
        let (curl, expected) = request.split_once("# ").unwrap();
        let method = if curl.contains("-X POST") { "POST" } else { "GET" };
        let path = curl.split_once("localhost:8080").unwrap().1.trim();
        let code = format!("(HttpRequest method: \"{method}\" url: \"http://127.0.0.1:{port}{path}\") send text");
        assert_eq!(harding(&["-e", &code]).success().trim(), expected);
    }
}

#[test]
fn the_service_is_debugged_tested_built_and_served_as_shown() {
    let files = files();
    let folder = Folder::with(&files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Vec<_>>());
    for block in blocks("console") {
        for part in block.split("$ harding ").skip(1) {
            let (line, transcript) = part.split_once('\n').unwrap();
            let words: Vec<_> = line.split(' ').collect();
            let in_tiers = |at: usize| TIERS.map(|tier| [&words[..at], &[tier], &words[at..]].concat()).to_vec();
            let runs = match words[0] {
                "check" | "fmt" | "build" => vec![words.clone()],
                "debug" | "test" => in_tiers(1),
                _ => in_tiers(0),
            };
            for arguments in runs {
                let mut talk = Talk::start(folder.command(&arguments));
                let expected = talk.play(transcript);
                let (status, printed) = talk.finish();
                assert!(fits(&printed, &expected), "{arguments:?} has printed\n{printed}\nand not\n{expected}");
                assert!(status.success(), "{arguments:?}: {status}");
            }
        }
    }
    vote_as_the_page_does(&mut folder.command(&["main.hrd"]));
    for (name, _) in &files {
        fs::remove_file(folder.path(name)).unwrap();
    }
    vote_as_the_page_does(Command::new(folder.path("poll")).current_dir(folder.path("")));
}
