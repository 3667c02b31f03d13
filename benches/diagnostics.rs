//! Times `harding lsp` from a keystroke in a file of 5,000 lines to the arrival of its diagnostics.
//!
//! Run it with `cargo bench --bench diagnostics`. The file is the core library's own text.

#[path = "../tests/command/lsp/client.rs"]
mod client;

use std::time::Instant;

use serde_json::{Value, json};

use self::client::Client;

const LINES: usize = 5_000;
const KEYSTROKES: usize = 51;

fn main() {
    let mut text = String::new();
    for source in harding_corelib::sources() {
        if text.lines().count() < LINES {
            text += source.text();
        }
    }
    let folder = tempfile::tempdir().expect("there is a scratch folder");
    let mut client = Client::start(folder.path(), json!({}));
    client.open("large.hrd", &text);
    println!("{} lines, {} KB", text.lines().count(), text.len() / 1000);

    let cases = [
        ("no mistake", format!("{text}1")),
        ("a syntax error", format!("{text}(1")),
        ("misspellings", text.replace(" size", " szie").replace("self error:", "slef eror:") + "1"),
    ];
    for (title, mut text) in cases {
        let (mut times, mut count) = (Vec::new(), 0);
        for _ in 0..KEYSTROKES {
            text.push('0');
            let start = Instant::now();
            count = client.change("large.hrd", &text).len();
            times.push(start.elapsed());
        }
        times.sort();
        println!(
            "{title:<16}{count:>4} diagnostics, median {:.1?}, worst {:.1?}",
            times[KEYSTROKES / 2],
            times[KEYSTROKES - 1]
        );
    }
    client.request("shutdown", Value::Null);
    assert_eq!(client.exit(), Some(0));
}
