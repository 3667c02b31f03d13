//! The classes of characters, and the runs of them that make names, operators, symbols and indentation.

/// Bytes that may continue a name. A table, because the lexer spends most of its time asking.
const ASCII_NAME_BYTES: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

pub(crate) const TAB_WIDTH: usize = 8;

/// Whether the text at `offset` is a letter or `_`.
pub(crate) fn starts_name(text: &str, offset: usize) -> bool {
    text[offset..].starts_with(|character: char| character.is_alphabetic() || character == '_')
}

/// Combining marks count: some editors store accents as them, and scripts such as Devanagari and Thai spell with them.
/// The joiners do not, since they cannot be seen.
fn continues_name(character: char) -> bool {
    character.is_alphanumeric()
        || unicode_ident::is_xid_continue(character) && !matches!(character, '\u{200C}' | '\u{200D}')
}

/// The end of the run of letters, digits and `_` at `start`.
#[inline]
pub(crate) fn name_end(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    let mut end = start;
    while end < bytes.len() && ASCII_NAME_BYTES[usize::from(bytes[end])] {
        end += 1;
    }
    if bytes.get(end).is_none_or(u8::is_ascii) { end } else { unicode_name_end(text, end) }
}

#[cold]
fn unicode_name_end(text: &str, start: usize) -> usize {
    text[start..].find(|character| !continues_name(character)).map_or(text.len(), |length| start + length)
}

pub(crate) fn is_operator(byte: u8) -> bool {
    matches!(byte, b'+' | b'-' | b'*' | b'/' | b'\\' | b'<' | b'>' | b'=' | b'~' | b',' | b'&' | b'|' | b'%' | b'@')
}

/// Whether the text at `offset` is a `-` joined to a digit.
pub(crate) fn starts_negative_number(text: &str, offset: usize) -> bool {
    matches!(text.as_bytes()[offset..], [b'-', b'0'..=b'9', ..])
}

/// Whether the text at `offset` is `<primitive` and then a selector on the same line.
pub(crate) fn starts_primitive(text: &str, offset: usize) -> bool {
    text[offset..].strip_prefix("<primitive").is_some_and(|rest| {
        let selector = rest.trim_start_matches(is_blank);
        selector.len() < rest.len() && starts_name(selector, 0)
    })
}

/// The end of the run of operator characters at `start`, which leaves a following operand its `-` or `<`.
pub(crate) fn operator_end(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    (start..bytes.len())
        .find(|&at| !is_operator(bytes[at]) || starts_negative_number(text, at) || starts_primitive(text, at))
        .unwrap_or(bytes.len())
}

/// The end of the unquoted symbol whose `#` comes just before `start`, or `None` if that `#` starts no such symbol.
pub(crate) fn symbol_end(text: &str, start: usize) -> Option<usize> {
    if starts_name(text, start) {
        let mut end = name_end(text, start);
        while text[end..].starts_with(':') {
            end = name_end(text, end + 1);
        }
        return Some(end);
    }
    // People rule off sections with these characters, so a run of nothing else is a comment.
    let end = operator_end(text, start);
    text[start..end].contains(|character| !matches!(character, '=' | '-' | '*' | '/')).then_some(end)
}

/// Whether a character is white space within a line.
pub(crate) fn is_blank(character: char) -> bool {
    character != '\n' && character.is_whitespace()
}

/// The width of the blanks that end at `offset`.
pub(crate) fn indentation(text: &str, offset: u32) -> usize {
    let before = &text[..offset as usize];
    let blanks = &before[before.trim_end_matches(is_blank).len()..];
    blanks.chars().fold(0, |width, blank| if blank == '\t' { (width / TAB_WIDTH + 1) * TAB_WIDTH } else { width + 1 })
}
