//! Digests and gzip agree with the system's tools, and long work on bytes can be interrupted.

use std::fs;
use std::process::Command;

use crate::live::Live;
use crate::run::{Folder, Run, command, harding};

fn shell(folder: &Folder, line: &str) -> String {
    Run::of(Command::new("sh").args(["-ec", line]).current_dir(folder.path(""))).success()
}

/// A folder whose file `data` has text and noise.
fn folder_with_data() -> Folder {
    let folder = Folder::with(&[]);
    let mut random = fastrand::Rng::with_seed(1);
    let mut data = "a line\r\n".repeat(50_000).into_bytes();
    data.extend(std::iter::repeat_with(|| random.u8(..)).take(300_001));
    fs::write(folder.path("data"), data).unwrap();
    folder
}

#[test]
fn digests_agree_with_coreutils() {
    let folder = folder_with_data();
    for algorithm in ["md5", "sha1", "sha256", "sha384", "sha512"] {
        let expected = shell(&folder, &format!("{algorithm}sum data | cut -d ' ' -f 1"));
        let code = format!(
            r#"(Digest {algorithm} addFile: "data") hex println. (File readBytes: "data") {algorithm} hex println"#
        );
        assert_eq!(folder.run(&["-e", &code]).success(), expected.repeat(2));
    }
}

#[test]
fn gzip_reads_what_is_written_and_the_reverse() {
    let folder = folder_with_data();
    shell(&folder, "gzip -9c data > theirs.gz; gzip -1c data >> theirs.gz; cat data data > twice");
    let code = r#"
        File write: (File readBytes: "theirs.gz") gunzipped to: "whole"
        File write: (GzipStream openRead: "theirs.gz" do: #readAllBytes) to: "streamed"
        File write: (File readBytes: "data") gzipped to: "ours.gz"
        GzipStream openAppend: "ours.gz" do: [:out | out writeBytes: (File readBytes: "data") ]"#;
    folder.run(&["-e", code]).success();
    shell(&folder, "cmp twice whole; cmp twice streamed; gzip -t ours.gz; gzip -dc ours.gz | cmp twice -");
}

#[test]
fn gzip_streams_work_in_a_pipeline() {
    let code = "(GzipStream writing: Stdout) closeAfter: [:out |
        (GzipStream reading: Stdin) linesDo: [:line | out writeline: line asInteger * 2 ] ]";
    let line = format!("seq 50000 | gzip | '{}' double.hrd | gzip -d | tail -n 2", env!("CARGO_BIN_EXE_harding"));
    assert_eq!(shell(&Folder::with(&[("double.hrd", code)]), &line), "99998\n100000\n");
}

#[test]
fn a_gzip_file_that_is_left_open_is_finished() {
    let folder = Folder::with(&[]);
    folder.run(&["-e", r#"Out := GzipStream openWrite: "open.gz". Out write: "kept""#]).success();
    assert_eq!(shell(&folder, "gzip -dc open.gz"), "kept");
}

#[test]
fn any_other_gzip_stream_that_is_left_open_is_reported() {
    let code = r#"Out := GzipStream writing: (FileStream openWrite: "/dev/null"). Out write: "lost""#;
    let expected =
        "IOError: cannot write to /dev/null: the end of the gzip data is lost; the stream was never closed\n";
    assert_eq!(harding(&["-e", code]).failure(1), expected);
}

#[test]
fn a_signal_leaves_a_valid_gzip_file() {
    let folder = Folder::with(&[]);
    let code = r#"GzipStream openWrite: "log.gz" do: [:out |
        out writeline: "line". Stderr writeline: #writing. [ out writeline: "line" ] repeat ]"#;
    let live = Live::start(command(&["-e", code]).current_dir(folder.path("")));
    live.expect("writing");
    live.send(libc::SIGTERM);
    assert_eq!(live.death().0, libc::SIGTERM);
    assert_eq!(shell(&folder, "gzip -t log.gz; gzip -dc log.gz | uniq"), "line\n");
}

/// A method's return never polls, so a call that ignored the time-out would have its answer assigned.
#[test]
fn a_time_out_comes_inside_one_long_call() {
    let calls = ["noise sha512", "noise gzipped", "packed gunzipped", "text escapedHtml"];
    for call in calls.into_iter().chain(["text urlEncoded", "SecureRandom bytes: 1 << 28"]) {
        let code = format!(
            r#"noise := ByteArray new: 1 << 28. text := "<" repeat: 1 << 26. packed := ByteArray new
            member := (ByteArray new: 1 << 20) gzipped. 250 timesRepeat: [ packed addAll: member ]
            answer := #interrupted
            [ answer := {call} ] timeout: 1 onTimeout: [ ]
            answer == #interrupted"#
        );
        assert_eq!(harding(&["-e", &code]).success(), "true\n", "{call}");
    }
}
