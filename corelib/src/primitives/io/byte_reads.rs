//! Reads bytes into a ByteArray, without holding them twice.
//!
//! A read that may wait gathers its bytes in the channel, so that a time-out loses none, and hands them over at the end.
//! A regular file never waits, so a long read of one goes straight into the array.

use harding_runtime::{Fault, Value, Vm};
use rustix::fs::{fstat, tell};
use rustix::io::{read, retry_on_intr};

use super::channel::{BUFFER_BYTES, Channel, Kind};
use super::input::{Input, Taken};
use crate::primitives::packed::Elements;

/// How much an array grows for one system call. The zeros are then still in the cache when they are overwritten.
const STEP_BYTES: usize = 256 * 1024;

/// A request for from `least` to `most` bytes, or whatever is left before the end. They replace the array's from `start`
/// on, and it grows for those that lie past its end.
#[derive(Clone, Copy)]
pub(super) struct ByteRead {
    pub(super) bytes: Elements<u8>,
    pub(super) start: usize,
    pub(super) least: usize,
    pub(super) most: usize,
}

impl ByteRead {
    /// Reads as much as a file is known to have, if that is more than its buffer would hold. Answers how much that was.
    pub(super) fn straight_from_file(mut self, vm: &Vm, channel: &Channel) -> Result<usize, Fault> {
        if channel.kind != Kind::File || self.most < BUFFER_BYTES {
            return Ok(0);
        }
        let buffered = channel.with_input(|input| input.bytes_ready(0))?.unwrap_or(0);
        let descriptor = channel.descriptor("read")?;
        let left = fstat(&*descriptor).and_then(|it| Ok((it.st_size as u64).saturating_sub(tell(&*descriptor)?)));
        let wanted = self.most.min(buffered.saturating_add(left.unwrap_or(0) as usize));
        if wanted < buffered + BUFFER_BYTES {
            return Ok(0);
        }
        self.reserve(vm, wanted)?;
        if !channel.with_input(|input| Ok(input.allow_bypass()))? {
            return Ok(0);
        }
        channel.with_input(|input| self.take(vm, input, 0, buffered))?;
        let mut done = buffered;
        while done < wanted {
            let size = self.bytes.len();
            let place = self.start + done..self.start + wanted.min(done + STEP_BYTES);
            self.bytes.packed.resize(vm.heap(), size.max(place.end))?;
            let outcome = retry_on_intr(|| read(&*descriptor, &mut self.bytes[place.clone()]));
            let count = outcome.unwrap_or(0);
            self.bytes.packed.truncate(size.max(place.start + count));
            if outcome.map_err(|cause| channel.failed("read", cause))? == 0 {
                break;
            }
            done += count;
        }
        Ok(done)
    }

    /// Takes what is still wanted after `done` bytes, once that has arrived. Answers how many there are in all.
    pub(super) fn take_rest(self, vm: &Vm, input: &mut Input, done: usize) -> Taken {
        let Some(ready) = input.bytes_ready(self.least.saturating_sub(done))? else { return Ok(None) };
        let count = ready.min(self.most - done);
        self.reserve(vm, done + count)?;
        self.take(vm, input, done, count)?;
        Ok(Some(Value::count(done + count)))
    }

    /// What can fail for lack of memory comes before any byte is taken.
    fn reserve(self, vm: &Vm, count: usize) -> Result<(), Fault> {
        let Some(room) = self.bytes.len().checked_sub(self.start) else {
            return Err(Fault::error("the ByteArray ends before the place that is to be read into"));
        };
        self.bytes.packed.reserve(vm.heap(), count.saturating_sub(room))
    }

    /// Moves `count` bytes from the channel's buffer to their place after the first `done`.
    fn take(mut self, vm: &Vm, input: &mut Input, done: usize, count: usize) -> Result<(), Fault> {
        let mut next = self.start + done;
        let mut outcome = Ok(());
        input.take_bytes(count, |piece| {
            let places = self.bytes.get_mut(next..).unwrap_or_default();
            let (replacing, added) = piece.split_at(piece.len().min(places.len()));
            places[..replacing.len()].copy_from_slice(replacing);
            if let Err(fault) = self.bytes.packed.extend(vm.heap(), added) {
                outcome = Err(fault);
            }
            next += piece.len();
        });
        outcome
    }
}
