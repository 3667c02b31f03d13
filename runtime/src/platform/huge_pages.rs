//! Gets huge pages without waiting long for them.
//!
//! They make allocation-heavy programs some 5% faster, and one usually takes 0.1 ms to fault in. But where the kernel has
//! to compact its memory first, or the host of a virtual machine has to supply it, one fault takes 10 to 30 ms. So another
//! thread takes the fault, and if that is slow the program goes on with small pages.

use std::io;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use super::{Mapping, Pages};

pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;
const PATIENCE: Duration = Duration::from_millis(2);
/// For this long after a slow fault, new memory gets small pages.
const BACK_OFF: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct HugePages {
    last_slow_fault: Option<Instant>,
}

impl HugePages {
    /// Which pages to ask for.
    pub(crate) fn advice(&self) -> Pages {
        if self.last_slow_fault.is_some_and(|time| time.elapsed() < BACK_OFF) { Pages::Small } else { Pages::Huge }
    }

    /// An aligned mapping of the size of a huge page, which is one if that can be had soon.
    pub(crate) fn take(&mut self) -> io::Result<Mapping> {
        if self.advice() == Pages::Huge {
            match fault_in(Mapping::aligned(HUGE_PAGE_BYTES)?) {
                Some(page) => return Ok(page),
                None => self.last_slow_fault = Some(Instant::now()),
            }
        }
        let pages = Mapping::aligned(HUGE_PAGE_BYTES)?;
        pages.prefer(Pages::Small);
        Ok(pages)
    }
}

/// Answers the page unless that takes too long, or no thread can be started.
fn fault_in(page: Mapping) -> Option<Mapping> {
    page.prefer(Pages::Huge);
    let (sender, receiver) = mpsc::sync_channel(1);
    let touch = move || {
        // SAFETY: the mapping is writable, and nothing has been stored in it.
        unsafe { (page.start as *mut u8).write_volatile(0) };
        // A page that is late is unmapped.
        let _ = sender.send(page);
    };
    thread::Builder::new().name("harding-pages".into()).stack_size(64 << 10).spawn(touch).ok()?;
    receiver.recv_timeout(PATIENCE).ok()
}
