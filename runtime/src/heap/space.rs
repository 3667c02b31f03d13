//! Where small cells live: 32 KB blocks of one size class each, carved from 2 MB chunks.
//!
//! Nothing is swept. Allocation bumps through the runs of unmarked cells in address order, so a cell is valid exactly
//! when it is marked or the allocator has passed it since the last collection.

use std::cell::Cell;
use std::io;

use rustc_hash::FxHashMap;

use super::Generation;
use super::cell::Object;
use crate::platform::{self, Mapping, Pages};

const BLOCK_BYTES: usize = 32 << 10;
const CHUNK_BYTES: usize = 2 << 20;
const BLOCKS_PER_CHUNK: usize = CHUNK_BYTES / BLOCK_BYTES;
/// Enough address space to get to the next poll, and to handle an error there.
const RESERVE_BYTES: usize = 96 << 20;
const MIN_CELL_BYTES: usize = 16;
/// Anything larger is allocated on its own.
pub(super) const MAX_CELL_BYTES: usize = 8 << 10;
/// Steps of one word up to 128 bytes, then four steps to each doubling.
pub(super) const SIZE_CLASSES: usize = 15 + 4 * 6;

/// One of the cell sizes that blocks come in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SizeClass(u8);

impl SizeClass {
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

/// The free cells that a size class is bumping through. Compiled code reads and writes these.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Run {
    /// The next cell.
    pub(crate) cursor: Cell<usize>,
    /// The end of the run.
    pub(crate) limit: Cell<usize>,
}

/// What is known of a block. The first block of each chunk holds these for the others, all zero at first.
#[repr(C)]
struct BlockInfo {
    /// Zero while the block is free.
    cell_bytes: Cell<u32>,
    /// 2^32 / `cell_bytes`, rounded up, which divides every offset in a block exactly.
    reciprocal: Cell<u32>,
    /// How many cells the allocator has gone past since the last collection.
    passed: Cell<u32>,
    marked: Cell<u32>,
    marks: [Cell<u64>; BLOCK_BYTES / MIN_CELL_BYTES / 64],
}

const _: () = assert!(size_of::<BlockInfo>() * BLOCKS_PER_CHUNK <= BLOCK_BYTES);

/// The address of a block in a mapped chunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct HeapBlock(usize);

impl HeapBlock {
    #[inline]
    fn containing(address: usize) -> Self {
        Self(address & !(BLOCK_BYTES - 1))
    }

    #[inline]
    fn chunk(self) -> usize {
        self.0 & !(CHUNK_BYTES - 1)
    }

    #[inline]
    fn info(&self) -> &BlockInfo {
        let table = self.chunk() as *const BlockInfo;
        // SAFETY: the chunk is mapped, and starts with an entry for each block; zero is a valid entry.
        unsafe { &*table.add(self.0 % CHUNK_BYTES / BLOCK_BYTES) }
    }

    #[inline]
    fn index_of(self, address: usize) -> usize {
        ((address - self.0) * self.info().reciprocal.get() as usize) >> 32
    }

    fn cell_bytes(self) -> usize {
        self.info().cell_bytes.get() as usize
    }

    fn capacity(self) -> usize {
        BLOCK_BYTES.checked_div(self.cell_bytes()).unwrap_or(0)
    }

    /// The cell at `index`, if it holds an object.
    fn valid_cell(self, index: usize) -> Option<Object> {
        let info = self.info();
        let valid = index < info.passed.get() as usize || info.marks[index / 64].get() >> (index % 64) & 1 != 0;
        // SAFETY: a marked cell survived the last collection, and any other that was passed has been allocated since.
        valid.then(|| unsafe { Object::at(self.0 + index * self.cell_bytes()) })
    }

    /// The first cell from `index` on whose mark equals `marked`, or the capacity.
    fn next_with_mark(self, mut index: usize, marked: bool) -> usize {
        let capacity = self.capacity();
        while index < capacity {
            let word = self.info().marks[index / 64].get();
            let candidates = if marked { word } else { !word } >> (index % 64);
            if candidates != 0 {
                return capacity.min(index + candidates.trailing_zeros() as usize);
            }
            index = (index / 64 + 1) * 64;
        }
        capacity
    }
}

