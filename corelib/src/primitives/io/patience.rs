//! How long a socket waits for its other end. Only waiting uses the time up, so a busy program does not blame its peers.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub(super) most: Duration,
    pub(super) left: Duration,
    /// What each byte that moves gives back, up to `most`.
    per_byte: Duration,
}

impl Patience {
    /// So much in all, however the bytes trickle.
    pub(super) fn in_all(most: Duration) -> Self {
        Self { most, left: most, per_byte: Duration::ZERO }
    }

    /// So much of a delay behind a rate of 1,000 bytes a second.
    pub(super) fn at_least_rate(most: Duration) -> Self {
        Self { most, left: most, per_byte: Duration::from_millis(1) }
    }

    /// So much without any byte.
    pub(super) fn of_silence(most: Duration) -> Self {
        Self { most, left: most, per_byte: most }
    }

    pub(super) fn after_wait(self, waited: Duration) -> Self {
        Self { left: self.left.saturating_sub(waited), ..self }
    }

    pub(super) fn after_bytes(self, count: usize) -> Self {
        let gained = self.per_byte.saturating_mul(count.try_into().unwrap_or(u32::MAX));
        Self { left: self.left.saturating_add(gained).min(self.most), ..self }
    }
}
