//! The architecture page's worked example shows what the command prints, and the page's paths exist.

use std::fs;
use std::path::Path;

use crate::run::{Run, command};

const PAGE: &str = include_str!("../../docs/architecture.md");

#[test]
fn the_worked_example_has_the_real_listings() {
    let (_, section) = PAGE.split_once("## A worked example").unwrap();
    let (section, _) = section.split_once("\n## ").unwrap();
    let blocks: Vec<_> = section.split("```").skip(1).step_by(2).map(|it| it.split_once('\n').unwrap().1).collect();
    let [program, listings @ ..] = &blocks[..] else { panic!("the example has no program") };
    let (_, options) = section.split_once("Run it with `").unwrap();
    let options: Vec<_> = options.split('`').next().unwrap().split(' ').collect();

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("example.hrd"), program).unwrap();
    let printed = Run::of(command(&options).arg("example.hrd").current_dir(&folder)).failure(0);
    assert_eq!(listings.len(), 3);
    for listing in listings {
        assert!(printed.contains(listing), "{listing}\nis not in\n{printed}");
    }
}

#[test]
fn each_path_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let bases = ["", "runtime/src", "runtime/src/execution", "jit/src", "corelib/src/primitives"];
    let quoted = PAGE.split("```").step_by(2).flat_map(|prose| prose.split('`').skip(1).step_by(2));
    let paths: Vec<_> = quoted.filter(|it| it.contains('/') && !it.starts_with('/')).collect();
    assert!(paths.len() > 10);
    for path in paths {
        assert!(bases.iter().any(|base| root.join(base).join(path).exists()), "there is no {path}");
    }
}
