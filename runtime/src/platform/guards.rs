//! Guard pages, which make a stack that overflows fault instead of overwriting its neighbour.
//!
//! From 6.13 on, Linux can put one inside a mapping. Elsewhere a guard splits its mapping in three, and Linux allows a
//! process only about 65,000 mappings. So there is a budget of such guards for small stacks, of which there can be millions.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::page_size;

/// These take half of the mappings that Linux usually allows.
const MAX_SPLITTING_GUARDS: usize = if cfg!(target_os = "linux") { 16 << 10 } else { usize::MAX };

static SPLITTING_GUARDS: AtomicUsize = AtomicUsize::new(0);

/// The guards in some mappings. It has to be dropped when they are.
#[derive(Default)]
pub(super) struct Guards {
    splitting: usize,
}

impl Guards {
    /// Makes a page fault when it is touched. One that is not `is_essential` is left as it is once the budget is spent.
    ///
    /// # Safety
    /// The page must belong to a [`Mapping`](super::Mapping) and never be used.
    pub(super) unsafe fn install(&mut self, page: usize, is_essential: bool) {
        const MADV_GUARD_INSTALL: libc::c_int = 102;
        // SAFETY: the caller vouches for the page.
        unsafe {
            if !cfg!(target_os = "linux") || libc::madvise(page as *mut _, page_size(), MADV_GUARD_INSTALL) != 0 {
                self.install_by_splitting(page, is_essential);
            }
        }
    }

    /// # Safety
    /// As for [`Self::install`].
    unsafe fn install_by_splitting(&mut self, page: usize, is_essential: bool) {
        if (is_essential || SPLITTING_GUARDS.load(Relaxed) < MAX_SPLITTING_GUARDS)
            // SAFETY: the caller vouches for the page.
            && unsafe { libc::mprotect(page as *mut _, page_size(), libc::PROT_NONE) } == 0
        {
            self.splitting += 1;
            SPLITTING_GUARDS.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for Guards {
    fn drop(&mut self) {
        SPLITTING_GUARDS.fetch_sub(self.splitting, Relaxed);
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::os::fd::AsRawFd;

    use super::*;
    use crate::platform::Mapping;

    /// The kernel answers an error where the program itself would fault.
    fn is_readable(address: usize) -> bool {
        let (_reader, writer) = std::io::pipe().unwrap();
        // SAFETY: the kernel checks the address.
        unsafe { libc::write(writer.as_raw_fd(), address as *const _, 1) == 1 }
    }

    #[test]
    fn an_older_kernel_gets_guards_until_the_budget_is_spent() {
        let mapping = Mapping::new(2 * page_size() * (MAX_SPLITTING_GUARDS + 2)).unwrap();
        let pages: Vec<_> = mapping.range().step_by(2 * page_size()).collect();
        let mut guards = Guards::default();
        for (index, &page) in pages.iter().enumerate() {
            // SAFETY: the pages are in the mapping, and are only shown to the kernel.
            unsafe { guards.install_by_splitting(page, index == pages.len() - 1) };
        }
        let [.., spared, essential] = pages[..] else { unreachable!() };
        assert!(!is_readable(pages[0]) && is_readable(pages[0] + page_size()));
        assert!(is_readable(spared) && !is_readable(essential));
    }
}
