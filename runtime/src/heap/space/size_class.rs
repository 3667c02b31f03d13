//! The sizes that small cells come in.

pub(super) const MIN_CELL_BYTES: usize = 16;
/// Anything larger is allocated on its own.
pub(in crate::heap) const MAX_CELL_BYTES: usize = 8 << 10;
/// Steps of one word up to 128 bytes, then four steps to each doubling.
pub(in crate::heap) const SIZE_CLASSES: usize = 15 + 4 * 6;

/// One of the cell sizes that blocks come in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SizeClass(u8);

impl SizeClass {
    /// The first class.
    pub const SMALLEST: Self = Self(0);

    /// The smallest class that holds `bytes`, unless that takes a large cell.
    #[inline]
    pub const fn of(bytes: usize) -> Option<Self> {
        if bytes <= 128 {
            return Some(Self(bytes.div_ceil(8).saturating_sub(2) as u8));
        }
        if bytes > MAX_CELL_BYTES {
            return None;
        }
        let power = (bytes - 1).ilog2() as usize;
        Some(Self((15 + (power - 7) * 4 + ((bytes - 1) >> (power - 2) & 3)) as u8))
    }

    /// The size of its cells.
    #[inline]
    pub const fn bytes(self) -> usize {
        match self.0 as usize {
            small @ 0..15 => (small + 2) * 8,
            large => (5 + (large - 15) % 4) << (5 + (large - 15) / 4),
        }
    }

    /// Its position among all classes.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The class at this position.
    pub(crate) fn from_index(index: usize) -> Self {
        assert!(index < SIZE_CLASSES);
        Self(index as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_size_gets_the_smallest_class_that_holds_it() {
        for bytes in MIN_CELL_BYTES..=MAX_CELL_BYTES {
            let class = SizeClass::of(bytes).unwrap();
            assert!(class.index() < SIZE_CLASSES && class.bytes() >= bytes);
            assert!(class.index() == 0 || SizeClass::from_index(class.index() - 1).bytes() < bytes);
        }
        assert_eq!(SizeClass::of(MAX_CELL_BYTES + 1), None);
    }
}
