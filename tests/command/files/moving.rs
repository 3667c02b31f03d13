//! `File move:` comes to the same on one file system and across two.

use std::os::unix::fs::symlink;

use super::Who::{Tester, User};
use super::{ACCESS_ACL, Scratch, USER, Who, attribute, lacks_root, set_acl};
use crate::run::{Run, limited};

/// A working folder, in which `there` is a link to the other.
fn linked(there: Scratch) -> (Scratch, Scratch) {
    let here = Scratch::new();
    symlink(there.path(""), here.path("there")).unwrap();
    (here, there)
}

/// The message of a move, and what both folders hold afterwards.
fn outcome(there: Scratch, who: Who, setting: &str, from: &str, to: &str) -> String {
    let (here, there) = linked(there);
    here.shell(
        who,
        &format!("{setting}; find . there/ -mindepth 1 ! -name there -exec touch -h -d @1000000000.5 {{}} +"),
    );
    let message = here.harding(who, &format!(r#"File move: "{from}" to: "there/{to}""#));
    std::fs::remove_file(here.path("there")).unwrap();
    let times = there.shell(Tester, "find . -mindepth 1 -printf '%p %T@\\n' | sort");
    format!("{message}\nhere:\n{}there:\n{}{times}", here.listing(), there.listing())
}

#[test]
fn a_move_across_file_systems_is_like_a_rename() {
    let tree = "mkdir -p a/in/empty; echo 1 > a/in/f; ln a/in/f a/twin; ln -s no a/l; mkfifo a/p; chmod 555 a/in";
    let cases = [
        ("echo 1 > a; chmod 4750 a", "a", "b", ""),
        ("echo 1 > a; echo 2 > there/b; chmod 444 there/b", "a", "b", ""),
        ("echo 1 > a; echo 2 > there/v; ln -s v there/b", "a", "b", ""),
        ("echo 1 > a; echo 2 > there/v; ln there/v there/b", "a", "b", ""),
        ("echo 1 > a; ln -s absent there/b", "a", "b", ""),
        ("echo 1 > a; mkdir there/d; ln -s d there/b", "a", "b", ""),
        ("echo 1 > f; ln -s f a", "a", "b", ""),
        ("mkfifo -m 640 a", "a", "b", ""),
        (tree, "a", "b", ""),
        (&format!("{tree}; mkdir there/b"), "a/", "b/", ""),
        (&format!("{tree}; mkdir -p there/b/c"), "a", "b", "Directory not empty"),
        (&format!("{tree}; echo 2 > there/b"), "a", "b", "Not a directory"),
        (tree, "a/.", "b", "Device or resource busy"),
        ("mkdir d; echo 1 > d/f; ln -s d a", "a/", "b", "Not a directory"),
        ("echo 1 > a; mkdir there/b", "a", "b", "Is a directory"),
        ("echo 1 > a", "a", "b/", "Not a directory"),
        ("echo 1 > a", "a", "no/b", "No such file or directory"),
        ("mkdir d; echo 1 > d/a; chmod 555 d; echo 2 > there/b", "d/a", "b", "Permission denied"),
    ];
    for (setting, from, to, cause) in cases {
        let Some(far) = Scratch::far() else { return };
        let (across, within) =
            (outcome(far, User, setting, from, to), outcome(Scratch::new(), User, setting, from, to));
        assert_eq!(across, within, "{setting}");
        let message = across.lines().next().unwrap();
        assert!(message.contains(cause) && message.is_empty() == cause.is_empty(), "{setting}: {message}");
    }
}

#[test]
fn the_owner_and_acl_go_along() {
    let Some((here, there)) = Scratch::far().filter(|_| !lacks_root()).map(linked) else { return };
    here.shell(Tester, "mkdir a; echo 1 > a/f; echo 2 > a/g; ln -s f a/l; chown -hR 7:8 a; chmod 6755 a/f");
    let has_acls = set_acl(&here.path("a/g"), ACCESS_ACL, 9) && set_acl(&there.path(""), "system.posix_acl_default", 5);
    let acl = attribute(&here.path("a/g"), ACCESS_ACL);
    assert_eq!(here.harding(Tester, r#"File move: "a" to: "there/a""#), "");
    assert_eq!(there.shell(Tester, "stat --printf '%u:%g %a, ' a a/f a/l"), "7:8 755, 7:8 6755, 7:8 777, ");
    if has_acls {
        assert_eq!([attribute(&there.path("a/g"), ACCESS_ACL), attribute(&there.path("a/f"), ACCESS_ACL)], [acl, None]);
    }
}

#[test]
fn a_file_that_changes_owner_is_not_setuid() {
    let Some((here, there)) = Scratch::far().filter(|_| !lacks_root()).map(linked) else { return };
    here.shell(Tester, "echo 1 > tool; chown 7:8 tool; chmod 6755 tool");
    assert_eq!(here.harding(User, r#"File move: "tool" to: "there/tool""#), "");
    assert_eq!(there.shell(Tester, "stat --printf '%u %a' tool"), format!("{USER} 755"));
}

#[test]
fn a_move_that_fails_midway_changes_nothing() {
    let Some((here, there)) = Scratch::far().map(linked) else { return };
    here.shell(Tester, "mkdir a; echo 1 > a/small; seq 5000 > a/large; echo old > there/f");
    let before = (here.listing(), there.listing());
    for code in [r#"File move: "a" to: "there/a""#, r#"File move: "a/large" to: "there/f""#] {
        let run = Run::of(limited("-f 1 && trap '' XFSZ", &["-e", code]).current_dir(here.path("")));
        assert!(run.failure(1).contains("File too large"));
        assert_eq!((here.listing(), there.listing()), before);
    }
}

#[test]
fn a_file_is_not_replaced_by_another_name_for_itself() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo 1 > f; ln -s f link; echo 2 > g; ln g twin");
    let before = scratch.listing();
    for (from, to) in [("link", "f"), ("twin", "g")] {
        let message = scratch.harding(User, &format!(r#"File move: "{from}" to: "{to}""#));
        assert_eq!(message, format!("cannot move {from} to {to}: they are the same file"));
    }
    assert_eq!(scratch.harding(User, r#"File move: "f" to: "./f"; move: "g" to: "g""#), "");
    assert_eq!(scratch.listing(), before);
}
