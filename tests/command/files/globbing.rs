//! `Folder glob:` finds what bash finds, with `globstar` set.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use super::Scratch;
use super::Who::User;

const SETTING: &str = r"mkdir -p s/d/e s/.h/in real/sub locked/in n
    touch s/{a.c,b.h,ab.c,.c,.a.c,B,é,-,_,7,'[',']','a]','\','*','!','^','a b','{a}','a,b','{a,b}'}
    touch s/d/e/f.c s/.h/in/g.c real/sub/x.c locked/in/y.c n/{1,2,3,10,01,05,09,-1,a,c,e}
    ln -s ../real s/link; ln -s none s/dangling; ln -s loop s/loop; chmod 0 locked";

const PATTERNS: &str = r"* */ */*/ s/*/ s/*// s/d/ s/a.c/ s/link/ s/dangling s/dangling/ s/*/. s/*/.. ./s/*.c s//*.c
    */*/* s/*/*/*.c s/.* s/.*/ s/*c s/?c s/?.c s/? s/[.]c s/\.* s/*.* s/*a*c s/***
    ** **/ **/* **/*.c **/.* s/** s/**/ s/**/** s/**/*.c s/.h/** s/link/** [nrs]*/** s/a.c/** **/e/** **/**/f.c s/d** absent/**
    s/[ab].* s/[!a].? s/[^a].? s/[a-z] s/[z-a] s/[]] s/[!]] s/[]a]* s/[a-] s/[-a] s/[\]] s/[\\] s/[[] s/[ s/[* s/a] s/[*]
    s/[a!] s/[a^] s/[+-9] s/[[=B=]] s/[[.-.]] s/\* s/\\ s/\[
    s/[[:alpha:]] s/[[:upper:][:digit:]] s/[![:alnum:]] s/[[:lower:]] s/[[:punct:]] s/*[[:space:]]* s/*[[:blank:]]*
    s/[[:xdigit:]] s/[[:word:]] s/[[:graph:]] s/[[:print:]] s/[[:cntrl:]] s/[[:nothing:]] s/[[:digit:]_-]
    s/{a,b}.* s/{a,{b,ab}}.* s/{.c,B} s/{.*,*.h} s/{,.}a.c s/{*,}c {s/d,real}/* s/{d/e,link/sub}/*.c {s,n}/{a,b}* s/{a}
    s/{a,b s/a,b s/\{a,b\} s/{a\,b,B} s/{{a},B} s/[{a,b}].* s/{[ab],B}* {**/f.c,n/1} s/{d,a.c}/ s/{a}b,B}
    n/{1..3} n/{10..2} n/{01..10..4} n/{-1..1} n/{a..e..2} n/{e..c} n/{a..3} n/{1..2,a} n/{{1..2},a} n/{1..1}{0,}
    locked/* */in/* locked/in/y.c s/loop/*";

fn tidy(path: &str) -> PathBuf {
    Path::new(path).components().filter(|&part| part != Component::CurDir).collect()
}

#[test]
fn a_pattern_finds_what_it_does_in_bash() {
    let scratch = Scratch::new();
    scratch.shell(User, SETTING);
    let patterns: Vec<_> = PATTERNS.split_whitespace().collect();
    std::fs::write(scratch.path(".patterns"), patterns.join("\n")).unwrap();
    let code = r#"File lines: ".patterns" do: [:each | ("|" , ((Folder glob: each) join: "|")) println ]"#;
    let found = scratch.harding(User, code);

    // Bash passes on a word that has no wildcard, or that fits nothing, whether or not it names a file.
    let print = r#"for it; do if [[ -e $it || -L $it ]]; then printf '|%s' "$it"; fi; done; echo"#;
    let calls: String = patterns.iter().map(|pattern| format!("show {pattern}\n")).collect();
    let script = format!("shopt -s globstar nullglob; show() {{ {print}; }}\n{calls}");
    let expected = scratch.shell(User, &script);

    let paths = |line: &str| -> BTreeSet<_> { line.split('|').filter(|path| !path.is_empty()).map(tidy).collect() };
    assert_eq!((found.lines().count(), expected.lines().count()), (patterns.len(), patterns.len()), "{found}");
    for (pattern, (found, expected)) in patterns.iter().zip(found.lines().zip(expected.lines())) {
        assert_eq!(paths(found), paths(expected), "{pattern}");
    }
}
