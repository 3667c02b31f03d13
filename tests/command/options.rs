//! How the command line is read.

use crate::run::{harding, script, with_script};

#[test]
fn code_prints_any_value_but_nil() {
    let cases =
        [("3 + 4", "7\n"), ("-3 abs", "3\n"), ("#a", "a\n"), ("nil", ""), ("3 println", "3\n"), ("^ 3", ""), ("", "")];
    for (code, printed) in cases {
        assert_eq!(harding(&["-e", code]).success(), printed, "{code}");
    }
}

#[test]
fn a_script_prints_only_a_bare_value() {
    let cases =
        [("x := 3\nx", "3\n"), ("#(1 2)", "#(1 2)\n"), ("3 + 4", ""), ("x := 3", ""), ("true ifTrue: [ ^ 1 ]\n2", "")];
    for (text, printed) in cases {
        assert_eq!(script(text).success(), printed, "{text}");
    }
}

#[test]
fn what_follows_the_script_is_its_own() {
    let run = with_script("System arguments println", &["--jit=off", "test.hrd", "--stats", "-e", "--", "--help"]);
    assert_eq!(run.success(), "#(\"--stats\" \"-e\" \"--\" \"--help\")\n");
    assert_eq!(harding(&["-e", "System arguments", "a", "-b"]).success(), "#(\"a\" \"-b\")\n");
}

#[test]
fn bad_usage_has_status_2_and_names_the_cause() {
    let cases: [(&[&str], &str); 9] = [
        (&["--ast"], "Usage:"),
        (&["--keys=nano"], "emacs, vi"),
        (&["--frobnicate", "-e", "1"], "--frobnicate"),
        (&["--jit=fast", "-e", "1"], "eager"),
        (&["--stack-depth=0", "-e", "1"], "--stack-depth"),
        (&["--max-heap=lots", "-e", "1"], "512M"),
        (&["--max-heap=1K", "-e", "1"], "at least"),
        (&["--max-heap=3.9M", "-e", "1"], "at least"),
        (&["absent.hrd"], "cannot read absent.hrd"),
    ];
    for (arguments, cause) in cases {
        let complaint = harding(arguments).failure(2);
        assert!(complaint.contains(cause), "{arguments:?}: {complaint}");
    }
}

#[test]
fn every_syntax_error_is_reported_and_nothing_runs() {
    let run = script("1 println\nx := 'a'\ny := 3 +\n");
    assert_eq!(run.stdout, "");
    let report = run.failure(1);
    assert!(report.contains("test.hrd:2:") && report.contains("test.hrd:3:"), "{report}");
}

#[test]
fn a_script_is_decoded() {
    assert_eq!(script("\u{FEFF}1 println\r\n2 println\r\n").success(), "1\n2\n");
    assert!(script(b"\"caf\xE9\" println").failure(1).contains("UTF-8"));
}

#[test]
fn the_newline_style_reaches_evaluated_text() {
    let code = "1 +\n(Harding eval: \"2 +\n3\")";
    assert_eq!(harding(&["--newlines=trailing", "-e", code]).success(), "6\n");
    assert!(harding(&["-e", code]).failure(1).contains("-e:1:"));
}

#[test]
fn the_tree_comes_before_the_output() {
    insta::assert_snapshot!(harding(&["--ast", "-e", "3 + 4"]).success());
}

#[test]
fn the_stack_depth_can_be_raised_and_lowered() {
    let code = "Object>>down: n [ ^ n = 0 ifTrue: [ 0 ] ifFalse: [ 1 + (self down: n - 1) ] ]. nil down: 300000";
    assert_eq!(harding(&["--stack-depth=300000", "-e", code]).success(), "300000\n");
    assert!(harding(&["--jit=off", "--stack-depth=299000", "-e", code]).failure(1).starts_with("StackOverflow"));
}

#[test]
fn both_stresses_can_be_given() {
    assert_eq!(harding(&["--stress=gc", "--stress", "deopt", "-e", "1"]).success(), "1\n");
}

#[test]
fn background_stress_compiles_what_is_too_short_to_be_compiled_by_default() {
    let code = r#"1 to: 300 do: [:i | i printString ]. (Jit stats at: "compiled") > 0"#;
    assert_eq!(harding(&["-e", code]).success(), "false\n");
    assert_eq!(harding(&["--stress=background", "-e", code]).success(), "true\n");
}

#[test]
fn stats_and_logs_go_to_stderr() {
    let run = harding(&["--stats", "--loglevel", "debug", "-e", "Memory collect. 1"]);
    assert_eq!(run.stdout, "1\n");
    assert!(run.stderr.contains("[DEBUG] Major collection"), "{run:?}");
    assert!(run.stderr.contains("major collections  1 in"), "{run:?}");
}
