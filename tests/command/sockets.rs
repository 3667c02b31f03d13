//! `serve:`, with clients that misbehave.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::fd::AsRawFd;
use std::process::Command;
use std::thread;
use std::time::Duration;

use crate::live::{Live, end_of};
use crate::run::{command, limited};

/// Starts a server that stops listening when its standard input ends.
fn serve(mut command: Command, prelude: &str, block: &str) -> (Live, u16) {
    let code = format!(
        "server := TcpServer port: 0. [ Stdin readAll. server close ] fork. Processor yield
        {prelude}
        Stderr writeline: server port. server serve: {block}. nil"
    );
    let live = Live::start(command.args(["-e", &code]));
    let port = live.line().parse().expect("the server says its port");
    (live, port)
}

fn connect(port: u16) -> io::Result<TcpStream> {
    let socket = TcpStream::connect(("127.0.0.1", port))?;
    socket.set_read_timeout(Some(Duration::from_secs(60)))?;
    Ok(socket)
}

fn line(socket: &TcpStream) -> io::Result<String> {
    let mut line = String::new();
    BufReader::with_capacity(1, socket).read_line(&mut line)?;
    Ok(line)
}

/// Leaves as a killed program with unread input does.
fn reset(socket: TcpStream) {
    let linger = libc::linger { l_onoff: 1, l_linger: 0 };
    let size = size_of_val(&linger) as libc::socklen_t;
    // SAFETY: the option's value has that size.
    unsafe {
        libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, libc::SO_LINGER, (&raw const linger).cast(), size)
    };
}

#[test]
fn a_reply_is_whole_although_input_is_unread() -> io::Result<()> {
    for ending in ["nil", "client close"] {
        let block = format!("[:client | client readLine. client write: (\"x\" repeat: 1_000_000). {ending} ]");
        let (mut live, port) = serve(command(&[]), "", &block);
        let mut client = connect(port)?;
        client.write_all(&[b"request\n", &[b'y'; 20_000][..]].concat())?;
        // More input comes after the block has ended, while the reply is on its way.
        let (mut total, mut piece) = (0, vec![0; 50_000]);
        while let count @ 1.. = client.read(&mut piece)? {
            total += count;
            client.write_all(b"more")?;
            thread::sleep(Duration::from_millis(5));
        }
        assert_eq!(total, 1_000_000);
        drop(client);
        live.child.stdin.take();
        assert_eq!(live.exit().0, 0);
    }
    Ok(())
}

#[test]
fn a_client_that_sends_all_before_it_reads_gets_an_early_reply() -> io::Result<()> {
    let (mut live, port) = serve(command(&[]), "", "[:client | client writeline: \"too large\" ]");
    let mut client = connect(port)?;
    client.write_all(&vec![b'y'; 20_000_000])?;
    assert_eq!(io::read_to_string(&client)?, "too large\n");
    // The server does not wait for ever for a client that stays.
    live.child.stdin.take();
    assert_eq!(live.exit().0, 0);
    Ok(())
}

#[test]
fn a_client_that_leaves_is_no_failure() -> io::Result<()> {
    let activities = [
        "client readAll",
        "(CsvReader on: client) upToEnd",
        "[ client writeline: #more. Processor sleep: 1 ] repeat",
        "Processor sleep: 200. client closeWrite",
    ];
    for activity in activities {
        for leave in [drop, reset] {
            let block = format!("[:client | client writeline: #hello. {activity} ]");
            let (mut live, port) = serve(command(&[]), "", &block);
            let client = connect(port)?;
            assert_eq!(line(&client)?, "hello\n");
            leave(client);
            live.child.stdin.take();
            assert_eq!(live.exit().0, 0, "{activity}");
        }
    }
    Ok(())
}

#[test]
fn a_client_may_leave_in_the_middle_of_a_character() -> io::Result<()> {
    for activity in ["client readAll", "client lines"] {
        for (sent, status) in [(&b"a\ncaf\xC3"[..], 0), (b"caf\xC3\n", 1)] {
            let block = format!("[:client | client writeline: #hello. {activity} ]");
            let (mut live, port) = serve(command(&[]), "", &block);
            let mut client = connect(port)?;
            line(&client)?;
            client.write_all(sent)?;
            drop(client);
            live.child.stdin.take();
            assert_eq!(end_of(&mut live.child).code(), Some(status), "{activity}");
        }
    }
    Ok(())
}

#[test]
fn another_error_is_a_failure_even_after_the_client_has_left() -> io::Result<()> {
    let block = "[:client | client writeline: #hello. [ client readAll ] ensure: [ File readAll: \"/no/such/file\" ] ]";
    let (mut live, port) = serve(command(&[]), "", block);
    let client = connect(port)?;
    line(&client)?;
    reset(client);
    assert!(live.line().starts_with("IOError: cannot read /no/such/file"));
    live.child.stdin.take();
    assert_eq!(end_of(&mut live.child).code(), Some(1));
    Ok(())
}

#[test]
fn a_server_outlasts_a_shortage_of_processes() -> io::Result<()> {
    let prelude = "gate := Semaphore new. all := Array new
        [ [ all add: [ gate wait ] fork. Processor yield ] repeat ] on: OutOfMemory do: [ ]
        (all removeLast: 5) do: #terminate";
    let block = "[:client | client linesDo: [:line | client writeline: line ] ]";
    let (live, port) = serve(limited("-v 2000000", &[]), prelude, block);
    let mut clients = (0..20).map(|_| connect(port)).collect::<io::Result<Vec<_>>>()?;
    assert!(live.line().starts_with("OutOfMemory: there is no room for "));
    for mut client in clients.drain(..) {
        client.write_all(b"echo\n")?;
        assert_eq!(line(&client)?, "echo\n");
    }
    Ok(())
}

#[test]
fn others_run_beside_a_client_that_pipelines() -> io::Result<()> {
    let block = "[:client | client linesDo: [:line | | until |
        until := System nanoseconds + 2_000_000. [ System nanoseconds < until ] whileTrue
        client writeline: (served := served + 1) ] ]";
    let (_live, port) = serve(command(&[]), "served := 0", block);
    let (mut greedy, mut modest) = (connect(port)?, connect(port)?);
    // All these requests fit in one buffer.
    greedy.write_all(&[b'\n'; 8000])?;
    assert_eq!(line(&greedy)?, "1\n");
    modest.write_all(b"\n")?;
    assert!(line(&modest)?.trim().parse::<u32>().unwrap() < 8000);
    Ok(())
}
