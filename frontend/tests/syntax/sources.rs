//! Encodings, line ends and positions.

use harding_frontend::source::{Position, Source};

use crate::outline::{errors, outline, parse};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_line_end_becomes_a_line_feed() {
    assert_eq!(Source::new("a", "\u{FEFF}1\r\n2\r3\n\r\r\n").text(), "1\n2\n3\n\n\n");
    assert_eq!(outline(&parse("# remark\r\"a\r\nb\"\rc")), "\"a\\nb\"\nc");
}

#[test]
fn a_no_break_space_is_a_space() {
    assert_eq!(outline(&parse("a\u{A0}b:\u{A0}1 #\u{A0}remark")), "b: {a, 1}");
}

#[test]
fn an_invisible_character_is_named_by_its_code() {
    assert_eq!(errors("a\u{200B}\nb\0"), ["unexpected character U+200B", "unexpected character U+0000"]);
}

#[test]
fn a_name_may_have_combining_marks() {
    for name in ["cafe\u{301}", "नमस्ते", "ชื่อ", "எண்", "か\u{3099}"] {
        assert_eq!(outline(&parse(&format!("{name} + 1"))), outline(&parse("x + 1")).replace('x', name));
    }
    assert_eq!(errors("a\u{200D}"), ["unexpected character U+200D"]);
}

#[test]
fn utf8_and_marked_utf16_are_read() {
    let marked = "\u{FEFF}é\r\n😀";
    for bytes in ["é\n😀".into(), marked.into(), utf16(marked, u16::to_le_bytes), utf16(marked, u16::to_be_bytes)] {
        assert_eq!(Source::decode("a", &bytes).unwrap().text(), "é\n😀");
    }
    assert_eq!(Source::decode("a", b"").unwrap().text(), "");
}

#[test]
fn other_encodings_are_refused_with_file_line_and_cause() {
    let utf32 = |text: &str, unit: fn(u32) -> [u8; 4]| text.chars().map(u32::from).flat_map(unit).collect();
    let files: [(Vec<u8>, u32, &str); 9] = [
        (b"1\r\n2\r\"caf\xE9\"".into(), 3, "byte 0xE9 is not valid UTF-8"),
        (utf16("a b", u16::to_le_bytes), 1, "UTF-16 without a byte order mark"),
        (utf16("a b", u16::to_be_bytes), 1, "UTF-16 without a byte order mark"),
        (utf32("\u{FEFF}a", u32::to_le_bytes), 1, "UTF-32"),
        (utf32("\u{FEFF}a", u32::to_be_bytes), 1, "UTF-32"),
        (utf32("a", u32::to_le_bytes), 1, "UTF-32"),
        (utf32("a", u32::to_be_bytes), 1, "UTF-32"),
        (b"\xFF\xFE\n\0\0\xD8a\0".into(), 2, "unpaired surrogate"),
        (b"\xFF\xFEa\0b".into(), 1, "ends in the middle of a character"),
    ];
    for (bytes, line, cause) in files {
        let message = Source::decode("old.hrd", &bytes).unwrap_err().to_string();
        assert!(message.starts_with(&format!("old.hrd:{line}: ")) && message.contains(cause), "{message}");
    }
}

#[test]
fn positions_count_lines_and_characters_from_one() {
    let source = Source::from_static("a", "ab\né→c\n");
    let expected = [(0, 1, 1), (2, 1, 3), (3, 2, 1), (4, 2, 1), (8, 2, 3), (10, 3, 1), (99, 3, 1)];
    for (offset, line, column) in expected {
        assert_eq!(source.position(offset), Position { line, column }, "offset {offset}");
    }
}
