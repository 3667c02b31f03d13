//! Reads JSON messages that are framed by headers, as those of the language server and of the debug adapter are.
//!
//! An editor's buffer need not be Unicode, so whatever is not becomes U+FFFD.

use std::io::{self, BufRead, Read};

/// The length of `\uD83D`.
const ESCAPE_BYTES: usize = 6;

/// The text of the next message, unless the input has ended.
pub fn read_body(input: &mut impl BufRead) -> io::Result<Option<String>> {
    let mut length = None;
    loop {
        let mut header = String::new();
        if input.read_line(&mut header)? == 0 {
            return Ok(None);
        }
        match header.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => length = value.trim().parse().ok(),
            Some(_) => {}
            None if header.trim().is_empty() => break,
            None => return Err(io::Error::other(format!("{header:?} is not a header"))),
        }
    }
    let length = length.ok_or_else(|| io::Error::other("a message has no valid Content-Length"))?;
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    replace_lone_surrogates(&mut body);
    Ok(Some(String::from_utf8_lossy(&body).into_owned()))
}

/// Puts U+FFFD, which is one UTF-16 unit too, for each half of a pair that JSON text escapes alone.
fn replace_lone_surrogates(json: &mut [u8]) {
    let mut at = 0;
    while at < json.len() {
        if json[at] != b'\\' {
            at += 1;
            continue;
        }
        at += match (escaped_unit(json, at), escaped_unit(json, at + ESCAPE_BYTES)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => 2 * ESCAPE_BYTES,
            (Some(0xD800..0xE000), _) => {
                json[at..at + ESCAPE_BYTES].copy_from_slice(br"\uFFFD");
                ESCAPE_BYTES
            }
            _ => 2,
        };
    }
}

fn escaped_unit(json: &[u8], at: usize) -> Option<u16> {
    let digits = json.get(at..at + ESCAPE_BYTES)?.strip_prefix(br"\u")?;
    u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}
