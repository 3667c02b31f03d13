//! Packages, from repositories on this machine: adding, fetching, and carrying them in executables.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::{Command, Stdio};

use walkdir::WalkDir;

use crate::run::{Folder, Run, command};

/// A scratch folder with repositories, a project in `app`, and a cache of its own.
struct World(Folder);

impl World {
    fn new() -> Self {
        Self(Folder::with(&[("app/.keep", ""), ("gitconfig", "[user]\nname = t\nemail = t@example.invalid\n")]))
    }

    fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::create_dir_all(self.0.path(name).parent().unwrap()).unwrap();
        fs::write(self.0.path(name), text).unwrap();
    }

    fn in_folder(&self, folder: &str, mut command: Command) -> Command {
        command.current_dir(self.0.path(folder)).env("XDG_CACHE_HOME", self.0.path("cache"));
        command.env("GIT_CONFIG_GLOBAL", self.0.path("gitconfig")).env("GIT_CONFIG_NOSYSTEM", "1");
        command
    }

    fn git(&self, folder: &str, arguments: &[&str]) -> String {
        let run = Run::of(self.in_folder(folder, Command::new("git")).args(arguments));
        assert_eq!(run.status, Some(0), "{run:?}");
        run.stdout.trim().into()
    }

    /// Commits a repository with this main file, and answers the commit.
    fn publish(&self, name: &str, main: &str) -> String {
        self.write(&format!("{name}/main.hrd"), main);
        self.git(name, &["-c", "init.defaultBranch=main", "init", "--quiet"]);
        self.git(name, &["add", "."]);
        self.git(name, &["commit", "--quiet", "--message=next"]);
        self.git(name, &["rev-parse", "HEAD"])
    }

    fn url(&self, name: &str) -> String {
        format!("file://{}", self.0.path(name).display())
    }

    fn command(&self, arguments: &[&str]) -> Command {
        self.in_folder("app", command(arguments))
    }

    fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    fn add(&self, arguments: &[&str]) -> String {
        self.run(&[&["add"], arguments].concat()).failure(0)
    }

    fn word(&self) -> Run {
        self.run(&["-e", READ_WORD])
    }

    fn clear_cache(&self) {
        fs::remove_dir_all(self.0.path("cache")).unwrap();
    }

    fn cached(&self) -> Vec<String> {
        let names = fs::read_dir(self.0.path("cache/harding/packages")).unwrap().map(|it| it.unwrap().file_name());
        names.map(|name| name.into_string().unwrap()).filter(|name| name.contains('-')).collect()
    }

    /// Runs an executable of the project where neither that nor the cache is.
    fn ship(&self, name: &str) -> Command {
        self.write("away/.keep", "");
        fs::rename(self.0.path("app").join(name), self.0.path("away/tool")).unwrap();
        fs::remove_dir_all(self.0.path("app")).unwrap();
        _ = fs::remove_dir_all(self.0.path("cache"));
        let mut command = Command::new(self.0.path("away/tool"));
        command.env_clear().current_dir(self.0.path(""));
        command
    }
}

const READ_WORD: &str = r#"(Harding require: "greet") Word"#;

#[test]
fn a_package_stays_at_its_commit_until_it_is_added_again() {
    let world = World::new();
    let first = world.publish("greet", "Word := 1");
    world.git("greet", &["tag", "--annotate", "--message=one", "v1"]);
    assert!(world.add(&[&world.url("greet")]).starts_with("Added greet: commit "));
    let entry = format!("greet = {{ git = \"{}\", commit = \"{first}\" }}", world.url("greet"));
    assert_eq!(world.0.read("app/harding.toml"), format!("[dependencies]\n{entry}\n"));

    let second = world.publish("greet", "Word := 2");
    world.clear_cache();
    assert_eq!(world.word().success(), "1\n");
    world.write("app/harding.toml", format!("\u{FEFF}# Ours\r\n[dependencies]\r\n{entry} # pinned\r\n"));
    assert!(world.add(&["greet"]).starts_with("Updated greet"));
    let updated = entry.replace(&first, &second);
    assert_eq!(world.0.read("app/harding.toml"), format!("\u{FEFF}# Ours\r\n[dependencies]\r\n{updated} # pinned\r\n"));
    assert!(world.add(&[&world.url("greet")]).contains("up to date"));
    assert_eq!(world.word().success(), "2\n");

    world.add(&["../greet", "--rev", "v1"]);
    assert!(world.0.read("app/harding.toml").contains(&first));
    fs::remove_dir_all(world.0.path("greet")).unwrap();
    assert_eq!(world.word().success(), "1\n");
}

