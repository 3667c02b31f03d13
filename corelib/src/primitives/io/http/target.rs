//! The target of a request. Routes, hooks and files all see one spelling of each path, so none can be got round by another.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// The path and the query, which is still encoded. The path is decoded, but a `/` or `%` inside a segment stays `%2F` or `%25`.
pub(super) fn split<'a>(method: &str, target: &'a str) -> Result<(Cow<'a, str>, &'a str), &'static str> {
    if target == "*" && method == "OPTIONS" {
        return Ok((target.into(), ""));
    }
    if target.contains('#') {
        return Err("its target has a fragment");
    }
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let path = if path.starts_with('/') { path } else { path_of_url(path).ok_or("its target is not a path")? };
    let path: Cow<'_, str> = if path.contains('%') { decoded(path)?.into() } else { path.into() };
    if path.split('/').any(|segment| segment == "." || segment == "..") {
        return Err("its path has . or .. in it");
    }
    Ok((path, query))
}

/// The host of a target that is a whole URL.
pub(super) fn authority(target: &str) -> Option<&str> {
    if target.starts_with('/') {
        return None;
    }
    let (scheme, rest) = target.split_once("://")?;
    let is_http = scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https");
    rest.split(['/', '?']).next().filter(|authority| is_http && !authority.is_empty() && is_host(authority.as_bytes()))
}

pub(super) fn is_host(text: &[u8]) -> bool {
    text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:[]%".contains(byte))
}

fn path_of_url(url: &str) -> Option<&str> {
    let path = &url.split_once("://")?.1[authority(url)?.len()..];
    Some(if path.is_empty() { "/" } else { path })
}

fn decoded(path: &str) -> Result<String, &'static str> {
    let is_escape = |rest: &str| rest.len() >= 2 && rest.bytes().take(2).all(|byte| byte.is_ascii_hexdigit());
    if !path.split('%').skip(1).all(is_escape) {
        return Err("its path has a % without two hexadecimal digits");
    }
    let mut segments = Vec::new();
    for segment in path.split('/') {
        let text = percent_decode_str(segment).decode_utf8().map_err(|_| "its path is not UTF-8")?;
        if text.contains('\0') {
            return Err("its path has a zero character");
        }
        segments.push(text.replace('%', "%25").replace('/', "%2F"));
    }
    Ok(segments.join("/"))
}
