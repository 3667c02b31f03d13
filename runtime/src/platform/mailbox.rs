//! How VMs that work together wake each other, and how they find that none of them ever will again.
//!
//! A VM is *stalled* while only another could wake it. The family counts those that are not, and a VM is counted again by
//! whoever wakes it, before that one can stall itself. So a count of zero is final, and the first VM is told of it.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use super::Interrupter;

/// Names something in another VM that processes wait for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Topic(pub u64);

struct Family {
    active: AtomicUsize,
    first: Weak<Interrupter>,
}

impl Family {
    fn leave(&self) {
        if self.active.fetch_sub(1, SeqCst) == 1
            && let Some(first) = self.first.upgrade()
        {
            first.notify();
        }
    }
}

/// Counts a VM as active in a family, from before it is made until after it has gone.
pub struct Membership(Arc<Family>);

impl Drop for Membership {
    fn drop(&mut self) {
        self.0.leave();
    }
}

#[derive(Default)]
pub(super) struct Mailbox {
    topics: Mutex<Vec<Topic>>,
    has_mail: AtomicBool,
    is_stalled: AtomicBool,
    family: OnceLock<Arc<Family>>,
}

impl Interrupter {
    /// A place in this VM's family for another, which takes it with [`Self::join`].
    pub fn admit(self: &Arc<Self>) -> Membership {
        let found = || Arc::new(Family { active: AtomicUsize::new(1), first: Arc::downgrade(self) });
        let family = self.mailbox.family.get_or_init(found);
        family.active.fetch_add(1, SeqCst);
        Membership(family.clone())
    }

    /// Makes this new VM the member.
    pub fn join(&self, membership: &Membership) {
        self.mailbox.family.get_or_init(|| membership.0.clone());
    }

    /// Wakes the processes that wait for a topic. Unlike the other operations, this is not safe in a signal handler.
    pub fn post(&self, topic: Topic) {
        self.mailbox.topics.lock().unwrap_or_else(PoisonError::into_inner).push(topic);
        self.mailbox.has_mail.store(true, SeqCst);
        self.unstall();
        self.notify();
    }

    pub(crate) fn has_mail(&self) -> bool {
        self.mailbox.has_mail.load(SeqCst)
    }

    pub(crate) fn take_mail(&self) -> Vec<Topic> {
        self.mailbox.has_mail.store(false, SeqCst);
        std::mem::take(&mut self.mailbox.topics.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Says that only another VM can wake this one, until [`Self::unstall`]. Answers false if this is the first of its family,
    /// and none can.
    pub(crate) fn stall(&self) -> bool {
        let Some(family) = self.mailbox.family.get() else { return false };
        self.mailbox.is_stalled.store(true, SeqCst);
        if self.has_mail() {
            // If the poster has seen the flag, this VM is counted twice.
            if !self.mailbox.is_stalled.swap(false, SeqCst) {
                family.leave();
            }
            return true;
        }
        if std::ptr::eq(family.first.as_ptr(), self) {
            return family.active.fetch_sub(1, SeqCst) > 1;
        }
        family.leave();
        true
    }

    pub(crate) fn unstall(&self) {
        let Some(family) = self.mailbox.family.get() else { return };
        family.active.fetch_add(1, SeqCst);
        if !self.mailbox.is_stalled.swap(false, SeqCst) {
            family.leave();
        }
    }
}
