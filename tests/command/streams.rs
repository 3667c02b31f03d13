//! The standard streams, when they are shared, closed or full.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use crate::run::{Run, command};

#[test]
fn a_dash_reads_the_script_from_stdin() -> io::Result<()> {
    let mut input = tempfile::tempfile()?;
    input.write_all(b"#!/usr/bin/env harding\nSystem arguments println")?;
    input.rewind()?;
    assert_eq!(Run::of(command(&["-", "word"]).stdin(input)).success(), "#(\"word\")\n");
    Ok(())
}

#[test]
fn output_and_errors_stay_in_order() -> io::Result<()> {
    let (mut both, mut text) = (tempfile::tempfile()?, String::new());
    let code = "1 print. Stderr write: 2. 3 print. [ Error signal: 4 ] ensure: [ 5 print ]";
    command(&["-e", code]).stdout(both.try_clone()?).stderr(both.try_clone()?).status()?;
    both.rewind()?;
    both.read_to_string(&mut text)?;
    assert!(text.starts_with("123Error: 4") && text.ends_with("\n5"), "{text}");
    Ok(())
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_after_its_cleanups() -> io::Result<()> {
    let endless = "[ [ [ 1 println ] ifError: [ ] ] repeat ] ensure: [ 2 println. Stderr write: #cleaned ]";
    for (code, said) in [(endless, "cleaned"), ("1", "")] {
        let (_, writer) = io::pipe()?;
        assert_eq!(Run::of(command(&["-e", code]).stdout(writer)).failure(141), said);
    }
    Ok(())
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_is_an_error() -> io::Result<()> {
    for code in ["1", "[ 1 println ] repeat", "1 print. System exit: 0"] {
        let report = Run::of(command(&["-e", code]).stdout(File::create("/dev/full")?)).failure(1);
        assert!(report.starts_with("IOError: cannot write to Stdout: No space left"), "{code}: {report}");
    }
    let caught = "[ Stdout write: 1; flush ] on: IOError do: [ System exit: 7 ]";
    assert_eq!(Run::of(command(&["-e", caught]).stdout(File::create("/dev/full")?)).failure(7), "");
    let unsayable = "[ nil foo ] ensure: [ 1 print ]";
    let run = Run::of(command(&["-e", unsayable]).stderr(File::create("/dev/full")?));
    assert_eq!((run.status, run.stdout.as_str()), (Some(1), "1"));
    Ok(())
}
