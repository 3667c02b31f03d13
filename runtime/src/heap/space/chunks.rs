//! Takes blocks from the system in 2 MB chunks, and gives their memory back.

use std::collections::BTreeMap;
use std::io;

use rustc_hash::FxHashMap;

use super::block::{BLOCK_BYTES, BLOCKS_PER_CHUNK, CHUNK_BYTES, HEADER_BLOCKS, HeapBlock};
use crate::platform::{self, HugePages, Mapping, Pages};

/// A bit for each block of a chunk that can hold cells.
const ALL_BLOCKS: u64 = u64::MAX << HEADER_BLOCKS;
const _: () = assert!(BLOCKS_PER_CHUNK == u64::BITS as usize);

#[derive(Default)]
pub(super) struct Chunks {
    mappings: FxHashMap<usize, Mapping>,
    /// For each chunk that has any, a bit for each empty block that has no memory behind it.
    untouched: BTreeMap<usize, u64>,
    pub(super) huge_pages: HugePages,
}

impl Chunks {
    pub(super) fn contains(&self, block: HeapBlock) -> bool {
        self.mappings.contains_key(&block.chunk())
    }

    /// The chunks' addresses, in order.
    pub(super) fn addresses(&self) -> Vec<usize> {
        let mut addresses: Vec<_> = self.mappings.keys().copied().collect();
        addresses.sort_unstable();
        addresses
    }

    /// A block that has no memory behind it yet.
    pub(super) fn take(&mut self) -> io::Result<HeapBlock> {
        if self.untouched.is_empty() {
            self.grow()?;
        }
        let mut entry = self.untouched.first_entry().expect("a new chunk is untouched");
        let block = HeapBlock(entry.key() + entry.get().trailing_zeros() as usize * BLOCK_BYTES);
        *entry.get_mut() &= !(1 << block.index_in_chunk());
        if *entry.get() == 0 {
            entry.remove();
        }
        Ok(block)
    }

    fn grow(&mut self) -> io::Result<()> {
        // A short script touches a few pages of the first chunk, and should not pay for clearing all of it.
        let chunk = if self.mappings.is_empty() { Mapping::aligned(CHUNK_BYTES)? } else { self.huge_pages.take()? };
        self.untouched.insert(chunk.range().start, ALL_BLOCKS);
        self.mappings.insert(chunk.range().start, chunk);
        Ok(())
    }

    /// Gives back the memory of some empty blocks of one chunk, which are in order.
    pub(super) fn release(&mut self, blocks: &[HeapBlock]) {
        let chunk = blocks[0].chunk();
        let untouched = self.untouched.entry(chunk).or_default();
        for block in blocks {
            *untouched |= 1 << block.index_in_chunk();
        }
        if *untouched == ALL_BLOCKS {
            self.untouched.remove(&chunk);
            self.mappings.remove(&chunk);
            return;
        }
        // The kernel would otherwise fill the gaps again, to make a huge page of the chunk.
        self.mappings[&chunk].prefer(Pages::Small);
        for run in blocks.chunk_by(|lower, higher| lower.0 + BLOCK_BYTES == higher.0) {
            // A large page that a block shares with one that was released earlier can go only now.
            let is_untouched = |index: usize| index < BLOCKS_PER_CHUNK && *untouched >> index & 1 != 0;
            let first = run[0].index_in_chunk();
            let start = first - usize::from(is_untouched(first - 1));
            let end = first + run.len() + usize::from(is_untouched(first + run.len()));
            // SAFETY: these blocks are empty and adjacent, and what is known of them is kept elsewhere.
            unsafe { platform::release(chunk + start * BLOCK_BYTES..chunk + end * BLOCK_BYTES) };
        }
    }
}

/// The blocks of a chunk that are in use.
pub(super) fn blocks_in_use(chunk: usize) -> impl DoubleEndedIterator<Item = HeapBlock> {
    let blocks = (HEADER_BLOCKS..BLOCKS_PER_CHUNK).map(move |index| HeapBlock(chunk + index * BLOCK_BYTES));
    blocks.filter(|block| block.cell_bytes() != 0)
}
