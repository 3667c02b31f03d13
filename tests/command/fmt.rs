//! `harding fmt`: what it does to files. The layout itself is tested in the frontend.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::run::{Folder, Run, command, limited};

const UNTIDY: &str = "a:=\"é\".  a println.\n";
const TIDY: &str = "a := \"é\"\na println\n";

#[test]
fn it_rewrites_the_files_of_a_folder_and_leaves_the_rest() {
    let folder = Folder::with(&[("a.hrd", UNTIDY), ("in/b.nemo", UNTIDY), ("c.txt", UNTIDY), ("d.harding", TIDY)]);
    let inode = || fs::metadata(folder.path("d.harding")).unwrap().ino();
    let before = inode();
    assert_eq!(folder.run(&["fmt", "."]).success(), "");
    assert_eq!(["a.hrd", "in/b.nemo", "c.txt"].map(|name| folder.read(name)), [TIDY, TIDY, UNTIDY]);
    assert_eq!(inode(), before);
}

#[test]
fn check_prints_the_difference_and_changes_nothing() {
    let folder = Folder::with(&[("a.hrd", UNTIDY), ("b.hrd", TIDY)]);
    let run = folder.run(&["fmt", "--check", "."]);
    assert_eq!(run.stdout, format!("--- a.hrd\n+++ a.hrd\n@@ -1 +1,2 @@\n-{UNTIDY}+a := \"é\"\n+a println\n"));
    assert_eq!((run.status, folder.read("a.hrd").as_str()), (Some(1), UNTIDY));
    assert_eq!(folder.run(&["fmt", "--check", "b.hrd"]).success(), "");
}

#[test]
fn a_file_with_a_syntax_error_is_untouched_and_the_others_are_done() {
    let folder = Folder::with(&[("a.hrd", "x:=1.\n(2"), ("b.hrd", UNTIDY)]);
    assert!(folder.run(&["fmt", "."]).failure(1).contains("--> a.hrd:2:1"));
    assert_eq!([folder.read("a.hrd"), folder.read("b.hrd")], ["x:=1.\n(2", TIDY]);
}

#[test]
fn the_encoding_the_mark_and_the_line_ends_are_kept() {
    let forms: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{FEFF}{text}").into(),
        |text| format!("\u{FEFF}{text}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let folder = Folder::with(&[]);
    for encode in forms {
        fs::write(folder.path("a.hrd"), encode(UNTIDY)).unwrap();
        folder.run(&["fmt", "a.hrd"]).success();
        assert_eq!(fs::read(folder.path("a.hrd")).unwrap(), encode(TIDY));
        folder.run(&["fmt", "--check", "a.hrd"]).success();
    }
}

#[test]
fn permissions_and_symbolic_links_are_kept() {
    let folder = Folder::with(&[("real/script", UNTIDY)]);
    fs::set_permissions(folder.path("real/script"), Permissions::from_mode(0o751)).unwrap();
    symlink("real/script", folder.path("link.hrd")).unwrap();
    folder.run(&["fmt", "link.hrd"]).success();
    assert!(folder.path("link.hrd").is_symlink());
    assert_eq!(folder.read("real/script"), TIDY);
    assert_eq!(fs::metadata(folder.path("real/script")).unwrap().mode() & 0o777, 0o751);
    assert_eq!(fs::read_dir(folder.path("real")).unwrap().count(), 1);
}

#[test]
fn extended_attributes_are_kept() {
    let folder = Folder::with(&[("a.hrd", UNTIDY)]);
    let (path, mut value) = (folder.path("a.hrd"), [0; 4]);
    if rustix::fs::setxattr(&path, "user.tag", b"kept", rustix::fs::XattrFlags::empty()).is_err() {
        return eprintln!("the scratch folder's file system has no extended attributes");
    }
    folder.run(&["fmt", "a.hrd"]).success();
    rustix::fs::getxattr(&path, "user.tag", &mut value[..]).unwrap();
    assert_eq!((folder.read("a.hrd"), &value), (TIDY.into(), b"kept"));
}

#[test]
fn a_read_only_or_hard_linked_file_is_refused() {
    let folder = Folder::with(&[("a.hrd", UNTIDY), ("b.hrd", UNTIDY)]);
    fs::set_permissions(folder.path("a.hrd"), Permissions::from_mode(0o444)).unwrap();
    fs::hard_link(folder.path("b.hrd"), folder.path("twin")).unwrap();
    let report = folder.run(&["fmt", "."]).failure(1);
    assert!(report.contains("a.hrd: it is read-only") && report.contains("b.hrd: it has other hard links"), "{report}");
    assert_eq!([folder.read("a.hrd"), folder.read("b.hrd")], [UNTIDY, UNTIDY]);
}

#[test]
fn a_write_that_fails_midway_leaves_the_file_whole() {
    let long = UNTIDY.repeat(500);
    let folder = Folder::with(&[("a.hrd", &long)]);
    assert_ne!(Run::of(limited("-f 1", &["fmt", "a.hrd"]).current_dir(folder.path(""))).status, Some(0));
    assert_eq!(folder.read("a.hrd"), long);
}

#[test]
fn a_dash_filters_the_standard_input() {
    let folder = Folder::with(&[("a.hrd", UNTIDY)]);
    assert_eq!(Run::of(command(&["fmt", "-"]).stdin(File::open(folder.path("a.hrd")).unwrap())).success(), TIDY);
}

#[test]
fn a_converted_program_does_the_same() {
    let folder = Folder::with(&[("a.hrd", "n := 1 +\n  2\n(1 to: n)\n  .collect: [:i | i * i ]\n  .println\n")]);
    for style in ["indented", "harding", "trailing"] {
        folder.run(&["fmt", "--from=trailing", "--newlines", style, "a.hrd"]).success();
        assert!(folder.read("a.hrd").starts_with(&format!("# newlines: {style}\n")));
        assert_eq!(folder.run(&["a.hrd"]).success(), "#(1 4 9)\n");
    }
}

#[test]
fn a_style_that_is_asked_for_is_declared_even_if_the_file_has_it_already() {
    let folder = Folder::with(&[("a.hrd", "a := 1 +\n  2\n")]);
    assert_eq!(folder.run(&["fmt", "--from=trailing", "--newlines=trailing", "a.hrd"]).success(), "");
    assert!(folder.read("a.hrd").starts_with("# newlines: trailing\n"));
}