/// Records that a small cell is live, and answers its size.
#[inline]
pub(super) fn mark(object: Object) -> usize {
    let block = HeapBlock::containing(object.address());
    let (info, index) = (block.info(), block.index_of(object.address()));
    let word = &info.marks[index / 64 % info.marks.len()];
    word.set(word.get() | 1 << (index % 64));
    info.marked.set(info.marked.get() + 1);
    block.cell_bytes()
}

/// All blocks, sorted by what they can be used for.
pub(super) struct Space {
    chunks: FxHashMap<usize, Mapping>,
    /// Empty blocks. The last is used first, as it is the likeliest to be in the cache.
    free: Vec<HeapBlock>,
    /// Empty blocks that have no memory behind them.
    untouched: Vec<HeapBlock>,
    /// For each class, blocks that are under half full.
    sparse: [Vec<HeapBlock>; SIZE_CLASSES],
    current: [Option<HeapBlock>; SIZE_CLASSES],
    /// The blocks that have been allocated into since the last collection.
    used: Vec<HeapBlock>,
    /// Address space that is never touched, and is given up when the system has no more.
    pub(super) reserve: Option<Mapping>,
}

impl Space {
    pub(super) fn new() -> Self {
        Self {
            chunks: FxHashMap::default(),
            free: Vec::new(),
            untouched: Vec::new(),
            sparse: std::array::from_fn(|_| Vec::new()),
            current: [None; SIZE_CLASSES],
            used: Vec::new(),
            reserve: Mapping::new(RESERVE_BYTES).ok(),
        }
    }

    /// Points an exhausted `run` at the next free cells, at most `most_cells` of them, and answers their total size.
    pub(super) fn refill(&mut self, class: SizeClass, run: &Run, most_cells: usize) -> io::Result<usize> {
        loop {
            if let Some(block) = self.current[class.index()] {
                let start = block.next_with_mark(block.info().passed.get() as usize, false);
                let end = block.next_with_mark(start, true).min(start.saturating_add(most_cells));
                block.info().passed.set(end as u32);
                if start < end {
                    run.cursor.set(block.0 + start * class.bytes());
                    run.limit.set(block.0 + end * class.bytes());
                    return Ok((end - start) * class.bytes());
                }
            }
            let block = match self.sparse[class.index()].pop() {
                Some(block) => block,
                None => self.empty_block(class)?,
            };
            self.used.push(block);
            self.current[class.index()] = Some(block);
        }
    }

    fn empty_block(&mut self, class: SizeClass) -> io::Result<HeapBlock> {
        let block = loop {
            match self.free.pop().or_else(|| self.untouched.pop()) {
                Some(block) => break block,
                None => self.grow()?,
            }
        };
        block.info().cell_bytes.set(class.bytes() as u32);
        block.info().reciprocal.set((1u64 << 32).div_ceil(class.bytes() as u64) as u32);
        Ok(block)
    }

    fn grow(&mut self) -> io::Result<()> {
        let chunk = Mapping::aligned(CHUNK_BYTES)?;
        // A short script touches a few pages of the first chunk, and should not pay for clearing all of it.
        if !self.chunks.is_empty() {
            chunk.prefer(Pages::Huge);
        }
        self.untouched.extend(blocks_of(chunk.range().start).rev());
        self.chunks.insert(chunk.range().start, chunk);
        Ok(())
    }

    /// Takes back what is left of each run, so that every passed cell is an initialised one.
    pub(super) fn retract(&mut self, runs: &[Run; SIZE_CLASSES]) {
        for (run, block) in runs.iter().zip(&self.current) {
            if let Some(block) = block.filter(|_| run.cursor.get() < run.limit.get()) {
                block.info().passed.set(block.index_of(run.cursor.get()) as u32);
            }
            run.cursor.set(0);
            run.limit.set(0);
        }
    }

    /// The valid cell that contains `address`. The runs must have been retracted.
    pub(super) fn find(&self, address: usize) -> Option<Object> {
        let block = HeapBlock::containing(address);
        self.chunks.get(&block.chunk())?;
        block.valid_cell(block.index_of(address))
    }

