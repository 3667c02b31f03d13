//! Layer 2: values, and the heap that they refer to. This layer knows the shapes of cells, but not classes or code.
//!
//! The collector is generational, has sticky marks and moves nothing.
//!
//! Allocating never collects. When the nursery's budget runs out the heap asks for a poll, and the collection happens
//! there. So Rust code that runs no Harding code needs no roots, and compiled code can allocate without a safepoint.

mod barrier;
mod cell;
mod collect;
pub mod fault;
pub mod format;
mod headroom;
mod large;
mod layout_id;
mod layouts;
mod native;
mod numbers;
mod pacing;
mod rooted;
mod shape;
mod space;
pub mod value;
mod verify;

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::rc::Weak;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use self::barrier::StoreLog;
pub(crate) use self::cell::Object;
pub use self::cell::{flags, header};
pub use self::collect::Generation;
pub(crate) use self::collect::Roots;
use self::headroom::Headroom;
use self::large::LargeCells;
pub use self::layout_id::LayoutId;
use self::layouts::LayoutEntry;
pub use self::native::{Gc, Native, Tracer};
use self::pacing::Pacing;
pub use self::rooted::Rooted;
pub(crate) use self::shape::Shape;
pub use self::space::SizeClass;
use self::space::{MAX_CELL_BYTES, Run, SIZE_CLASSES, Space};
use self::verify::Stress;
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::platform::poll::{Poll, Request};

/// What the collector has done so far.
#[derive(Debug, Clone, Default)]
pub struct HeapStats {
    /// How many minor collections have run.
    pub minor_collections: u64,
    /// How many major collections have run.
    pub major_collections: u64,
    /// The time spent in minor collections.
    pub minor_time: Duration,
    /// The time spent in major collections.
    pub major_time: Duration,
    /// All bytes handed out.
    pub allocated_bytes: u64,
    /// The bytes that have survived since the last major collection began, with what native structures own.
    pub live_bytes: u64,
}

impl HeapStats {
    fn record(&mut self, generation: Generation, time: Duration) {
        let (count, total) = match generation {
            Generation::Minor => (&mut self.minor_collections, &mut self.minor_time),
            Generation::Major => (&mut self.major_collections, &mut self.major_time),
        };
        *count += 1;
        *total += time;
    }
}

/// All of one VM's objects.
#[repr(C)]
pub struct Heap {
    runs: [Run; SIZE_CLASSES],
    log: StoreLog,
    space: RefCell<Space>,
    large: RefCell<LargeCells>,
    layouts: RefCell<Vec<LayoutEntry>>,
    free_layout_ids: RefCell<Vec<LayoutId>>,
    natives: RefCell<Vec<Object>>,
    /// The side table: one extra value for each cell that has the `ATTACHED` flag.
    attachments: RefCell<FxHashMap<Object, Value>>,
    remembered: RefCell<Vec<Object>>,
    rooted: RefCell<Vec<Weak<RefCell<Vec<Value>>>>>,
    mark_stack: RefCell<Vec<Object>>,
    /// The `OLD` and `PARITY` flags of a marked cell.
    marked_flags: Cell<u8>,
    allocated_bytes: Cell<usize>,
    budget_bytes: Cell<usize>,
    max_bytes: Cell<usize>,
    headroom: Headroom,
    pacing: RefCell<Pacing>,
    last_generation: Cell<Generation>,
    /// How many identity hashes have been drawn, which decides the next.
    pub hashes_drawn: Cell<u32>,
    stress: Option<Stress>,
    stats: RefCell<HeapStats>,
    poll: Arc<Poll>,
}

impl Heap {
    /// A heap of fewer bytes leaves no room for a program beside the core library.
    pub const MIN_LIMIT_BYTES: usize = 4 << 20;
    pub(crate) const LOG_CURSOR_OFFSET: usize = offset_of!(Self, log) + offset_of!(StoreLog, cursor);
    pub(crate) const LOG_LIMIT_OFFSET: usize = offset_of!(Self, log) + offset_of!(StoreLog, limit);

