//! URLs, forms and the exceptions to a proxy.

use std::net::IpAddr;

use harding_runtime::{Answer, Fault, Value, Vm};
use ipnet::IpNet;
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::primitives::answers::array_of;
use crate::primitives::budget::{Budget, ensure_scratch};
use crate::primitives::expect;

const MAX_URL_BYTES: usize = 1 << 20;

/// Takes a URL, the one that it is relative to or nil, and an encoded query to add or nil. Answers the cause as a String if it
/// is not fit. Otherwise it answers the URL without credentials or fragment, its scheme, host and port, the value of its Host
/// header, its target, and its user and password with a colon between or nil.
pub(super) fn parse(vm: &Vm, operands: &[Value]) -> Answer {
    let optional = |value: Value| (!value.is_nil()).then(|| expect::string(vm, value)).transpose();
    let text = expect::string(vm, operands[1])?;
    let base = optional(operands[2])?;
    let query = optional(operands[3])?;
    let string = |text: &str| -> Answer { Ok(vm.string(text)?.into()) };
    let mut url = match vm.stacks().on_large_stack(|| resolve(&text, base.as_deref(), query.as_deref())) {
        Ok(url) => url,
        Err(cause) => return string(&cause),
    };
    let credentials = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    let credentials = (credentials != ":").then(|| string(&percent_decode_str(&credentials).decode_utf8_lossy()));
    _ = url.set_username("");
    _ = url.set_password(None);
    let parts = [
        string(&url[..Position::AfterQuery])?,
        string(url.scheme())?,
        string(url.host_str().unwrap_or_default().trim_matches(['[', ']']))?,
        Value::count(url.port_or_known_default().unwrap_or_default().into()),
        string(&url[Position::BeforeHost..Position::AfterPort])?,
        string(&url[Position::BeforePath..Position::AfterQuery])?,
        credentials.transpose()?.into(),
    ];
    array_of(vm, parts)
}

fn resolve(text: &str, base: Option<&str>, query: Option<&str>) -> Result<Url, String> {
    const SCHEMES: &str = "it does not start with http:// or https://";
    if text.len() + query.map_or(0, str::len) > MAX_URL_BYTES {
        return Err("it is over 1 MiB".into());
    }
    // The library would drop them in silence.
    if text.trim().contains(|character: char| character.is_ascii_control()) {
        return Err("it has a line end or another control character".into());
    }
    let base = base.and_then(|base| Url::parse(base).ok());
    let mut url = Url::options().base_url(base.as_ref()).parse(text).map_err(|cause| match cause {
        url::ParseError::RelativeUrlWithoutBase => SCHEMES.into(),
        _ => cause.to_string(),
    })?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(SCHEMES.into());
    }
    if let Some(more) = query.filter(|query| !query.is_empty()) {
        let whole = url.query().filter(|own| !own.is_empty()).map_or(more.into(), |own| format!("{own}&{more}"));
        url.set_query(Some(&whole));
    }
    Ok(url)
}

/// Takes an Array of each name and its value in turn.
pub(super) fn encode_form(vm: &Vm, operands: &[Value]) -> Answer {
    let mut form = String::new();
    for pair in expect::elements(vm, "an Array of names and values", operands[1])?.chunks_exact(2) {
        let name = expect::string(vm, pair[0])?;
        let value = expect::string(vm, pair[1])?;
        ensure_scratch(2 * (form.len() + 3 * (name.len() + value.len())))?;
        form_urlencoded::Serializer::for_suffix(&mut form, 0).append_pair(&name, &value);
    }
    Budget::new(vm).text(&form)
}

/// Answers an Array of each name and its value in turn.
pub(super) fn decode_form(vm: &Vm, operands: &[Value]) -> Answer {
    let form = expect::string(vm, operands[1])?;
    ensure_scratch(32 * form.len())?;
    let budget = Budget::new(vm);
    let strings =
        form_urlencoded::parse(form.as_bytes()).flat_map(|(name, value)| [budget.text(&name), budget.text(&value)]);
    array_of(vm, strings.collect::<Result<Vec<_>, Fault>>()?)
}

/// Takes the value of `no_proxy`, a host and a port.
pub(super) fn bypasses_proxy(vm: &Vm, operands: &[Value]) -> Answer {
    let list = expect::string(vm, operands[1])?.to_ascii_lowercase();
    let host = expect::string(vm, operands[2])?;
    let port = format!(":{}", operands[3].as_integer().unwrap_or_default());
    let mut entries = list.split([',', ' ']).map(|entry| entry.strip_suffix(&port).unwrap_or(entry));
    Ok((list.trim() == "*" || entries.any(|entry| covers(entry, host.trim_end_matches('.')))).into())
}

/// An entry is an address, a network, or a domain with all that lies under it.
fn covers(entry: &str, host: &str) -> bool {
    if let Ok(address) = host.parse::<IpAddr>() {
        return entry.trim_matches(['[', ']']).parse() == Ok(address)
            || entry.parse::<IpNet>().is_ok_and(|network| network.contains(&address));
    }
    let domain = entry.trim_start_matches(['*', '.']).trim_end_matches('.');
    !domain.is_empty() && host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}
