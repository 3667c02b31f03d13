//! HTTP against programs that are not ours, on loopback. These need `curl` and `node`, so only `.ci/run` asks for them.

use std::fs;
use std::process::Command;

use crate::certificates;
use crate::live::Live;
use crate::run::{Folder, Run, command};

const MODES: [&str; 2] = ["--jit=off", "--jit=eager"];

const SERVER: &str = r#"
    servers := { HttpServer port: 0. (HttpServer port: 0) tls: (Tls certificate: "server.pem" key: "server.key") }
    servers do: [:server |
      server get: "/hello/:name" do: [:request | "Hello, " , (request at: "name") ]
      server put: "/digest" do: [:request | (Digest sha256 addStream: request stream) hex ]
      server post: "/form" do: [:request | request form ]
      server get: "/lines" do: [ HttpResponse new body: [:out | 1 to: 3 do: [:n | out writeline: n ] ] ]
      server get: "/half" do: [ HttpResponse new body: [:out | out write: "half". Processor current terminate ] ]
      server files: "/files" from: "."
      Processor fork: [ server serve ]
    ]
    Stderr writeline: ((servers collect: [:server | server port ]) join: " ")"#;

fn curl(folder: &Folder, arguments: &[&str]) -> Run {
    let mut curl = Command::new("curl");
    curl.args(["-q", "--silent", "--noproxy", "*", "--cacert", "authority.pem"]).args(arguments);
    Run::of(curl.current_dir(folder.path("")))
}

#[test]
#[ignore = "needs curl"]
fn curl_is_served_with_and_without_tls() {
    let folder = certificates::folder();
    let large = "0123456789".repeat(300_000);
    fs::write(folder.path("large.txt"), &large).unwrap();
    let digest = Run::of(Command::new("sha256sum").arg(folder.path("large.txt"))).success()[..64].to_owned();
    for mode in MODES {
        let server = Live::start(command(&[mode, "-e", SERVER]).current_dir(folder.path("")));
        for (scheme, port) in ["http", "https"].into_iter().zip(server.line().split(' ')) {
            let url = |path: &str| format!("{scheme}://127.0.0.1:{port}{path}");
            let get = |arguments: &[&str], path| curl(&folder, &[arguments, &[&url(path)]].concat()).success();
            assert_eq!(
                get(&["-w", " %{num_connects}\n", &url("/hello/Zo%C3%AB")], "/lines"),
                "Hello, Zoë 1\n1\n2\n3\n 0\n"
            );
            assert_eq!(get(&["--tls-max", "1.2", "--http1.0"], "/lines"), "1\n2\n3\n");
            assert!(get(&["--head"], "/hello/x").contains("\r\nContent-Length: 8\r\n"));
            assert_eq!(get(&["--data-urlencode", "a=b &c"], "/form"), r#"{"a":"b &c"}"#);
            assert_eq!(get(&["-X", "DELETE", "-w", "%{http_code}"], "/form"), "Method Not Allowed\n405");
            assert_eq!(get(&["-T", "large.txt", "-H", "Transfer-Encoding: chunked"], "/digest"), digest);
            let expecting = get(&["-T", "large.txt", "-H", "Expect: 100-continue", "--include"], "/digest");
            assert!(expecting.starts_with("HTTP/1.1 100 Continue") && expecting.ends_with(&digest), "{expecting}");
            assert!(get(&[], "/files/large.txt") == large);
            assert_eq!(get(&["--range", "-4"], "/files/large.txt"), "6789");
            // Status 18 is a transfer that is cut short.
            curl(&folder, &[&url("/half")]).failure(18);
        }
    }
}

const CLIENT: &str = r#"
    ports := System arguments
    #("http" "https") with: (ports first: 2) do: [:scheme :port | | base response |
      base := scheme , "://127.0.0.1:" , port
      response := Http get: base , "/echo" query: #{"q" -> "é &"}
      { response json. response headerValues: "Set-Cookie". (Http head: base) text. (Http delete: base) json } println
      { (Http put: base , "/moved" body: (ByteArray new: 3_000_000)) json. (Http get: base , "/gzip") text size } println
      (Http post: base body: [:out | 100 timesRepeat: [ out write: "é" ] ]) json println
      ((Http get: base , "/port") text = (Http get: base , "/port") text) println
      ([ Http get: base , "/cut" ] on: IOError do: [:error | error message includesSubString: "cut short" ]) println
    ]
    # The proxy leads to the server with TLS whatever is asked, and nothing is sent to this port itself.
    System env: "https_proxy" put: "127.0.0.1:" , ports last; env: "no_proxy" put: nil; env: "NO_PROXY" put: nil
    (Http get: "https://127.0.0.1:" , ports first) json println
    System env: "SSL_CERT_FILE" put: "own.pem"
    [ Http get: "https://127.0.0.1:" , ports second ] on: IOError do: [:error | error reason ]"#;

#[test]
#[ignore = "needs node"]
fn the_client_talks_to_node_with_and_without_tls() {
    let folder = certificates::folder();
    let peer = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/http/peer.js");
    let node = Live::start(Command::new("node").args([peer, "server.pem", "server.key"]).current_dir(folder.path("")));
    let ports = node.line();
    let each = "#(#(\"GET\" \"é &\" 0) #(\"a=1\" \"b=2\") \"\" #(\"DELETE\" nil 0))\n#(#(\"PUT\" nil 3000000) 200000)\n\
                #(\"POST\" nil 200)\ntrue\ntrue\n";
    for mode in MODES {
        let mut client = command(&[mode, "-e", CLIENT]);
        client
            .args(ports.split(' '))
            .env("SSL_CERT_FILE", "authority.pem")
            .env("no_proxy", "*")
            .current_dir(folder.path(""));
        assert_eq!(Run::of(&mut client).success(), format!("{each}{each}#(\"GET\" nil 0)\nbadCertificate\n"));
    }
}
