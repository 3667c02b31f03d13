//! Options and Log as a user of the command meets them: statuses, standard streams and executables.

use std::process::Command;

use crate::run::{Folder, Run, script};

const TOOL: &str = r#"
Flags := Options about: "Greets."
Flags version: "1.2"
Flags option: "-n --count" default: 1 help: "How often"
(Flags command: "wave" help: "Waves") argument: "NAME" type: String help: "At whom"
Log level: #debug; format: #json; destination: "tool.log"
Tool := Application derive
Tool>>main: arguments [ Log debug: "ran" fields: Flags parse ]
Log info: "building"
Granite build: Tool new
"#;

#[test]
fn an_executable_keeps_its_options_and_the_settings_of_the_log() {
    let project = Folder::with(&[("build.hrd", TOOL)]);
    project.run(&["build.hrd"]).success();
    let elsewhere = Folder::with(&[]);
    let run = |words: &[&str]| Run::of(Command::new(project.path("tool")).args(words).current_dir(elsewhere.path("")));

    assert_eq!(run(&["-n2", "wave", "Ada"]).success(), "");
    let logged = elsewhere.read("tool.log");
    let event = r#"Z","level":"debug","message":"ran","command":"wave","count":2,"name":"Ada"}"#;
    assert!(logged.trim_end().ends_with(event) && logged.lines().count() == 1, "{logged}");

    assert_eq!(run(&["--version"]).success(), "tool 1.2\n");
    let help = run(&["--help"]).success();
    assert!(help.starts_with("Usage: tool [OPTIONS] COMMAND\n\nGreets.\n\nCommands:\n  wave  "), "{help}");
    assert!(run(&["wave", "-h"]).success().starts_with("Usage: tool wave [OPTIONS] NAME\n\nWaves\n"));
    let misuse = run(&["wave"]);
    assert_eq!(misuse.stdout, "");
    assert_eq!(
        misuse.failure(2),
        "tool wave: NAME is required\nUsage: tool wave [OPTIONS] NAME\nTry 'tool wave --help' for more.\n"
    );
}

#[test]
fn the_log_goes_to_the_standard_error() {
    let run = script("Log debug: 1. Log info: 2");
    assert_eq!(run.stdout, "");
    assert_eq!(run.failure(0).split_once(' ').unwrap().1, "INFO  2\n");
}

#[test]
fn an_event_that_a_full_disk_refuses_goes_to_the_standard_error() {
    let run = script(r#"Log destination: "/dev/full"; warn: "kept". "goes on" println"#);
    assert_eq!(run.stdout, "goes on\n");
    let report = run.failure(0);
    let lines: Vec<_> = report.lines().map(|line| line.split_once(' ').unwrap().1).collect();
    assert!(lines[0].starts_with("ERROR cannot write to the log cause=") && lines[0].contains("/dev/full"), "{report}");
    assert_eq!(lines[1..], ["WARN  kept"]);
}
