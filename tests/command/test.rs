//! `harding test`, and the core library's own suite, which runs under it.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::run::{Folder, Run, command, with_script};

/// Runs tests of the class `T`, and answers the exit status and the output without the time.
fn run(methods: &str, options: &[&str]) -> (i32, String) {
    let run = with_script(format!("T := TestCase derive: #(x)\n{methods}"), &[&["test"], options].concat());
    (run.status.unwrap(), run.stdout.rsplit_once(" in ").map_or(&*run.stdout, |(report, _)| report).to_owned())
}

#[test]
fn the_core_library_passes_interpreted_and_compiled() {
    for mode in [&["--jit=off"][..], &["--jit=eager"], &["--jit=eager", "--stress=deopt"]] {
        let mut suite = command(&["test", "tests/library"]);
        let report = Run::of(suite.args(mode).current_dir(env!("CARGO_MANIFEST_DIR"))).success();
        assert!(report.contains(" passed, 0 failed, 0 errors, 0 skipped"), "{report}");
    }
}

#[test]
fn the_example_in_the_manual_gives_the_report_shown() {
    let page = include_str!("../../docs/tools.md");
    let block = |opening| page.split(opening).nth(1).unwrap().split("```").next().unwrap();
    let run = Folder::with(&[("stack_test.hrd", block("```harding\n"))]).run(&["test"]);
    let stable = |report: &str| {
        let lines = report.rsplit_once(" in ").unwrap().0.lines();
        lines.map(|line| line.split(" (corelib").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!((run.status, stable(&run.stdout)), (Some(1), stable(block("$ harding test\n"))));
}

#[test]
fn each_test_has_a_fresh_instance_between_set_up_and_tear_down() {
    let methods = "T>>setUp [ x print. x := 1 ]\nT>>tearDown [ x println ]\nT>>testA [ x := 2. self skip: \"why\" ]
        T>>testB [ x := 3 ]\nT>>testWith: y [ self fail ]\nT>>other [ self fail ]";
    let expected = "nil2\nskip  T>>testA: why\nnil3\nok    T>>testB\n1 passed, 0 failed, 0 errors, 1 skipped";
    assert_eq!(run(methods, &["--verbose"]), (0, expected.into()));
}

#[test]
fn every_assertion_can_fail_and_says_how() {
    let cases = [
        ("self assert: nil", "expected true but got nil"),
        ("self deny: 1", "expected false but got 1"),
        ("self assert: false description: \"why\"", "why"),
        ("self deny: true description: \"why not\"", "why not"),
        ("self assert: 3 equals: \"3\"", "expected \"3\" but got 3"),
        (
            "self assert: Object new equals: Object new",
            "expected an Object (Object) but got an Object (another Object)",
        ),
        ("self assert: (\"a\" repeat: 60) equals: \"b\"", "the values differ"),
        ("self assert: [ 3 > 4 ]", "expected true but got false"),
        ("self should: [ 3 ] raise: Error , Warning", "expected Error , Warning but the block answered 3"),
        ("self deny: 3 equals: 3.0", "expected anything but 3.0"),
        ("self assert: #() identicalTo: #()", "expected the same object as #() but got #()"),
        ("self assert: 1.1 closeTo: 1", "expected about 1 but got 1.1"),
        ("self should: [ 3 ] raise: Error", "expected Error but the block answered 3"),
        ("self should: [ self fail ] raise: Exception", "the test failed"),
        ("self shouldnt: [ self error: \"x\" ] raise: Error", "expected no Error but got Error: x"),
        ("[ self fail: \"uncaught\" ] on: Error do: [ ]", "uncaught"),
    ];
    let methods: String = (0..).zip(cases).map(|(number, (code, _))| format!("T>>test{number} [ {code} ]\n")).collect();
    let (status, report) = run(&methods, &[]);
    for (number, (_, message)) in (0..).zip(cases) {
        assert!(report.contains(&format!("FAIL  T>>test{number}\nTestFailure: {message}\n")), "{message}\n{report}");
        assert!(report.contains(&format!("--> test.hrd:{}:", number + 2)), "{report}");
    }
    assert_eq!(status, 1);
}

#[test]
fn nothing_that_a_test_does_ends_the_run() {
    let methods = "T>>testExit [ System exit: 0 ]\nT>>testDeep [ self testDeep ]\nT>>testStuck [ Semaphore new wait ]
        T>>testFork [ [ 1 // 0 ] fork. Processor yield ]\nT>>testLeftOver [ [ [ Processor yield ] repeat ] fork ]
        T>>testOther [ self should: [ 1 // 0 ] raise: IOError ]\nT>>testLast [ Notification signal ]";
    let (status, report) = run(methods, &[]);
    for cause in ["ended the program with status 0", "StackOverflow", "Deadlock", "forked has failed", "DivisionByZero"]
    {
        assert!(report.contains(cause), "{cause}\n{report}");
    }
    assert!(status == 1 && report.ends_with("2 passed, 0 failed, 5 errors, 0 skipped"), "{report}");
    assert!(run("T>>testEndless [ [ ] repeat ]", &["--timeout", "0.01"]).1.contains("TimedOut"));
}

#[test]
fn the_first_fault_is_reported_and_tear_down_still_runs() {
    let (_, report) = run("T>>setUp [ 1 // 0 ]\nT>>testA [ ]\nT>>tearDown [ \"tidy\" println. self fail ]", &[]);
    assert!(report.starts_with("tidy\nERROR T>>testA\nDivisionByZero"), "{report}");
    assert_eq!(run("T>>testA [ ]\nT>>tearDown [ self fail ]", &[]).0, 1);
}

#[test]
fn tests_are_inherited_filtered_and_listed() {
    let methods = "T class>>isAbstract [ ^ self == T ]\nT>>testOne [ ]\nU := T derive\nU>>testTwo [ self fail ]";
    assert_eq!(run(methods, &["--list"]), (0, "U>>testOne\nU>>testTwo\n".into()));
    assert_eq!(run(methods, &["-f", "u>>testone"]), (0, "1 passed, 0 failed, 0 errors, 0 skipped".into()));
    assert_eq!(run(methods, &["-f", "one", "-f", "two"]).0, 1);
}

#[test]
fn finding_no_test_is_a_failure() {
    let folder = Folder::with(&[("a.hrd", "T := TestCase derive\nT>>testA [ ]"), ("empty/b.hrd", "1")]);
    assert!(folder.run(&["test", "--filter", "zebra"]).failure(1).contains("no tests match zebra"));
    assert!(folder.run(&["test", "empty"]).failure(1).contains("no tests found"));
    assert!(folder.run(&["test", "absent"]).failure(2).contains("cannot read absent"));
    assert!(folder.run(&["test", "--junit", "a.hrd"]).failure(2).contains("names a program"));
}

#[test]
fn long_values_are_shown_where_they_first_differ() {
    let (_, report) = run("T>>testA [ x := \"-\" repeat: 5000. self assert: x , 1 , x equals: x , 2 , x ]", &[]);
    let excerpt = |digit| format!(" ...{}{digit}{}...\n", "-".repeat(40), "-".repeat(60));
    assert!(report.contains(&format!("expected{}", excerpt(2))), "{report}");
    assert!(report.contains(&format!("but got{}", excerpt(1))), "{report}");
}

#[test]
fn no_test_in_a_folder_is_passed_over_or_run_twice() {
    let folder = Folder::with(&[
        ("tests/a.hrd", "A := TestCase derive\nA>>testA [ ]"),
        ("tests/b.hrd", "Harding load: \"a.hrd\"\nA>>testAdded [ ]"),
        ("tests/c.hrd", "Harding at: #C put: TestCase derive\nC>>testC [ ]"),
        ("tests/d.hrd", "Harding load: \"../namesake.hrd\"\nD := TestCase derive"),
        ("namesake.hrd", "A := TestCase derive\nA>>testOther [ ]"),
    ]);
    assert_eq!(folder.run(&["test", "--list", "tests"]).success(), "A>>testA\nA>>testAdded\nC>>testC\nA>>testOther\n");
}

#[test]
fn a_report_that_cannot_be_written_is_refused_before_any_test_runs() {
    let folder = Folder::with(&[("suite", "T := TestCase derive\nT>>testA [ 1 println ]")]);
    for (file, cause) in [("suite", "is the program"), ("suite/a.xml", "cannot write"), ("-", "needs a file")] {
        let run = folder.run(&["test", "suite", "--junit", file]);
        assert!(run.stdout.is_empty() && run.failure(2).contains(cause), "{file}");
    }
}

#[test]
fn only_files_of_tests_run_and_each_in_a_world_of_its_own() {
    let folder = Folder::with(&[
        ("deploy.hrd", "\"deployed\" println"),
        ("tests/a.hrd", "Integer>>even [ ^ nil ]\nA := TestCase derive\nA>>testA [ ]"),
        ("tests/b.hrd", "B := TestCase derive\nB>>testB [ self assert: 2 even ]"),
        ("tests/c.hrd", "Harding load: \"b.hrd\"\nC := B derive"),
        ("tests/d.hrd", "D := TestCase derive: #("),
        ("tests/e.hrd", "E := TestCase derive\nE>>testE [ ]\n1 // 0"),
    ]);
    let run = folder.run(&["test", "-v"]);
    assert!(run.stdout.starts_with("ok    A>>testA\nok    B>>testB\nok    C>>testB\nERROR tests/d.hrd\n"), "{run:?}");
    assert!(
        run.stdout.contains("ERROR tests/e.hrd\n") && run.stdout.contains("3 passed, 0 failed, 2 errors"),
        "{run:?}"
    );
    assert!(run.failure(1).contains("DivisionByZero"));
}

#[test]
fn the_junit_report_keeps_text_as_text() {
    let script = r#"É := TestCase derive
        É>>testA [ ]
        É>>testB [ self fail: "</failure> & \"]]>\n\t\u{1B}\0😀" ]
        É>>testC [ 1 // 0 ]
        É>>testD [ self skip: "<later>" ]"#;
    let folder = Folder::with(&[("a&b.hrd", script)]);
    folder.run(&["test", "--junit", "out/report.xml"]).failure(1);
    let xml = folder.read("out/report.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let element = |name: &str| document.descendants().find(|node| node.has_tag_name(name)).unwrap();
    let totals =
        ["name", "file", "tests", "failures", "errors", "skipped"].map(|it| element("testsuite").attribute(it));
    assert_eq!(totals, ["É", "a&b.hrd", "4", "1", "1", "1"].map(Some));
    assert_eq!(element("failure").attribute("message"), Some("</failure> & \"]]>\n\t\\u{1B}\\u{0}😀"));
    assert!(element("failure").text().unwrap().contains("--> a&b.hrd:3:"));
    assert_eq!(element("failure").parent().unwrap().attribute("name"), Some("testB"));
    assert_eq!(element("error").attribute("type"), Some("DivisionByZero"));
    assert_eq!(element("skipped").attribute("message"), Some("<later>"));
}

#[test]
fn an_interrupt_tears_down_and_stops_the_run() {
    let script = "T := TestCase derive\nT>>testA [ \"ready\" println. Processor sleep: 600_000 ]\nT>>testB [ ]
        T>>tearDown [ \"tidy\" println ]";
    let folder = Folder::with(&[("a.hrd", "A := TestCase derive\nA>>testA [ ]"), ("b.hrd", script)]);
    let mut test = command(&["test"]);
    let mut child = test.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (mut stdout, mut report) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    stdout.read_line(&mut report).unwrap();
    // SAFETY: the process is our own child, and has not been waited for.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
    stdout.read_to_string(&mut report).unwrap();
    assert!(report.starts_with("ready\ntidy\n") && report.contains("1 passed, 0 failed, 1 error"), "{report}");
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

#[test]
fn a_test_that_one_file_adds_to_the_class_of_another_is_run() {
    let added =
        "Harding load: \"a.hrd\". Other := TestCase derive. #(testC) do: [:s | T selector: s put: [ self fail ] ]";
    let own = "T := TestCase derive\nT>>testA [ ]";
    let run = Folder::with(&[("a.hrd", own), ("b.hrd", added)]).run(&["test"]);
    assert!(run.stdout.contains("1 passed, 1 failed"), "{run:?}");
}

#[test]
fn a_skip_does_not_hide_a_process_that_has_failed() {
    let (status, report) = run("T>>testA [ [ 1 / 0 ] fork. Processor yield. self skip: \"why\" ]", &[]);
    assert!(status == 1 && report.ends_with("0 passed, 0 failed, 1 error, 0 skipped"), "{report}");
}

#[test]
fn a_file_that_cannot_be_decoded_fails_the_run_only_if_it_may_hold_tests() {
    let folder = Folder::with(&[("a.hrd", "T := TestCase derive\nT>>testA [ ]")]);
    for (bytes, status) in [(&b"# caf\xE9"[..], 0), (b"U := TestCase derive # caf\xE9", 1), (b"U\0 \0", 1)] {
        std::fs::write(folder.path("b.hrd"), bytes).unwrap();
        assert_eq!(folder.run(&["test"]).status, Some(status));
    }
}

#[test]
fn tests_that_two_files_compute_under_one_name_are_both_run() {
    let file =
        |body| format!("Harding load: \"t.hrd\". U := TestCase derive. #(testA) do: [:s | T selector: s put: {body} ]");
    let files = [("t.hrd", "T := TestCase derive"), ("a.hrd", &file("[ ]")), ("b.hrd", &file("[ self fail ]"))];
    let run = Folder::with(&files).run(&["test"]);
    assert!(run.stdout.contains("1 passed, 1 failed"), "{run:?}");
}

#[test]
fn a_computed_test_is_not_taken_for_a_written_one_of_its_name() {
    let computed =
        "Harding load: \"a.hrd\". U := TestCase derive. #(testA) do: [:s | T selector: s put: [ self fail ] ]";
    for written in ["T>>testA [ ]", "W := TestCase derive\nW>>testA [ ]"] {
        let files = [("a.hrd", &*format!("T := TestCase derive\n{written}")), ("b.hrd", computed)];
        let run = Folder::with(&files).run(&["test"]);
        assert!(run.stdout.contains("1 passed, 1 failed"), "{run:?}");
    }
}

#[test]
fn a_test_that_a_class_inherits_only_in_a_loading_file_is_run() {
    let files = [
        ("a.hrd", "T := TestCase derive. M := Object derive. M>>testA [ self fail ]. T>>testB [ ]"),
        ("b.hrd", "Harding load: \"a.hrd\". U := TestCase derive. T addSuperclass: M"),
    ];
    let run = Folder::with(&files).run(&["test"]);
    assert!(run.stdout.contains("1 passed, 1 failed"), "{run:?}");
}

#[test]
fn a_test_that_is_defined_twice_is_an_error() {
    let (status, report) = run("T>>testA [ self fail ]\nT>>testA [ ]", &[]);
    assert!(report.contains("error[duplicate-method]: `T>>testA` is defined twice"), "{report}");
    assert!(status == 1 && report.ends_with("1 passed, 0 failed, 1 error, 0 skipped"), "{report}");
}

#[test]
fn each_test_of_a_module_runs_once_and_none_of_a_package() {
    let folder = Folder::with(&[
        ("kit/main.hrd", "KitTest := TestCase derive\nKitTest>>testKit [ self fail ]\nKitCase := TestCase derive"),
        ("app/base.hrd", "Base := TestCase derive"),
        ("app/a.hrd", "Harding use: \"base.hrd\"\nA := Base derive\nA>>testA [ ]"),
        ("app/b.hrd", "Harding require: \"a.hrd\"\nB := (Harding require: \"base.hrd\") Base derive\nB>>testB [ ]"),
        (
            "app/c.hrd",
            "Kit := Harding require: \"kit\"\nHarding require: \"a.hrd\"\nA := Kit KitCase derive\nA>>testC [ ]",
        ),
    ]);
    let run = |arguments| crate::run::Run::of(command(arguments).current_dir(folder.path("app")));
    assert_eq!(run(&["add", "../kit"]).status, Some(0));
    assert_eq!(run(&["test", "--list"]).success(), "A>>testA\nB>>testB\nA>>testC\n");
}