    /// Every valid cell in the blocks that a collection of this generation looks at, or those of one size class. The runs
    /// must have been retracted.
    pub(super) fn cells(&self, generation: Generation, class: Option<SizeClass>) -> impl Iterator<Item = Object> {
        let blocks = if generation == Generation::Minor { self.used.clone() } else { self.blocks().collect() };
        blocks
            .into_iter()
            .filter(move |block| class.is_none_or(|class| class.bytes() == block.cell_bytes()))
            .flat_map(|block| (0..block.capacity()).filter_map(move |index| block.valid_cell(index)))
    }

    fn blocks(&self) -> impl Iterator<Item = HeapBlock> + use<'_> {
        self.chunks.keys().flat_map(|&chunk| blocks_of(chunk)).filter(|block| block.cell_bytes() != 0)
    }

    /// Unmarks everything, and has the next [`Self::reclaim`] look at every block.
    pub(super) fn clear_marks(&mut self) {
        for blocks in &mut self.sparse {
            blocks.clear();
        }
        self.used = self.blocks().collect();
        self.used.sort_unstable();
        for block in &self.used {
            block.info().marked.set(0);
            for word in &block.info().marks {
                word.set(0);
            }
        }
    }

    /// Sorts the blocks whose marks may have changed, after marking.
    pub(super) fn reclaim(&mut self) {
        self.current = [None; SIZE_CLASSES];
        for block in self.used.drain(..).rev() {
            let info = block.info();
            info.passed.set(0);
            let marked = info.marked.get() as usize;
            if marked == 0 {
                info.cell_bytes.set(0);
                self.free.push(block);
            } else if let Some(class) = SizeClass::of(block.cell_bytes()).filter(|_| 2 * marked < block.capacity()) {
                self.sparse[class.index()].push(block);
            }
        }
    }

    /// Gives the memory of empty blocks back to the system, apart from `keep_bytes` of them.
    pub(super) fn release_beyond(&mut self, keep_bytes: usize) {
        let surplus = self.free.len().saturating_sub(keep_bytes / BLOCK_BYTES);
        if surplus > 0 {
            self.free.sort_unstable_by(|left, right| right.cmp(left));
            for run in self.free[..surplus].chunk_by(|higher, lower| higher.0 == lower.0 + BLOCK_BYTES) {
                // The kernel would otherwise fill the gap again, to make a huge page of the chunk.
                self.chunks[&run[0].chunk()].prefer(Pages::Small);
                // SAFETY: these blocks are empty and adjacent, and what is known of them is kept elsewhere.
                unsafe { platform::release(run[run.len() - 1].0, run.len() * BLOCK_BYTES) };
            }
            self.untouched.extend(self.free.drain(..surplus));
            self.unmap_untouched_chunks();
        }
        self.reserve = self.reserve.take().or_else(|| Mapping::new(RESERVE_BYTES).ok());
    }

    fn unmap_untouched_chunks(&mut self) {
        self.untouched.sort_unstable_by(|left, right| right.cmp(left));
        for blocks in self.untouched.chunk_by(|left, right| left.chunk() == right.chunk()) {
            if blocks.len() == blocks_of(blocks[0].chunk()).count() {
                self.chunks.remove(&blocks[0].chunk());
            }
        }
        self.untouched.retain(|block| self.chunks.contains_key(&block.chunk()));
    }
}

fn blocks_of(chunk: usize) -> impl DoubleEndedIterator<Item = HeapBlock> {
    (1..BLOCKS_PER_CHUNK).map(move |index| HeapBlock(chunk + index * BLOCK_BYTES))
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

    #[test]
    fn reciprocals_divide_every_offset_exactly() {
        for bytes in (0..SIZE_CLASSES).map(|index| SizeClass::from_index(index).bytes()) {
            let reciprocal = (1usize << 32).div_ceil(bytes);
            assert!((0..BLOCK_BYTES).all(|offset| (offset * reciprocal) >> 32 == offset / bytes));
        }
    }
}
