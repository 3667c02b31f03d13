//! The examples that take files or clients, as their users would run them.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use libc::{SIGHUP, SIGTERM};

use crate::live::Live;
use crate::run::{Folder, Run, command, harding, limited};

fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn connect(port: u16) -> io::Result<Self> {
        let socket = TcpStream::connect(("127.0.0.1", port))?;
        socket.set_read_timeout(Some(Duration::from_secs(60)))?;
        Ok(Self(BufReader::new(socket)))
    }

    fn send(&mut self, line: &str) -> io::Result<()> {
        self.0.get_mut().write_all(format!("{line}\r\n").as_bytes())
    }

    fn reply(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        Ok(line.trim_end().into())
    }

    fn ask(&mut self, line: &str) -> io::Result<String> {
        self.send(line)?;
        self.reply()
    }
}

/// Starts the key-value server on a free port.
fn serve(mut command: Command, arguments: &[&str]) -> (Live, u16) {
    let live = Live::start(command.args([&project_file("examples/key_value_server.hrd"), "0"]).args(arguments));
    let port = live.line().strip_prefix("listening on port ").and_then(|port| port.parse().ok());
    (live, port.expect("the server says its port"))
}

/// Lets this program have as many descriptors as the system allows.
fn raise_descriptor_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls use only the structure that they are given.
    unsafe {
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
        limit.rlim_cur = limit.rlim_max;
        libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
    }
}

#[test]
fn the_server_has_a_thousand_clients_at_once() -> io::Result<()> {
    raise_descriptor_limit();
    for mode in [&["--jit=off"][..], &["--jit=on"], &["--jit=eager", "--stress=deopt"]] {
        // It has to raise its own limit.
        let (live, port) = serve(limited("-Sn 256", mode), &[]);
        let mut clients = (0..1000).map(|_| Client::connect(port)).collect::<io::Result<Vec<_>>>()?;
        for (number, client) in clients.iter_mut().enumerate() {
            client.send(&format!("SET key{number} the value é{number}\nINCR visits"))?;
        }
        let mut visits = Vec::new();
        for client in &mut clients {
            assert_eq!(client.reply()?, "OK");
            visits.push(client.reply()?["VALUE ".len()..].parse::<u32>().unwrap());
        }
        visits.sort_unstable();
        assert_eq!(visits, Vec::from_iter(1..=1000));
        for (number, client) in clients.iter_mut().rev().enumerate() {
            assert_eq!(client.ask(&format!("get key{number}"))?, format!("VALUE the value é{number}"));
        }
        assert_eq!(clients[0].ask("COUNT")?, "VALUE 1001");
        live.send(SIGTERM);
        assert_eq!(live.exit(), (0, String::new()));
        assert_eq!(clients[999].reply()?, "");
    }
    Ok(())
}

#[test]
fn the_server_survives_mistakes_and_keeps_its_store() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("store.json");
    for (visits, signal) in [("VALUE 1", SIGHUP), ("VALUE 2", SIGTERM), ("VALUE 3", SIGTERM)] {
        let (live, port) = serve(command(&["--stress=gc"]), &[file.to_str().unwrap()]);
        let (mut garbled, mut client) = (Client::connect(port)?, Client::connect(port)?);
        garbled.0.get_mut().write_all(b"SET caf\xE9 1\n")?;
        assert!(live.line().contains("line 1 has the byte 0xE9"));
        let talk = [
            ("INCR visits", visits),
            ("", "ERROR the commands are SET GET DEL INCR COUNT QUIT"),
            ("GET", "ERROR GET needs a key"),
            ("SET a b", "OK"),
            ("INCR a", "ERROR the value is not an integer"),
            ("DEL a", "OK"),
            ("GET a", "NONE"),
            ("QUIT", "BYE"),
        ];
        for (request, reply) in talk {
            assert_eq!(client.ask(request)?, reply);
        }
        live.send(signal);
        assert_eq!(live.exit().0, 0);
    }
    Ok(())
}

#[test]
fn the_server_outlasts_a_shortage_of_descriptors() -> io::Result<()> {
    let (live, port) = serve(limited("-n 32", &[]), &[]);
    let mut clients = (0..40).map(|_| Client::connect(port)).collect::<io::Result<Vec<_>>>()?;
    assert!(live.line().ends_with("Too many open files (os error 24)"));
    let mut last = clients.pop().unwrap();
    drop(clients);
    assert_eq!(last.ask("COUNT")?, "VALUE 0");
    Ok(())
}

