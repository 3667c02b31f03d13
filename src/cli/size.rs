//! The value of an option that is an amount of memory.

use harding::Options;

pub fn parse_heap_size(text: &str) -> Result<usize, String> {
    parse_size(text, Options::MIN_HEAP, &format!("the heap needs at least {}M", Options::MIN_HEAP >> 20))
}

/// The stubs that all code shares take a few kilobytes.
pub fn parse_code_size(text: &str) -> Result<usize, String> {
    parse_size(text, 16 << 10, "machine code needs at least 16K")
}

/// A number of bytes, with an optional unit that counts in powers of 1024.
fn parse_size(text: &str, least: usize, too_small: &str) -> Result<usize, String> {
    let bytes = parse_size::Config::new().with_binary().parse_size(text).ok();
    match bytes.and_then(|bytes| usize::try_from(bytes).ok()) {
        Some(bytes) if bytes >= least => Ok(bytes),
        Some(_) => Err(too_small.into()),
        None => Err("expected a number with an optional K, M or G, such as 512M".into()),
    }
}