#[test]
fn a_server_that_gives_out_only_branches_still_yields_an_old_commit() {
    let world = World::new();
    world.publish("greet", "Word := 1");
    world.add(&[&world.url("greet")]);
    world.publish("greet", "Word := 2");
    world.clear_cache();
    world.write("gitconfig", "[protocol]\nversion = 0\n");
    assert_eq!(world.word().success(), "1\n");
}

#[test]
fn a_folder_is_used_as_it_stands_from_anywhere_in_the_project() {
    let world = World::new();
    world.publish("greet", "Word := 1");
    world.write("app/harding.toml", "");
    world.write("app/deep/main.hrd", format!("{READ_WORD} println"));
    Run::of(&mut world.in_folder("app/deep", command(&["add", "--path", "../../greet"]))).failure(0);
    assert_eq!(world.0.read("app/harding.toml"), "[dependencies]\ngreet = { path = \"../greet\" }\n");
    world.write("greet/main.hrd", "Word := 3");
    symlink(world.0.path("app/deep/main.hrd"), world.0.path("link")).unwrap();
    assert_eq!(Run::of(&mut world.in_folder("", command(&["link"]))).success(), "3\n");
}

#[test]
fn packages_have_dependencies_of_their_own_and_share_a_commit() {
    let world = World::new();
    world.publish("base", "\"base runs\" println. Base := Object derive");
    world.write("greet/.keep", "");
    Run::of(&mut world.in_folder("greet", command(&["add", &world.url("base")]))).failure(0);
    world.publish("greet", r#"Word := (Harding require: "base") Base. Peek := [ Harding require: "greet" ]"#);
    world.add(&[&world.url("greet")]);
    world.clear_cache();
    assert!(world.run(&["-e", r#"Harding require: "base""#]).failure(1).contains("harding.toml have such a package"));
    world.add(&["../base/.git/", "--name", "mine"]);
    let code = format!(r#"{READ_WORD} == (Harding require: "mine") Base"#);
    assert_eq!(world.run(&["-e", &code]).success(), "base runs\ntrue\n");
    assert!(world.run(&["-e", r#"(Harding require: "greet") Peek value"#]).failure(1).contains("such a package"));
}

#[test]
fn fetching_runs_nothing_and_changes_no_byte() {
    let world = World::new();
    world.write("greet/.gitattributes", "*.hrd filter=marking eol=crlf\n");
    let commit = world.publish("greet", "File write: 1 to: \"ran\"\n");
    let mark = format!("touch {}", world.0.path("app/ran").display());
    for hook in ["post-checkout", "post-index-change", "reference-transaction"] {
        world.write(&format!("hooks/{hook}"), format!("#!/bin/sh\n{mark}\n"));
        fs::set_permissions(world.0.path(&format!("hooks/{hook}")), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let hooks = world.0.path("hooks");
    world.write(
        "gitconfig",
        format!("[core]\nhooksPath = {}\n[filter \"marking\"]\nsmudge = {mark}\n", hooks.display()),
    );
    Run::of(world.command(&["add", &world.url("greet")]).env("GIT_INDEX_FILE", world.0.path("app/ran"))).failure(0);
    assert!(!world.0.path("app/ran").exists());
    let main = format!("cache/harding/packages/greet-{commit}/main.hrd");
    assert_eq!(world.0.read(&main), "File write: 1 to: \"ran\"\n");
    assert!(world.0.path(&main).metadata().unwrap().permissions().readonly());
}

#[test]
fn adding_a_url_again_updates_the_package_whatever_its_name() {
    let world = World::new();
    world.publish("words", "Word := 1");
    world.add(&[&world.url("words"), "--name", "greet"]);
    world.publish("words", "Word := 2");
    assert!(world.add(&[&world.url("words")]).starts_with("Updated greet"));
    assert_eq!(world.word().success(), "2\n");
}

#[test]
fn check_and_test_fetch_a_package_and_those_that_it_depends_on() {
    let world = World::new();
    world.publish("base", "Integer>>twice [ ^ self * 2 ]");
    world.write("greet/.keep", "");
    Run::of(&mut world.in_folder("greet", command(&["add", &world.url("base")]))).failure(0);
    world.publish("greet", "Harding use: \"base\"\nWord := 2");
    world.add(&[&world.url("greet")]);
    let test = "Harding use: \"greet\"\nA := TestCase derive\nA>>testIt [ self assert: Word twice equals: 4 ]\n";
    world.write("app/a_test.hrd", test);

    world.clear_cache();
    assert!(world.run(&["test"]).success().contains("1 passed, 0 failed"));
    assert_eq!(world.cached().len(), 2);

    world.clear_cache();
    world.write("app/a_test.hrd", format!("{test}Word twise\n"));
    let report = world.run(&["check", "."]).failure(0);
    assert!(report.contains("did you mean `twice`?") && report.ends_with("0 errors, 1 warning\n"), "{report}");
    assert_eq!(world.cached().len(), 2);

    world.clear_cache();
    fs::remove_dir_all(world.0.path("greet")).unwrap();
    let report = world.run(&["check", "."]).failure(0);
    assert!(report.contains("warning[missing-module]") && report.contains("cannot fetch commit"), "{report}");
    assert_eq!(world.run(&["test"]).status, Some(1));
}

#[test]
fn tools_leave_the_cache_alone() {
    let world = World::new();
    world.publish("greet", "Word:=1 unheardOf. T := TestCase derive. T>>testIt [ self fail: 1 ]");
    world.add(&[&world.url("greet")]);
    world.write("app/a_test.hrd", "A := TestCase derive\nA>>testIt [ self assert: true ]\n");
    world.run(&["fmt", "--check", "../app", "../cache"]).success();
    world.run(&["check", "--deny-warnings", "../app", "../cache"]).success();
    assert!(world.run(&["test", "../app", "../cache"]).success().contains("1 passed, 0 failed"));
}

#[test]
fn what_cannot_be_added_is_refused_and_leaves_no_manifest() {
    let world = World::new();
    world.write("bare/other.hrd", "");
    world.publish("greet", "");
    let absent = world.url("absent");
    let cases: [(&[&str], &str); 10] = [
        (&["--", "--upload-pack=touch ran"], "looks like an option"),
        (&["ssh://-oProxyCommand=touch/x"], "looks like an option"),
        (&["ext::sh -c touch% ran"], "would have git run a helper"),
        (&["file://me:secret@/x"], "has a password"),
        (&[&absent], "does not appear to be a git repository"),
        (&["../absent"], "is not a URL, a package of the project or a folder"),
        (&["../bare"], "the package bare needs the file"),
        (&["../greet", "--rev", "v9"], "it has no branch or tag v9"),
        (&["../greet", "--rev", &"0".repeat(40)], "the repository has no such commit"),
        (&["../greet", "--name", "a/b"], "cannot name a package"),
    ];
    for (arguments, cause) in cases {
        let complaint = world.run(&[&["add"], arguments].concat()).failure(1);
        assert!(complaint.contains(cause) && !complaint.contains("secret"), "{complaint}");
    }
    assert!(Run::of(world.command(&["add", "../greet"]).env("PATH", "")).failure(1).contains("cannot run git"));
    assert_eq!(fs::read_dir(world.0.path("app")).unwrap().count(), 1);
    assert_eq!(world.cached(), [""; 0]);
}

#[test]
fn a_bad_manifest_is_reported_with_its_place_and_is_not_rewritten() {
    let world = World::new();
    world.publish("greet", "");
    let option = format!("greet = {{ git = \"--upload-pack=x\", commit = \"{}\" }}", "a".repeat(40));
    let cases = [
        ("greet = { git = ", "harding.toml:2:"),
        ("greet = \"1.0\"", "harding.toml:2:1: the package greet: write { git"),
        ("greet = { git = \"u\" }", "it has no commit"),
        ("greet = { git = \"u\", commit = \"../x\" }", "is not the whole hexadecimal id"),
        ("greet = { path = \"p\", tag = \"v\" }", "tag is not a known key"),
        ("greet = { path = 1 }", "path has to be a string"),
        (&option, "looks like an option"),
    ];
    for (entry, cause) in cases {
        let text = format!("[dependencies]\n{entry}\n");
        world.write("app/harding.toml", &text);
        let complaint = world.word().failure(1);
        assert!(complaint.starts_with("ParseError") && complaint.contains(cause), "{complaint}");
        assert!(world.run(&["add", "../greet"]).failure(1).contains(cause));
        assert_eq!(world.0.read("app/harding.toml"), text);
    }
}

#[test]
fn a_repository_that_is_out_of_reach_is_an_error_that_can_be_retried() {
    let world = World::new();
    world.publish("greet", "Word := 1");
    world.add(&[&world.url("greet")]);
    world.clear_cache();
    fs::rename(world.0.path("greet"), world.0.path("gone")).unwrap();
    let code = format!(
        r#"[ {READ_WORD} ] on: IOError do: [:e | e message println. File move: "../gone" to: "../greet". e retry ]"#
    );
    let output = world.run(&["-e", &code]).success();
    assert!(output.starts_with("cannot fetch commit") && output.contains(&world.url("greet")), "{output}");
    assert!(output.ends_with("\n1\n"), "{output}");
}

#[test]
fn programs_that_fetch_or_add_at_once_all_succeed() {
    let world = World::new();
    world.publish("greet", "Word := 1");
    let at_once = |commands: Vec<Command>| {
        let start = |mut it: Command| it.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let children: Vec<_> = commands.into_iter().map(start).collect();
        children.into_iter().map(|child| child.wait_with_output().unwrap()).collect::<Vec<_>>()
    };
    let adds = at_once(["greet", "a", "b", "c"].map(|name| world.command(&["add", "../greet", "--name", name])).into());
    assert!(adds.iter().all(|output| output.status.success()), "{adds:?}");
    assert_eq!(world.0.read("app/harding.toml").lines().count(), 5);
    world.clear_cache();
    let runs = at_once((0..6).map(|_| world.command(&["-e", READ_WORD])).collect());
    assert!(runs.iter().all(|output| output.stdout == b"1\n"), "{runs:?}");
    assert_eq!(world.cached().len(), 1);
}

#[test]
fn an_interrupted_fetch_leaves_no_package_and_a_slow_one_stops_only_its_process() {
    let world = World::new();
    world.publish("greet", "Word := 1");
    world.add(&[&world.url("greet")]);
    world.clear_cache();
    let path = std::env::var("PATH").unwrap();
    // This `git` writes the files, and then does not end until the program has.
    let stalling = format!(
        "#!/bin/sh\nPATH='{path}'\ngit \"$@\" || exit\ncase $* in *read-tree*) touch {}; while kill -0 $PPID; do sleep 0.05; done;; esac\n",
        world.0.path("app/stalled").display()
    );
    world.write("bin/git", stalling);
    fs::set_permissions(world.0.path("bin/git"), fs::Permissions::from_mode(0o755)).unwrap();
    let code = format!(
        r#"Processor fork: [ {READ_WORD} ]. [ File exists: "stalled" ] whileFalse: [ Processor sleep: 5 ]
           [ [ {READ_WORD} ] timeout: 10 ] on: TimedOut do: [ System exit: 7 ]"#
    );
    Run::of(world.command(&["-e", &code]).env("PATH", world.0.path("bin"))).failure(7);
    assert_eq!(world.cached(), [""; 0]);
    assert_eq!(world.word().success(), "1\n");
    let files =
        WalkDir::new(world.0.path("cache")).into_iter().filter(|it| it.as_ref().unwrap().file_name() == "main.hrd");
    assert_eq!(files.count(), 1);
}

#[test]
fn an_executable_carries_modules_packages_and_the_data_that_it_is_given() {
    let world = World::new();
    world.write("greet/word.txt", "hello");
    world
        .write("greet/part.hrd", r#""part runs" println. Word := File readAll: System sourcePath parent / "word.txt""#);
    world.publish("greet", r#"Word := (Harding require: "part.hrd") Word"#);
    world.add(&[&world.url("greet")]);
    world.clear_cache();
    world.write("app/data/a.bin", [0, 255]);
    world.write("app/data/deep/b.txt", "x\r\ny\r\n");
    world.write("app/data/.secret", "");
    world.write("app/plugins/p.hrd", r#"Word := (Harding require: "greet") Word uppercase"#);
    world.write(
        "app/main.hrd",
        r#"(Harding require: "gr" , "eet") Word println
           (Folder glob: "plugins/*.hrd") do: [:path | (Harding require: path) Word println ]
           { Folder names: "data". Folder glob: "data/**/*.txt". File size: "data/a.bin". File exists: "data/c" } println
           { File lines: System scriptPath parent / "data/deep/b.txt". (File readBytes: "./data/a.bin") last } println
           ([ File write: "lost" to: "data/a.bin" ] on: IOError do: [:e | e message ]) println"#,
    );
    world.run(&["build", "main.hrd", "--include", "data", "plugins", "greet"]).success();
    let expected = "part runs\nhello\nHELLO\n#(#(\"a.bin\" \"deep\") #(data/deep/b.txt) 2 false)\n#(#(\"x\" \"y\") 255)\n\
                    cannot write to data/a.bin: this executable carries that file\n";
    assert_eq!(Run::of(&mut world.ship("main")).success(), expected);
}

#[test]
fn including_a_package_carries_the_data_of_those_that_it_depends_on() {
    let world = World::new();
    world.write("base/word.txt", "hello");
    world.publish("base", r#"Word := File readAll: System sourcePath parent / "word.txt""#);
    world.write("greet/.keep", "");
    Run::of(&mut world.in_folder("greet", command(&["add", &world.url("base")]))).failure(0);
    world.publish("greet", r#"Word := (Harding require: "base") Word"#);
    world.add(&[&world.url("greet")]);
    world.write("app/main.hrd", format!("{READ_WORD} println"));
    world.run(&["build", "main.hrd", "--include", "greet"]).success();
    assert_eq!(Run::of(&mut world.ship("main")).success(), "hello\n");
}

#[test]
fn what_is_included_through_a_link_is_found_through_it() {
    let world = World::new();
    world.write("app/real/a.txt", "a");
    world.write("app/real/part.hrd", r#"Word := File readAll: System sourcePath parent / "a.txt""#);
    world.write("app/real.txt", "b");
    symlink("real", world.0.path("app/data")).unwrap();
    symlink("real.txt", world.0.path("app/b.txt")).unwrap();
    world.write(
        "app/main.hrd",
        r#"here := System scriptPath parent
           { Folder names: "data". File readAll: here / "data/a.txt". File readAll: here / "b.txt" } println
           part := Harding require: "data/" , "part.hrd"
           { part Word. part == (Harding require: "data/part.hrd") } println"#,
    );
    let expected = "#(#(\"a.txt\" \"part.hrd\") \"a\" \"b\")\n#(\"a\" true)\n";
    assert_eq!(world.run(&["main.hrd"]).success(), expected);
    world.run(&["build", "main.hrd", "--include", "data", "b.txt"]).success();
    assert_eq!(Run::of(&mut world.ship("main")).success(), expected);
}

#[test]
fn using_the_library_of_a_module_is_no_computed_name() {
    let world = World::new();
    world.write("app/part.hrd", "");
    let script = r#"Part := Harding require: "part.hrd". Harding use: Part; use: (Harding require: "part.hrd")"#;
    world.write("app/main.hrd", script);
    assert_eq!(world.run(&["build", "main.hrd"]).failure(0), "");
    world.write("app/main.hrd", format!("{script}. Part := Stdin readLine"));
    assert!(world.run(&["build", "main.hrd"]).failure(0).contains("the name given to use: is computed"));
}

#[test]
fn a_module_that_is_missing_or_broken_stops_a_build() {
    let world = World::new();
    world.write("app/main.hrd", "\nHarding use: \"part.hrd\"");
    assert!(world.run(&["build", "main.hrd"]).failure(1).starts_with("error: main.hrd:2:9: cannot require part.hrd"));
    world.write("app/part.hrd", "(");
    assert!(world.run(&["build", "main.hrd"]).failure(1).contains("part.hrd:1:1"));
    world.write("app/part.hrd", "Harding require: System arguments first");
    assert!(
        world.run(&["build", "main.hrd"]).failure(0).contains("part.hrd:1:9: the name given to require: is computed")
    );
    assert!(
        world
            .run(&["build", "main.hrd", "--include", "absent"])
            .failure(1)
            .contains("cannot include absent: No such file")
    );
}

#[test]
fn an_application_keeps_what_each_module_sees() {
    let world = World::new();
    world.write("app/words.hrd", "Word := \"used\"");
    world
        .write("app/part.hrd", r#"Harding use: "words.hrd". Read := [ { Word. Json name. [ Mine ] ifError: [ 0 ] } ]"#);
    world.write(
        "app/main.hrd",
        r#"Harding use: "part.hrd". Json := 1. Mine := 2. Word := 3
           Tool := Application derive
           Tool>>main: arguments [ { Read value. Json. Mine. Word. [ Library new eval: "Read" ] ifError: [ 0 ] } println ]
           Granite build: Tool new"#,
    );
    world.run(&["main.hrd"]).success();
    assert_eq!(Run::of(&mut world.ship("tool")).success(), "#(#(\"used\" \"Json\" 0) 1 2 3 0)\n");
}

#[test]
fn the_invoice_example_goes_through_every_tool_with_its_package_in_either_place() {
    for is_fetched in [false, true] {
        let world = World::new();
        let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/invoice");
        for file in WalkDir::new(&example).into_iter().map(Result::unwrap).filter(|it| it.file_type().is_file()) {
            let name = Path::new("app").join(file.path().strip_prefix(&example).unwrap());
            world.write(name.to_str().unwrap(), fs::read(file.path()).unwrap());
        }
        if is_fetched {
            world.publish("money", &world.0.read("app/packages/money/main.hrd"));
            fs::remove_dir_all(world.0.path("app/packages")).unwrap();
            world.add(&[&world.url("money")]);
            world.clear_cache();
        }
        world.run(&["check", "--deny-warnings", "."]).success();
        world.run(&["fmt", "--check", "."]).success();
        for mode in ["--jit=off", "--jit=eager"] {
            assert!(world.run(&["test", mode]).success().contains("3 passed, 0 failed, 0 errors"));
        }
        assert_eq!(world.run(&["main.hrd", "ale"]).failure(2), "there is no ale, only tea, scone, jam\n");
        world.run(&["build", "main.hrd", "--include", "prices.json", "-o", "invoice"]).success();
        let output = Run::of(world.ship("invoice").args(["tea", "scone", "tea"])).success();
        assert_eq!(output, "2 x tea: 7.00\n1 x scone: 2.75\ntotal: 9.75\n");
    }
}
