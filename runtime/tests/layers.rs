//! Checks that each layer of the runtime imports only itself and those beneath it.

use std::fs;
use std::path::{Path, PathBuf};

/// Lowest first.
const LAYERS: [&str; 7] = ["platform", "heap", "model", "bytecode", "execution", "processes", "vm"];

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).expect("the sources can be listed").map(|entry| entry.unwrap().path()).collect()
}

fn files_below(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() { entries(&path).into_iter().flat_map(files_below).collect() } else { vec![path] }
}

/// What a line of a module at this depth names at the root of the crate. A group of imports keeps its `{`.
fn roots_named(line: &str, depth: usize) -> Vec<&str> {
    let code = line.split("//").next().unwrap_or_default();
    let to_root = "super::".repeat(depth);
    let paths = code.split("crate::").skip(1).chain(code.split(&to_root).skip(1));
    paths.map(|path| path.split(|it: char| !it.is_alphanumeric() && it != '{').next().unwrap_or_default()).collect()
}

#[test]
fn no_layer_imports_one_above_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (level, layer) in LAYERS.iter().enumerate() {
        for file in files_below(source.join(layer)) {
            let depth = file.strip_prefix(&source).unwrap().iter().count() - usize::from(file.ends_with("mod.rs"));
            for line in fs::read_to_string(&file).unwrap().lines() {
                for root in roots_named(line, depth) {
                    assert!(LAYERS[..=level].contains(&root), "{} names {root}: {line}", file.display());
                }
            }
        }
    }
}

#[test]
fn every_file_is_in_a_layer() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for entry in entries(&source) {
        let name = entry.file_name().unwrap().to_string_lossy();
        assert!(name == "lib.rs" || LAYERS.contains(&&*name), "{name} is in no layer");
    }
}

#[test]
fn a_path_to_the_root_is_found_in_either_form() {
    assert_eq!(roots_named("use crate::vm::Vm; // crate::heap", 2), ["vm"]);
    assert_eq!(roots_named("use super::super::vm::Vm;", 2), ["vm"]);
    assert_eq!(roots_named("use crate::{heap, vm};", 2), ["{heap"]);
    assert!(roots_named("use super::Class;", 2).is_empty());
}
