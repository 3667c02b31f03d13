//! Executables from `Granite build:` and `harding build`, run where there is nothing else.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::run::{Folder, Run};

const SURVEY: &[(&str, &str)] = &[
    ("survey.hrd", include_str!("fixtures/granite/survey.hrd")),
    ("shapes.hrd", include_str!("fixtures/granite/shapes.hrd")),
];

const MODES: [&[&str]; 2] = [&["--jit=off"], &["--jit=eager", "--stress=deopt"]];

fn names(project: &Folder) -> Vec<String> {
    let entries = fs::read_dir(project.path("")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Moves an executable to an empty folder, and deletes the sources.
fn ship(project: Folder, name: &str) -> Shipped {
    let folder = tempfile::tempdir().unwrap();
    fs::rename(project.path(name), folder.path().join("shipped")).unwrap();
    Shipped { file: folder.path().join("shipped"), folder }
}

struct Shipped {
    folder: TempDir,
    file: PathBuf,
}

impl Shipped {
    fn run(&self, arguments: &[&str]) -> Run {
        Run::of(Command::new(&self.file).args(arguments).env_clear().current_dir(&self.folder))
    }
}

/// What follows the runtime in an executable.
fn payload(file: &Path) -> String {
    let runtime = fs::metadata(env!("CARGO_BIN_EXE_harding")).unwrap().len();
    String::from_utf8_lossy(&fs::read(file).unwrap()[runtime as usize..]).into()
}

#[test]
fn an_application_runs_alone_and_has_only_what_it_reaches() {
    for mode in MODES {
        let project = Folder::with(SURVEY);
        assert_eq!(project.run(&[mode, &["survey.hrd"]].concat()).success(), "building\n");
        let shipped = ship(project, "sur vey $x");
        let run = shipped.run(&["--help", "-e", "ü"]);
        let tiles = "tile 1: Tile of area 1\ntile 2: Tile of area 4\nafter main:\n";
        assert_eq!(run.stdout, format!("#(\"--help\" \"-e\" \"ü\")\n{tiles}"));
        assert_eq!(run.failure(3), "");
        assert_eq!(shipped.run(&[]).success(), format!("#()\n{tiles}"));

        let report = shipped.run(&["fail"]).failure(1);
        assert!(report.contains("--> survey.hrd:24:35\n"), "{report}");
        assert!(report.ends_with("at Survey>>fail (survey.hrd:24:35)\n  at Survey>>main: (survey.hrd:17:47)\n"));

        let payload = payload(&shipped.file);
        assert!(payload.contains("Square>>area [ ^ side * side ]"));
        for absent in ["Unreached", "unreached", "building", "Noted"] {
            assert!(!payload.contains(absent), "{absent} is in {payload}");
        }
    }
}

#[test]
fn objects_of_every_kind_are_restored() {
    for mode in [&["--jit=off"][..], &["--jit=eager", "--stress=gc"]] {
        let project = Folder::with(&[("state.hrd", include_str!("fixtures/granite/state.hrd"))]);
        let built = project.run(&[mode, &["state.hrd"]].concat());
        let run = ship(project, "report").run(&[]);
        assert_eq!((built.stderr.as_str(), run.stderr.as_str()), ("#(1 \"building\")\n", "#(nil nil)\n"));
        assert_eq!(run.stdout, built.stdout);
        insta::allow_duplicates!(insta::assert_snapshot!("restored", run.stdout));
    }
}

#[test]
fn packed_arrays_are_restored_with_their_slots_and_still_grow() {
    let script = r#"Samples := Float64Array deriveWithAccessors: #(unit)
        Things := #((ByteArray new) (#(-1 2147483647) asInt32Array) ((Samples withAll: #(-0.0 (Float nan))) unit: "m"))
        Index := #{((0 to: 99_999) collect: [:each | each % 251 ]) asByteArray -> #found}
        Checker := Application derive
        Checker>>main: words [
          #((Things collect: [:each | each add: 7 ]) (Things last unit) (Index keys first sum)) println
          (Index at: Index keys first copy) println
        ]
        Granite build: Checker new"#;
    let project = Folder::with(&[("packed.hrd", script)]);
    project.run(&["packed.hrd"]).success();
    let arrays = "#(a ByteArray(7) an Int32Array(-1 2147483647 7) a Samples(-0.0 NaN 7.0))";
    let sum: u32 = (0..100_000).map(|each| each % 251).sum();
    assert_eq!(ship(project, "checker").run(&[]).success(), format!("#({arrays} \"m\" {sum})\nfound\n"));
}

#[test]
fn identity_collections_still_find_their_keys() {
    let script = r#"Keys := #(#(1) #(1) (Object new) (Object) (Harding) (Stdout) [ ] 4 4.0 "text" symbol nil (1 << 70) (1 @ 2))
        Index := IdentityDictionary new
        Keys withIndexDo: [:each :place | Index at: each put: place ]
        Nested := Set with: Keys asIdentitySet
        Keys first add: 2
        Finder := Application derive
        Finder>>main: words [
          #((Keys collect: [:each | Index at: each ]) (Index at: #(1)) (Nested includes: Keys asIdentitySet)) println
        ]
        Granite build: Finder new"#;
    let project = Folder::with(&[("finder.hrd", script)]);
    project.run(&["finder.hrd"]).success();
    assert_eq!(ship(project, "finder").run(&[]).success(), "#(#(1 2 3 4 5 6 7 8 9 10 11 12 13 14) nil true)\n");
}

#[test]
fn a_random_without_a_chosen_seed_differs_in_each_run() {
    let code = "Source := Random new
        Dice := Application derive
        Dice>>main: words [ (Source next: 3) println ]
        Granite build: Dice new";
    let project = Folder::with(&[("dice.hrd", code)]);
    project.run(&["dice.hrd"]).success();
    let shipped = ship(project, "dice");
    assert_ne!(shipped.run(&[]).success(), shipped.run(&[]).success());
}

#[test]
fn a_key_whose_hash_reads_another_table_is_still_found() {
    let code = r#"Numbers := #{(Object new) -> 0}
        Key := Object deriveWithAccessors: #(name)
        Key>>hash [ ^ Numbers at: name ]
        Key>> = other [ ^ name = other name ]
        Keys := ((1 to: 30) collect: [:each | Numbers at: "n" , each put: each. Key new name: "n" , each ]) asSet
        Finder := Application derive
        Finder>>main: words [ ^ (1 to: Numbers size - 1) count: [:each | Keys includes: (Key new name: "n" , each) ] ]
        Granite build: Finder new"#;
    let project = Folder::with(&[("keys.hrd", code)]);
    project.run(&["keys.hrd"]).success();
    assert_eq!(ship(project, "finder").run(&[]).failure(30), "");
}

#[test]
fn large_sets_are_saved_in_the_middle_of_rehashing_and_compacting() {
    let code = r#"Names := [:range | range collect: [:each | "n" , each ] ]
        Growing := (Names value: (1 to: 16_500)) asSet
        Draining := (Names value: (1 to: 9000)) asSet removeAll: (Names value: (1 to: 4520)); yourself
        #((Growing) (Draining)) do: [:set | ((set at: #_store) at: 4) last class println ]
        Checker := Application derive
        Checker>>main: words [
          Growing addAll: (Names value: (16_000 to: 17_500)).
          Draining removeAll: (Names value: (4521 to: 8000)).
          (Growing asArray = (Names value: (1 to: 17_500))) println.
          (Growing allSatisfy: [:each | Growing includes: each ]) println.
          (Draining asArray = (Names value: (8001 to: 9000))) println.
          ^ 0
        ]
        Granite build: Checker new"#;
    let project = Folder::with(&[("sets.hrd", code)]);
    assert!(project.run(&["sets.hrd"]).success().starts_with("Array\nArray\n"));
    assert_eq!(ship(project, "checker").run(&[]).success(), "true\ntrue\ntrue\n");
}

#[test]
fn what_cannot_be_saved_is_shown_with_the_way_to_it_and_the_old_output_stays() {
    let project = Folder::with(&[("tool", "the old one")]);
    let refusal = |statements: &str| {
        let prelude = "Tool := Application deriveWithAccessors: #(held). Tool>>main: words [ Log ]. tool := Tool new";
        let code = format!("{prelude}. {statements}. [ Granite build: tool ] on: Error do: [:e | e message ]");
        project.run(&["-e", &code]).success().trim_end().replace("; make it in main: instead. The way to it is", "")
    };
    let cases = [
        (
            r#"tool held: #{"in" -> #(1 (FileStream openRead: "tool"))}"#,
            r#"Granite cannot save a FileStream: the application -> slot held -> at: "in" -> element 2"#,
        ),
        ("tool held: Sqlite inMemory", "Granite cannot save a Sqlite: the application -> slot held"),
        (
            "worker := Processor fork: [ ]. Log := [ worker ]",
            "Granite cannot save a Process: the application -> class Tool -> Tool>>main: -> name Log -> a block's \
             variable worker",
        ),
        (
            "Table at: #base put: #((ForeignPointer address: 8)) asSet",
            "Granite cannot save a ForeignPointer: Table -> slot base -> a key",
        ),
        ("tool held: (WeakReference on: tool)", "Granite cannot save a WeakReference: the application -> slot held"),
        (
            "tool held: #((WeakKeyTable with: tool -> 1))",
            "Granite cannot save a WeakKeyTable: the application -> slot held -> element 1",
        ),
        ("tool libraries: #(Lost)", "the application's libraries name Lost, but nothing has that name"),
        ("tool name: \"../tool\"", "\"../tool\" cannot be the name of a file; build:to: takes a path"),
        ("tool name: \".\"", "cannot build .: it is not a regular file"),
        ("Tool removeSelector: #main:", "Tool needs a main: method before it can be built"),
        ("tool := Tool", "Granite builds an instance of an Application, but was given Tool"),
    ];
    for (statements, message) in cases {
        assert_eq!(refusal(statements), message);
    }
    assert_eq!(names(&project), ["tool"]);
    assert_eq!(fs::read_to_string(project.path("tool")).unwrap(), "the old one");
}

#[test]
fn a_damaged_executable_says_so() {
    let project = Folder::with(&[("seven.hrd", "A := Application derive. A>>main: w [ ^ 256 ]. Granite build: A new")]);
    project.run(&["seven.hrd"]).success();
    let shipped = ship(project, "a");
    assert!(shipped.run(&[]).failure(1).starts_with("Error: main: answered 256, but an exit status is from 0 to 255"));

    // The file is changed by a child, since a descriptor of ours could be inherited by another test's and keep it busy.
    let length = File::open(&shipped.file).unwrap().metadata().unwrap().len();
    let damage = |script: String| {
        Run::of(Command::new("sh").args(["-c", &script]).current_dir(&shipped.folder)).success();
        shipped.run(&["-e", "3"]).failure(1)
    };
    let mut last = [0];
    File::open(&shipped.file).unwrap().read_exact_at(&mut last, length - 1).unwrap();
    let flip = format!("printf '\\{:o}' | dd of=shipped bs=1 seek={} conv=notrunc status=none", !last[0], length - 1);
    assert!(damage(flip).starts_with("error: this executable is damaged: its program does not match its checksum"));
    let cut = damage(format!("dd if=/dev/null of=shipped bs=1 seek={} status=none", length - 2000));
    assert!(cut.starts_with("error: this executable is damaged: its end is missing"), "{cut}");
}

#[test]
fn a_script_is_built_with_the_files_that_it_loads() {
    let main = r#"Harding load: "lib/core/Object.hrd"; load: "parts/one.hrd"
Settings := Object derive
Settings class>>load: name [ ]
Settings load: "settings.json"
#((One) (Two) (System arguments) (Jit isEnabled)) println
System arguments do: [:name | Harding load: name ]
Two fail
"#;
    let project = Folder::with(&[
        ("src/main.hrd", main),
        ("src/parts/one.hrd", "One := 1 +\n  0\nHarding load: \"../two.hrd\""),
        ("src/two.hrd", "\u{FEFF}Two := Object derive\r\nTwo class>>fail [ 1 / 0 ]\r\n"),
        ("src/extra.hrd", "A := Application derive. A>>main: w [ ^ 7 ]. Granite build: A new. System exit: 5"),
        ("settings.json", "{ \"password\": 1 }"),
    ]);
    let build = ["build", "src/main.hrd", "--jit=off", "--newlines=trailing"];
    assert!(project.run(&build).failure(0).starts_with("warning: src/main.hrd:6:39: the name given to load:"));
    assert!(!payload(&project.path("main")).contains("password"));
    assert_eq!(project.run(&[&build[..], &["-o", "main", "--include", "src/extra.hrd"]].concat()).success(), "");

    let shipped = ship(project, "main");
    let run = shipped.run(&[]);
    assert_eq!(run.stdout, "#(1 Two #() false)\n");
    assert!(run.failure(1).contains("--> src/parts/../two.hrd:2:21\n"));
    assert!(shipped.run(&["absent.hrd"]).failure(1).starts_with("IOError: cannot load absent.hrd"));

    // An executable can build others, which do not inherit its program.
    assert_eq!(shipped.run(&["extra.hrd"]).failure(5), "");
    let second = shipped.folder.path().join("a");
    assert_eq!(Run::of(&mut Command::new(&second)).failure(7), "");
    assert!(!payload(&second).contains("Settings"));
}

#[test]
fn a_file_that_is_loaded_from_beyond_a_link_is_not_taken_for_its_namesake() {
    let project = Folder::with(&[
        ("main.hrd", r#"Harding load: "link/part.hrd"; load: "name.hrd""#),
        ("name.hrd", "1 println"),
        ("real/deep/part.hrd", r#"Harding load: "../name.hrd""#),
        ("real/name.hrd", "2 println"),
    ]);
    symlink("real/deep", project.path("link")).unwrap();
    project.run(&["build", "main.hrd"]).success();
    assert_eq!(ship(project, "main").run(&[]).success(), "2\n1\n");
}

#[test]
fn a_script_that_could_not_run_is_not_built() {
    let project = Folder::with(&[
        ("missing.hrd", "\nLibrary new load: \"absent.hrd\""),
        ("broken.hrd", "Harding load: \"syntax.hrd\""),
        ("syntax.hrd", "1 + )"),
        ("plain", "3 println"),
        ("out", "the old one"),
    ]);
    let complaint = |arguments: &[&str], status| project.run(&[&["build"], arguments].concat()).failure(status);
    assert!(complaint(&["missing.hrd", "-o", "out"], 1).starts_with("error: missing.hrd:2:13: cannot load absent.hrd"));
    assert!(complaint(&["broken.hrd", "-o", "out"], 1).contains("--> syntax.hrd:1:"));
    assert!(complaint(&["absent.hrd", "-o", "out"], 2).starts_with("error: cannot read absent.hrd"));
    assert_eq!(complaint(&["plain"], 1), "error: cannot build plain: that would overwrite a source of the program\n");
    assert!(complaint(&["plain", "-o", "no/out"], 1).starts_with("error: cannot build no/out: No such file"));
    assert_eq!(complaint(&["plain", "--stats"], 2), "error: --stats cannot be built into an executable\n");
    assert!(complaint(&["plain", "-o", "syntax.hrd"], 1).contains("syntax.hrd: that is a name for a source file"));
    assert!(complaint(&["-"], 2).starts_with("error: a script on stdin has no name to give the executable"));
    assert_eq!(names(&project), ["broken.hrd", "missing.hrd", "out", "plain", "syntax.hrd"]);
    assert_eq!(fs::read_to_string(project.path("out")).unwrap(), "the old one");
}
