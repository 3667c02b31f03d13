//! Files, the standard input and children, where a test has to stand outside the program.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use libc::{SIGINT, SIGTERM};

use crate::live::Live;
use crate::run::{Folder, Run, command, harding, limited};

fn in_scratch(mut command: Command) -> Run {
    let folder = tempfile::tempdir().expect("there is a scratch folder");
    Run::of(command.current_dir(&folder))
}

/// Runs code that cannot write more than 512 bytes to a file.
fn with_a_full_disk(code: &str) -> Run {
    in_scratch(limited("-f 1 && trap '' XFSZ", &["-e", &format!("text := \"x\" repeat: 2000\n{code}")]))
}

#[test]
fn waiting_for_stdin_blocks_only_its_process_and_shows_the_prompt() -> io::Result<()> {
    let code = "busy := [ Stderr writeline: #running. [ Processor yield ] repeat ] fork
        Processor yield. \"name?\" println. name := Stdin readLine. busy terminate
        Stderr writeline: ([ Stdin readLine ] timeout: 10 onTimeout: [ name ]). Stdin readAll";
    let mut live = Live::start(&mut command(&["-e", code]));
    let (mut stdin, mut prompt) = (live.child.stdin.take().unwrap(), [0; 6]);
    live.expect("running");
    live.child.stdout.as_mut().unwrap().read_exact(&mut prompt)?;
    assert_eq!(&prompt, b"name?\n");
    // The mark and the line end arrive in pieces.
    b"\xEF\xBB\xBFAda\r".iter().try_for_each(|&byte| stdin.write_all(&[byte]))?;
    live.expect("Ada");
    stdin.write_all(b"\nrest")?;
    drop(stdin);
    assert_eq!(live.exit(), (0, "rest\n".into()));
    Ok(())
}

#[test]
fn a_signal_ends_any_wait_for_the_outside() {
    for wait in ["Stdin readLine", "System run: #(sleep 600)", "(TcpServer port: 0) accept"] {
        let code = format!("[ Stderr writeline: #ready ] fork. [ {wait} ] ensure: [ #cleaned print ]");
        let live = Live::start(&mut command(&["-e", &code]));
        live.expect("ready");
        live.send(SIGINT);
        assert_eq!(live.death(), (SIGINT, "cleaned".into()), "{wait}");
    }
}

#[test]
fn an_open_file_is_flushed_on_every_way_out() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let signal = format!("System run: #(kill \"-{SIGTERM}\" (System pid)). [ ] repeat");
    for (ending, status) in [("nil", 0), ("System exit: 3", 3), ("nil foo", 1), (&signal, SIGTERM)] {
        let code = format!("out := FileStream openWrite: \"out\". [ {ending} ] ensure: [ out write: {status} ]");
        let ended = command(&["-e", &code]).current_dir(&folder).output()?.status;
        assert_eq!(ended.code().or(ended.signal()), Some(status));
        assert_eq!(fs::read_to_string(folder.path().join("out"))?, status.to_string());
    }
    Ok(())
}

#[test]
fn a_file_is_written_when_it_is_flushed_and_no_sooner() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let code = "out := FileStream openWrite: \"out\". in := FileStream openRead: \"out\"
        out write: #one; flush; write: #two. in readAll";
    assert_eq!(Run::of(command(&["-e", code]).current_dir(&folder)).success(), "one\n");
    Ok(())
}

#[test]
fn a_failed_write_is_an_error_at_the_next_chance() {
    let cases = [
        "File write: text to: \"out\"",
        "(FileStream openWrite: \"out\") write: text; flush",
        "out := FileStream openWrite: \"out\". [ out write: text ] repeat",
        "out := FileStream openWrite: \"out\". out write: text. System run: #(\"true\"). out close",
        "out := FileStream openWrite: \"out\". out write: text. System run: #(\"true\"). out write: 1",
    ];
    for code in cases {
        let printed = with_a_full_disk(&format!("[ {code} ] on: IOError do: [:error | error message ]")).success();
        assert_eq!(printed, "cannot write to out: File too large (os error 27)\n", "{code}");
    }
}

#[test]
fn a_failed_write_to_a_file_that_is_never_closed_is_reported() {
    let write = "[ (FileStream openWrite: \"out\") write: text ] fork join";
    for rest in ["nil", "Memory collect. nil", "System run: #(\"true\"). System exit: 0"] {
        let report = with_a_full_disk(&format!("{write}. {rest}")).failure(1);
        assert_eq!(report, "IOError: cannot write to out: File too large (os error 27); the stream was never closed\n");
    }
}

