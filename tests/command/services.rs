//! The examples that serve or ask over HTTP, and what signals do to a server.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use libc::{SIGHUP, SIGTERM};

use crate::live::{Live, eventually};
use crate::run::{Folder, Run, command};

const TODO_SERVICE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/todo_service.hrd");
const POLLER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/poller.hrd");

/// Sends a request but for the last byte of its body.
fn begin(port: u16, line: &str, token: &str, body: &str) -> TcpStream {
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let length = body.len() + 1;
    write!(socket, "{line} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {token}\r\nConnection: close\r\n").unwrap();
    write!(socket, "Content-Length: {length}\r\n\r\n{body}").unwrap();
    socket
}

/// The status and the body of the response.
fn finish(mut socket: TcpStream) -> String {
    socket.write_all(b" ").unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    format!("{} {}", &response[9..12], response.split_once("\r\n\r\n").unwrap().1.trim_end())
}

fn start(command: &mut Command) -> (Live, u16) {
    let service = Live::start(command);
    let port = service.line().rsplit_once("port=").map(|(_, port)| port.parse().unwrap());
    (service, port.expect("it logs its port"))
}

fn await_event(service: &Live, text: &str) {
    while !service.line().contains(text) {}
}

#[test]
fn the_todo_service_keeps_its_list_reloads_and_drains() {
    assert!(fs::read_to_string(TODO_SERVICE).unwrap().lines().count() < 80);
    for mode in ["--jit=off", "--jit=eager"] {
        let folder = Folder::with(&[("todo.toml", "port = 1\ntoken = 'old'\n")]);
        let mut todo = command(&[mode, TODO_SERVICE, "--config", "todo.toml", "--port", "0"]);
        let (service, port) = start(todo.current_dir(folder.path("")));
        let ask = |line, token, body| finish(begin(port, line, token, body));
        let talk = [
            ("POST /todos", r#"{"title": "it's'); --"}"#, r#"201 {"id":1,"title":"it's'); --","done":false}"#),
            ("POST /todos", r#"{"title": 1}"#, r#"422 {"error":"the field title is missing or wrong"}"#),
            ("PATCH /todos/1", r#"{"done": true}"#, r#"200 {"id":1,"title":"it's'); --","done":true}"#),
            ("GET /todos/1%20or%201", "", "404 Not Found"),
            ("DELETE /todos/1", "", r#"200 {"id":1,"title":"it's'); --","done":true}"#),
            ("GET /todos", "", "200 []"),
        ];
        for (line, body, expected) in talk {
            assert_eq!(ask(line, "old", body), expected);
        }
        assert!(ask("POST /todos", "old", "{").starts_with("400 Bad Request"));

        for (config, event, token) in [("token = ", "not reloaded", "old"), ("token = 'new'", "INFO  reloaded", "new")]
        {
            fs::write(folder.path("todo.toml"), config).unwrap();
            service.send(SIGHUP);
            await_event(&service, event);
            assert_eq!(ask("GET /todos", token, ""), "200 []");
        }
        let unfinished = begin(port, "POST /todos", "new", r#"{"title": "last"}"#);
        assert_eq!(ask("GET /todos", "old", ""), "401 Unauthorized");
        service.send(SIGTERM);
        eventually(|| TcpStream::connect(("127.0.0.1", port)).is_err());
        assert!(finish(unfinished).starts_with("201"));
        await_event(&service, "stopped");
        assert_eq!(service.exit(), (0, String::new()));

        let (_service, port) = start(&mut todo);
        assert_eq!(finish(begin(port, "GET /todos", "new", "")), r#"200 [{"id":1,"title":"last","done":false}]"#);
    }
}

#[test]
fn a_server_without_a_handler_for_the_signal_drains_and_dies_of_it() {
    let code = r#"server := HttpServer port: 0
        server post: "/" do: [:request | Stderr writeline: "begun". request text ]
        Stderr writeline: "port=" , server port
        server serve"#;
    let (server, port) = start(&mut command(&["-e", code]));
    let _idle = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let unfinished = begin(port, "POST /", "", "whole");
    server.expect("begun");
    server.send(SIGTERM);
    eventually(|| TcpStream::connect(("127.0.0.1", port)).is_err());
    assert_eq!(finish(unfinished), "200 whole");
    assert_eq!(server.death(), (SIGTERM, String::new()));
}

#[test]
fn the_poller_prints_each_change_and_outlasts_a_failure() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let poller = Live::start(command(&[POLLER, "--every=400ms", "--changes=3", &url]).env("no_proxy", "*"));
    for response in ["HTTP/1.0 200\r\n\r\nabc", "HTTP/1.0 200\r\n\r\nabc", "", "HTTP/1.0 503\r\n\r\n"] {
        let (mut socket, _) = listener.accept().unwrap();
        BufReader::new(&socket).lines().find(|line| line.as_ref().unwrap().is_empty());
        socket.write_all(response.as_bytes()).unwrap();
    }
    let (status, output) = poller.exit();
    let states: Vec<_> = output.lines().map(|line| line.split_once(' ').unwrap().1).collect();
    assert_eq!(states, ["200, 3 bytes, ba7816bf8f01", "unreachable: connectionReset", "503, 0 bytes, e3b0c44298fc"]);
    assert_eq!(status, 0);
    assert!(Run::of(&mut command(&[POLLER, "nowhere"])).failure(2).contains("does not start with http://"));
}
