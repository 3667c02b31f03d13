//! The bytes that a match can start with, which rule out most places without a call of the engine.

use regex_syntax::hir::{Class, Hir, HirKind};

pub(super) struct Starters([bool; 256]);

impl Starters {
    /// Every byte counts if a match can be empty.
    pub(super) fn new(tree: &Hir) -> Self {
        let mut members = [false; 256];
        if admit(tree, &mut members) {
            members.fill(true);
        }
        Self(members)
    }

    #[inline]
    pub(super) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte)]
    }
}

/// Admits the first bytes of a tree's matches, and answers whether one may be empty.
fn admit(tree: &Hir, members: &mut [bool; 256]) -> bool {
    match tree.kind() {
        HirKind::Empty | HirKind::Look(_) => return true,
        HirKind::Repetition(it) => return admit(&it.sub, members) || it.min == 0,
        HirKind::Capture(it) => return admit(&it.sub, members),
        HirKind::Concat(parts) => return parts.iter().all(|part| admit(part, members)),
        HirKind::Alternation(parts) => return parts.iter().fold(false, |any, part| any | admit(part, members)),
        HirKind::Literal(literal) => members[usize::from(literal.0[0])] = true,
        HirKind::Class(Class::Bytes(class)) => {
            for range in class.iter() {
                members[range.start().into()..=range.end().into()].fill(true);
            }
        }
        HirKind::Class(Class::Unicode(class)) => {
            let first_byte = |scalar: char| usize::from(scalar.encode_utf8(&mut [0; 4]).as_bytes()[0]);
            for range in class.iter() {
                members[first_byte(range.start())..=first_byte(range.end())].fill(true);
            }
        }
    }
    false
}