    /// Where a size class's cursor and limit are.
    pub(crate) const fn run_offsets(class: SizeClass) -> (usize, usize) {
        let run = offset_of!(Self, runs) + class.index() * size_of::<Run>();
        (run + offset_of!(Run, cursor), run + offset_of!(Run, limit))
    }

    pub(crate) fn new(poll: Arc<Poll>, max_bytes: usize, stressed: bool) -> Self {
        let pacing = Pacing::default();
        Self {
            runs: std::array::from_fn(|_| Run::default()),
            log: StoreLog::new(),
            space: RefCell::new(Space::new()),
            large: RefCell::default(),
            layouts: RefCell::new(LayoutId::fixed_shapes().map(LayoutEntry::new).collect()),
            free_layout_ids: RefCell::default(),
            natives: RefCell::default(),
            attachments: RefCell::default(),
            remembered: RefCell::default(),
            rooted: RefCell::default(),
            mark_stack: RefCell::default(),
            marked_flags: Cell::new(flags::OLD),
            allocated_bytes: Cell::new(0),
            budget_bytes: Cell::new(if stressed { 0 } else { pacing.nursery_bytes }),
            max_bytes: Cell::new(max_bytes),
            headroom: Headroom::default(),
            pacing: RefCell::new(pacing),
            last_generation: Cell::new(Generation::Major),
            hashes_drawn: Cell::new(0),
            stress: stressed.then(Stress::default),
            stats: RefCell::default(),
            poll,
        }
    }

    /// A small cell with its header written. The caller initialises the rest before any Harding code runs.
    #[inline]
    pub(crate) fn allocate(&self, layout: LayoutId, bytes: usize) -> Object {
        let class = SizeClass::of(bytes).expect("cells of a fixed size are small");
        let run = &self.runs[class.index()];
        if run.cursor.get() == run.limit.get() {
            self.refill(class);
        }
        let address = run.cursor.replace(run.cursor.get() + class.bytes());
        // SAFETY: the run consists of free cells, and this one becomes live as its header is written.
        unsafe {
            *(address as *mut u64) = header(layout, 0);
            Object::at(address)
        }
    }

    /// Like [`Self::allocate`], for a leaf cell whose size a program chooses.
    #[inline]
    pub(crate) fn allocate_any(&self, layout: LayoutId, bytes: usize) -> Result<Object, Fault> {
        if bytes <= MAX_CELL_BYTES {
            return Ok(self.allocate(layout, bytes));
        }
        self.ensure_room(bytes)?;
        let address = self.large.borrow_mut().allocate(bytes).ok_or_else(|| Fault::out_of_memory(bytes))?;
        self.charge(bytes);
        // SAFETY: the memory is fresh, and becomes a live cell as its header is written.
        unsafe {
            *(address as *mut u64) = header(layout, flags::LARGE);
            Ok(Object::at(address))
        }
    }

    /// Fails if an object of this size could never fit. Primitives ask before they build a large result in Rust.
    pub fn ensure_room(&self, bytes: usize) -> Result<(), Fault> {
        let fits = bytes.saturating_add(self.overdraft()) <= self.max_bytes.get();
        if fits { Ok(()) } else { Err(Fault::out_of_memory(bytes)) }
    }

    /// Gives an exhausted size class a new run.
    #[cold]
    pub(crate) fn refill(&self, class: SizeClass) {
        let most_cells = if self.stress.is_some() { Stress::RUN_CELLS } else { usize::MAX };
        let refilled = self.space.borrow_mut().refill(class, &self.runs[class.index()], most_cells);
        match refilled {
            Ok(bytes) => self.charge(bytes),
            Err(_) if self.draw_on_reserve() => {
                self.lower_limit();
                self.refill(class);
            }
            Err(_) => std::alloc::handle_alloc_error(std::alloc::Layout::new::<[u8; MAX_CELL_BYTES]>()),
        }
    }

