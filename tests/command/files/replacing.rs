//! `File replace:` changes the contents and nothing else, or fails and changes nothing.

use super::Who::{Tester, User};
use super::{ACCESS_ACL, Scratch, TEAM, USER, attribute, lacks_root, set_acl};

const REPLACE: &str = r#"File replace: "f" with: "new""#;

#[test]
fn an_acl_is_kept_and_none_is_inherited() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo old > f; echo old > plain");
    if !set_acl(&scratch.path("f"), ACCESS_ACL, 7) || !set_acl(&scratch.path(""), "system.posix_acl_default", 8) {
        return;
    }
    let acl = attribute(&scratch.path("f"), ACCESS_ACL);
    assert_eq!(scratch.harding(User, &format!(r#"{REPLACE}; replace: "plain" with: "er""#)), "");
    assert_eq!(scratch.shell(User, "cat f plain"), "newer");
    assert_eq!([attribute(&scratch.path("f"), ACCESS_ACL), attribute(&scratch.path("plain"), ACCESS_ACL)], [acl, None]);
}

#[test]
fn the_owner_and_group_are_kept_as_far_as_they_can_be() {
    if lacks_root() {
        return;
    }
    let scratch = Scratch::new();
    let replace = |who, owner: &str, mode: &str| {
        scratch.shell(Tester, &format!("printf old > f; chown {owner} f; chmod {mode} f"));
        scratch.harding(who, REPLACE) + &scratch.shell(Tester, "stat --printf '[%u:%g %a] ' f; cat f; ls -A")
    };
    assert_eq!(replace(Tester, "7:8", "6750"), "[7:8 6750] newf\n");
    assert_eq!(replace(User, &format!("7:{TEAM}"), "4770"), format!("[{USER}:{TEAM} 770] newf\n"));
    assert_eq!(replace(User, &format!("{USER}:8"), "2755"), format!("[{USER}:{USER} 755] newf\n"));
    let refusal = "cannot replace f: its group cannot be kept, which would change who may use it";
    assert_eq!(replace(User, &format!("{USER}:8"), "640"), format!("{refusal}[{USER}:8 640] oldf\n"));
    assert_eq!(replace(User, "7:8", "644"), "cannot replace f: Permission denied (os error 13)[7:8 644] oldf\n");
}

#[test]
fn a_read_only_file_is_refused() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo old > f; chmod 444 f");
    let before = scratch.listing();
    for who in [Tester, User] {
        assert_eq!(scratch.harding(who, REPLACE), "cannot replace f: it is read-only");
    }
    assert_eq!(scratch.listing(), before);
}

#[test]
fn another_hard_link_keeps_the_old_contents() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo old > f; ln f snapshot");
    assert_eq!(scratch.harding(User, REPLACE), "");
    assert_eq!(scratch.shell(User, "cat snapshot f"), "old\nnew");
}

#[test]
fn a_folder_that_cannot_be_read_is_no_failure() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo old > f; chmod 300 .");
    assert_eq!(scratch.harding(User, REPLACE), "");
    assert_eq!(scratch.shell(User, "cat f"), "new");
}

#[test]
fn a_working_folder_need_not_be_reachable_from_the_root() {
    let scratch = Scratch::new();
    if super::is_root() {
        std::os::unix::fs::chown(scratch.0.path(), Some(USER), None).unwrap();
    }
    let code = format!(r#"File permissions: ".." put: 0. {REPLACE}; copy: "f" to: "g". (File readAll: "g") print"#);
    assert_eq!(scratch.harding(User, &code), "new");
}