#[test]
fn the_report_accounts_for_each_line_of_a_generated_log() -> io::Result<()> {
    let (log, mut file) =
        (harding(&[&project_file("benches/logs/generate.hrd"), "0.5"]).success(), tempfile::NamedTempFile::new()?);
    file.write_all(log.as_bytes())?;
    let report = Run::of(command(&[&project_file("examples/access_report.hrd")]).stdin(file.reopen()?)).success();
    let whole = log.lines().filter(|line| line.contains("HTTP/1.1")).count();
    assert!(report.starts_with(&format!("{whole} requests from ")), "{report}");
    assert!(report.contains(&format!("not requests: {}\n", log.lines().count() - whole)), "{report}");
    Ok(())
}

#[test]
fn the_summary_is_the_same_for_what_a_spreadsheet_saves() -> io::Result<()> {
    let (script, sample) = (project_file("examples/csv_summary.hrd"), project_file("examples/_data/orders.csv"));
    let folder = tempfile::tempdir()?;
    let saved = format!("\u{FEFF}{},\n", fs::read_to_string(&sample)?).replace('\n', "\r\n");
    fs::write(folder.path().join("in.csv"), saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())?;
    assert_eq!(Run::of(command(&[&script, "in.csv", "out.json"]).current_dir(&folder)).success(), "");
    assert_eq!(fs::read_to_string(folder.path().join("out.json"))?, harding(&[&script, &sample]).success());
    Ok(())
}

#[test]
fn the_summary_points_at_what_spoils_a_column_of_numbers() -> io::Result<()> {
    let run = summary_of("fruit;kilos\nfig;12\nquince;0,5\n")?;
    assert_eq!(run.failure(0), "warning: column \"kilos\" counts as text, since \"0,5\" on line 3 is not a number\n");
    Ok(())
}

/// What the summary of this CSV prints, and its warnings.
fn summary_of(text: &str) -> io::Result<Run> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(text.as_bytes())?;
    Ok(Run::of(command(&[&project_file("examples/csv_summary.hrd")]).arg(file.path())))
}

#[test]
fn the_summary_points_at_a_column_of_prices() -> io::Result<()> {
    for (first, second) in [("$1.50", "$2"), ("1,50 €", "2,25 €"), ("EUR 1.50", "EUR 2"), ("1,50", "1.234,00")] {
        let warning =
            format!("warning: column \"price\" counts as text, since \"{first}\" on line 2 is not a number\n");
        assert_eq!(summary_of(&format!("code;price\nA1;{first}\nB2;{second}\n"))?.failure(0), warning);
    }
    Ok(())
}

#[test]
fn the_summary_never_counts_a_row_of_totals_in_silence() -> io::Result<()> {
    let rows = "fruit,kilos\nfig,0.1\nplum,0.2\n";
    let totalled = summary_of(&format!("{rows}Total,0.3\n"))?;
    assert_eq!(totalled.stdout, summary_of(rows)?.success());
    assert_eq!(totalled.failure(0), "warning: line 4 is a row of totals, and is left out\n");
    for last in [",0.3", "Gesamt,0.3", "Total,7"] {
        let run = summary_of(&format!("{rows}{last}\n"))?;
        assert!(run.stdout.contains("\"rows\": 3"), "{run:?}");
        assert_eq!(run.failure(0), "warning: line 4 may be a row of totals, but counts as data\n");
    }
    Ok(())
}

#[test]
fn the_finder_groups_files_with_the_same_contents() -> io::Result<()> {
    let folder = Folder::with(&[
        ("a/one", "same"),
        ("a/deep/two", "same"),
        ("b/three", "same"),
        ("b/other", "sane"),
        ("a/long", "a longer text"),
        ("b/long", "a longer text"),
        ("a/empty", ""),
        ("b/empty", ""),
    ]);
    std::os::unix::fs::symlink("other", folder.path("b/link"))?;
    let groups = "2 copies of 13 bytes\n  a/long\n  b/long\n3 copies of 4 bytes\n  a/deep/two\n  a/one\n  b/three\n";
    for mode in ["--jit=off", "--jit=eager"] {
        let run = folder.run(&[mode, &project_file("examples/duplicate_files.hrd"), "a", "missing", "b", "./a/deep"]);
        assert_eq!(run.stdout, groups);
        assert!(run.failure(1).contains("missing"));
    }
    Ok(())
}