#[test]
fn a_replacement_that_has_lost_a_write_does_not_happen() {
    for block in ["[:out | out write: text ]", "[:out | [ out write: text; flush ] ifError: [ ] ]"] {
        let code = format!(
            "File write: #old to: \"out\"
            [ File replace: \"out\" using: {block} ] on: IOError do: [ #((File readAll: \"out\") (Folder names: \".\")) ]"
        );
        assert_eq!(with_a_full_disk(&code).success(), "#(\"old\" #(\"out\"))\n");
    }
}

#[test]
fn the_collector_closes_what_is_dropped() {
    let code = "1 to: 500 do: [:each | (FileStream openAppend: \"out\") writeline: each. TcpServer port: 0 ]
        100 timesRepeat: [ (Command words: #(cat)) start ]
        ((File lines: \"out\") sum: #asInteger) println
        kept := Array new
        [ [ kept add: (FileStream openRead: \"out\") ] repeat ] on: IOError do: [:error | error message ]";
    let printed = in_scratch(limited("-n 64", &["-e", code])).success();
    assert_eq!(printed, "125250\ncannot read out: Too many open files (os error 24)\n");
}

#[test]
fn lines_stream_in_constant_memory() -> io::Result<()> {
    let mut input = tempfile::NamedTempFile::new()?;
    input.write_all("a line of some length, with an é in it\r\n".repeat(500_000).as_bytes())?;
    let path = input.path().to_str().unwrap();
    let run = |code| harding(&["--max-heap=4M", "-e", code, path]);
    assert_eq!(run("n := 0. File lines: System arguments first do: [:line | n := n + 1 ]. n").success(), "500000\n");
    assert!(run("File readAll: System arguments first").failure(1).starts_with("OutOfMemory: "));
    assert!(run("System run: #(cat (System arguments first))").failure(1).starts_with("OutOfMemory: "));
    Ok(())
}

#[test]
#[cfg(target_os = "linux")]
fn bytes_are_not_held_twice_on_their_way_in_or_out() {
    const MEGABYTES: usize = 100;
    let peak = r#"((File lines: "/proc/self/status") detect: [:line | line beginsWith: "VmHWM" ]) words second"#;
    let make = format!("(ByteArray new: {MEGABYTES} << 20 withAll: 7)");
    let folder = Folder::with(&[]);
    for transfer in [
        format!(r#"File write: {make} to: "data""#),
        format!(r#"((Command words: #("wc" "-c")) runWithInput: {make}) orFail"#),
        r#"File readBytes: "data""#.into(),
        r#"(System run: #("cat" "data")) stdoutStream readAllBytes"#.into(),
    ] {
        let kilobytes = folder.run(&["-e", &format!("{transfer}. {peak}")]).success().trim().parse::<usize>().unwrap();
        assert!((MEGABYTES..MEGABYTES * 3 / 2).contains(&(kilobytes >> 10)), "{transfer}: {kilobytes} kB");
    }
}

#[test]
fn text_that_is_too_large_to_copy_is_an_error_that_can_be_caught() {
    let code = "text := \"é\" repeat: 100_000_000
        #([ text uppercase ] [ text asSymbol ] [ text displayWidth ] [ text matchesRegex: \"\\b(?-u:\\B).*\" ] [ text asDate ]
          [ Stderr write: text ] [ File exists: text ] [ Csv stringify: #(#((text))) ] [ text repeat: 6 ])
          count: [:use | [ use value. false ] on: OutOfMemory do: [ true ] ]";
    assert_eq!(Run::of(&mut limited("-v 1000000", &["--jit=off", "-e", code])).success(), "9\n");
}

#[test]
fn an_argument_that_is_not_utf8_still_names_its_file() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join(OsStr::from_bytes(b"caf\xE9 \xF4\x8F\xBF\xA9"));
    File::create(&path)?.write_all(b"found")?;
    assert_eq!(Run::of(command(&["-e", "File readAll: System arguments first"]).arg(path)).success(), "found\n");
    Ok(())
}

#[test]
fn an_output_that_another_program_has_made_non_blocking_loses_nothing() -> io::Result<()> {
    let (reader, writer) = UnixStream::pair()?;
    writer.set_nonblocking(true)?;
    let code = "((\"x\" repeat: 99) , \"\\n\" repeat: 50_000) print";
    let mut child = command(&["-e", code]).stdout(OwnedFd::from(writer)).spawn()?;
    assert_eq!(BufReader::new(reader).lines().count(), 50_000);
    assert!(child.wait()?.success());
    Ok(())
}
