//! `File copy:` and `Folder copy:`.

use super::Who::{Tester, User};
use super::{ACCESS_ACL, Scratch, attribute, lacks_root, set_acl};
use crate::run::{Run, limited};

#[test]
fn a_copy_is_setuid_only_for_the_same_owner() {
    if lacks_root() {
        return;
    }
    let scratch = Scratch::new();
    scratch.shell(
        Tester,
        "mkdir d; echo 1 > d/own; echo 2 > d/f; chown 7:8 d/f; chmod 6755 d/*; touch old twin; ln twin t",
    );
    let code = r#"#("new" "old" "twin") do: [:each | File copy: "d/f" to: each ]. Folder copy: "d" to: "e""#;
    assert_eq!(scratch.harding(Tester, code), "");
    assert_eq!(scratch.shell(Tester, "stat --printf '%a ' new old twin e/f e/own"), "755 755 755 755 6755 ");
}

#[test]
fn a_copy_has_the_acl_so_that_the_group_gains_nothing() {
    let scratch = Scratch::new();
    scratch.shell(User, "echo 1 > f");
    if set_acl(&scratch.path("f"), ACCESS_ACL, 7) {
        assert_eq!(scratch.harding(User, r#"File copy: "f" to: "g""#), "");
        assert_eq!(attribute(&scratch.path("g"), ACCESS_ACL), attribute(&scratch.path("f"), ACCESS_ACL));
    }
}

#[test]
fn a_file_is_copied_into_what_cp_would_write_to() {
    let scratch = Scratch::new();
    let setting = "printf new > f; mkdir d; for it in a b d/c kept; do printf 'old text' > $it; done
        ln -s a link; ln b twin; chmod 555 d; chmod 444 kept; mkfifo -m 600 pipe";
    scratch.shell(User, setting);
    let code = r#"#("link" "twin" "d/c") do: [:each | File copy: "f" to: each ]
        writer := [ File copy: "f" to: "pipe" ] fork. Processor yield
        (File readAll: "pipe") println
        File copy: "f" to: "kept""#;
    assert_eq!(scratch.harding(User, code), "new\ncannot copy f to kept: Permission denied (os error 13)");
    assert_eq!(scratch.shell(User, "cat a b d/c kept; stat --printf ' %a' link pipe"), "newnewnewold text 777 600");
}

#[test]
fn a_copy_that_fails_midway_leaves_the_target_whole() {
    let scratch = Scratch::new();
    scratch.shell(Tester, "mkdir a b; seq 5000 > a/f; echo old > b/f");
    let before = scratch.listing();
    for code in [r#"File copy: "a/f" to: "b/f""#, r#"File copy: "a/f" to: "b/new""#, r#"Folder copy: "a" to: "b""#] {
        let run = Run::of(limited("-f 1 && trap '' XFSZ", &["-e", code]).current_dir(scratch.path("")));
        assert!(run.failure(1).contains("File too large"));
        assert_eq!(scratch.listing(), before);
    }
}

#[test]
fn a_second_folder_copy_goes_over_the_first() {
    let (scratch, copy) = (Scratch::new(), Scratch::new());
    scratch.shell(
        User,
        "mkdir in; mkfifo -m 600 pipe; echo 1 > in/f; ln -s in/f link; ln -s no dangling; chmod 444 in/f; chmod 555 in",
    );
    let code = format!(r#"Folder copy: "." to: "{}""#, copy.path("").display());
    for change in ["true", "true", "ln -sfn in link; chmod u+w in/f; echo 2 > in/f; chmod u-w in/f"] {
        scratch.shell(User, change);
        assert_eq!(scratch.harding(User, &code), "");
        assert_eq!(copy.listing(), scratch.listing());
    }
}

#[test]
fn a_folder_copy_changes_no_mode_of_a_folder_that_was_there_and_follows_no_link() {
    let scratch = Scratch::new();
    let setting = "mkdir -p a/old a/new b/old; printf 1 > a/f; printf 2 > outside; ln -s ../outside b/f
        chmod 700 a a/old; chmod 750 a/new; chmod 1777 b; chmod 775 b/old";
    scratch.shell(User, setting);
    assert_eq!(scratch.harding(User, r#"Folder copy: "a" to: "b"; copy: "a" to: "c/d""#), "");
    assert_eq!(scratch.shell(User, "stat --printf '%a ' b b/old b/new c/d; cat b/f outside"), "1777 775 750 700 12");
}

#[test]
fn a_folder_copy_never_overwrites_its_original() {
    let cases = [
        ("mkdir a; echo 1 > a/f; ln -s f a/l", "a", "a", "the copy would overwrite the original"),
        ("mkdir a; ln -s f a/l; ln -s a b", "a", "b", "the copy would overwrite the original"),
        ("mkdir -p a/b/b; echo 1 > a/b/x; echo 2 > a/b/b/x", "a/b", "a", "the copy would overwrite the original"),
        ("mkdir a b; echo 1 > b/f; ln -s ../b/f a/f", "a", "b", "they are the same file"),
        ("mkdir -p a/d b; echo 1 > a/d/f; echo 2 > a/f; ln -s ../a b/d", "a", "b", "Not a directory (os error 20)"),
        ("mkdir -p a b/f; echo 1 > a/f; echo 2 > b/f/g", "a", "b", "Is a directory (os error 21)"),
    ];
    for (setting, from, to, cause) in cases {
        let scratch = Scratch::new();
        scratch.shell(User, setting);
        let before = scratch.listing();
        let message = scratch.harding(User, &format!(r#"Folder copy: "{from}" to: "{to}""#));
        assert!(message.ends_with(cause), "{setting}: {message}");
        assert_eq!(scratch.listing(), before);
    }
}

#[test]
fn a_folder_that_is_copied_into_itself_loses_nothing() {
    let scratch = Scratch::new();
    scratch.shell(User, "mkdir -p a/m; printf 1 > a/f; printf 2 > a/z; printf 3 > a/m/f; printf 4 > a/m/z");
    assert_eq!(scratch.harding(User, r#"Folder copy: "a" to: "a/m""#), "");
    assert_eq!(scratch.shell(User, "cat a/{f,z} a/m/{f,z} a/m/m/{f,z}"), "121234");
    assert_eq!(scratch.harding(User, r#"Folder copy: "a/m/m" to: "a""#), "");
    assert_eq!(scratch.shell(User, "cat a/{f,z}"), "34");
}

#[test]
fn holes_stay_holes() {
    let Some(far) = Scratch::far() else { return };
    let scratch = Scratch::new();
    scratch.shell(User, "truncate -s 9M a; echo middle >> a; truncate -s 20M a; cp a b; echo end >> b; ln -s c link");
    let moved = far.path("a").display().to_string();
    let code = format!(r#"File copy: "a" to: "d"; copy: "b" to: "link"; move: "a" to: "{moved}""#);
    assert_eq!(scratch.harding(User, &code), "");
    let blocks = scratch.shell(User, &format!("cmp d {moved}; cmp -n 20M b d; cmp b c; stat -c %b c d {moved}"));
    assert!(blocks.lines().all(|count| count.parse::<u32>().unwrap() < 10_000), "{blocks}");
}

#[test]
fn a_copy_to_a_pipe_holds_up_nothing() {
    let scratch = Scratch::new();
    scratch.shell(User, "mkfifo pipe; head -c 1000000 /dev/urandom > a");
    let code = r#"in := FileStream openRead: "pipe"
        [ File copy: "a" to: "pipe" ] fork
        (in readAllBytes = (File readBytes: "a")) println
        ([ File copy: "a" to: "pipe" ] timeout: 50 onTimeout: [ #late ]) println
        in close"#;
    assert_eq!(scratch.harding(User, code), "true\nlate");
}