    /// Frees the address space that is kept for reporting that the system has none left. Answers whether there was any.
    pub(crate) fn draw_on_reserve(&self) -> bool {
        self.space.borrow_mut().reserve.take().is_some()
    }

    /// Lowers the limit to a little less than the heap now holds, after the system has refused to let it grow.
    pub(crate) fn lower_limit(&self) {
        let in_use = self.pacing.borrow().marked_bytes + self.allocated_bytes.get();
        self.max_bytes.set(self.max_bytes.get().min((in_use - in_use / 8).max(Self::MIN_LIMIT_BYTES)));
        self.poll.request(Request::Collect);
    }

    /// Counts `bytes` towards the next collection.
    fn charge(&self, bytes: usize) {
        self.allocated_bytes.set(self.allocated_bytes.get() + bytes);
        if self.allocated_bytes.get() > self.budget_bytes.get() {
            self.poll.request(Request::Collect);
        }
    }

    /// Counts memory outside the heap that a native structure owns, which only a major collection can free.
    pub fn charge_external(&self, bytes: usize) {
        let pacing = &mut *self.pacing.borrow_mut();
        if self.headroom.take(bytes) {
            pacing.major_at_bytes = 0;
        }
        // Once past the limit, a handler for `OutOfMemory` needs some room before that is signalled again.
        let reaches_limit = (pacing.marked_bytes..pacing.marked_bytes + bytes).contains(&self.max_bytes.get());
        pacing.marked_bytes += bytes;
        if reaches_limit || pacing.marked_bytes > pacing.major_at_bytes {
            self.poll.request(Request::Collect);
        }
    }

    /// The limit, if the last collection was a major one and its survivors exceed the limit.
    pub(crate) fn exceeded_limit(&self) -> Option<usize> {
        let exceeded = self.pacing.borrow().marked_bytes > self.max_bytes.get();
        (exceeded && self.last_generation.get() == Generation::Major).then_some(self.max_bytes.get())
    }

    /// The counters.
    pub fn stats(&self) -> HeapStats {
        let mut stats = self.stats.borrow().clone();
        stats.allocated_bytes += self.allocated_bytes.get() as u64;
        stats.live_bytes = self.pacing.borrow().marked_bytes as u64;
        stats
    }

    /// A hash of the object's identity. It comes from a counter, since an address would differ between tiers.
    #[inline]
    pub fn identity_hash(&self, value: Value) -> u32 {
        let scatter = |number: u64| (number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as u32;
        match value.as_object() {
            Some(object) => object.hash_or(|| {
                self.hashes_drawn.set(self.hashes_drawn.get().wrapping_add(1));
                scatter(self.hashes_drawn.get().into())
            }),
            None => scatter(value.bits()),
        }
    }

    fn find(&self, address: usize) -> Option<Object> {
        self.space.borrow().find(address).or_else(|| self.large.borrow().find(address))
    }

    /// Every valid cell of a layout whose cells take `bytes`. Some may be unreachable.
    pub(crate) fn instances(&self, layout: LayoutId, bytes: usize) -> Vec<Object> {
        let mut space = self.space.borrow_mut();
        space.retract(&self.runs);
        // No cell is older than its layout, so defining a class costs no walk of a large heap.
        let is_young = self.layout_owner(layout).as_object().is_some_and(|owner| !owner.has(flags::OLD));
        let generation = if is_young { Generation::Minor } else { Generation::Major };
        space.cells(generation, SizeClass::of(bytes)).filter(|object| object.layout_id() == layout).collect()
    }

    pub(crate) fn attachment(&self, object: Object) -> Option<Value> {
        object.has(flags::ATTACHED).then(|| self.attachments.borrow()[&object])
    }

    /// Gives `object` an entry in the side table, which is pruned only by major collections.
    pub(crate) fn attach(&self, object: Object, value: Value) {
        object.set_flags(object.flags() | flags::ATTACHED);
        self.remember(object.into());
        self.remember(value);
        self.attachments.borrow_mut().insert(object, value);
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.drop_natives(|_| false);
    }
}
