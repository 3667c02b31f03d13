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
    let (digits, unit) = text.split_at(text.find(|it: char| !it.is_ascii_digit()).unwrap_or(text.len()));
    let scale: Option<usize> = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(1),
        "K" | "KB" | "KIB" => Some(1 << 10),
        "M" | "MB" | "MIB" => Some(1 << 20),
        "G" | "GB" | "GIB" => Some(1 << 30),
        _ => None,
    };
    match scale.and_then(|scale| digits.parse::<usize>().ok()?.checked_mul(scale)) {
        Some(bytes) if bytes >= least => Ok(bytes),
        Some(_) => Err(too_small.into()),
        None => Err("expected a whole number with an optional K, M or G, such as 512M".into()),
    }
}
