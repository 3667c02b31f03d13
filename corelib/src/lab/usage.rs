//! What the operating system knows of this process: its processor time, its peak memory and its waits for a core.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// The processor time that all threads have taken so far.
pub(super) fn processor_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}

/// A watch on the resident memory of the process.
pub struct PeakMemory(());

impl PeakMemory {
    /// Resets the kernel's high-water mark. Where that is refused there is no watch, since the mark could be anyone's.
    pub fn watch() -> Option<Self> {
        const RESET_PEAK: &str = "5";
        fs::write("/proc/self/clear_refs", RESET_PEAK).ok().map(Self)
    }

    /// The most that has been resident since the watch began.
    pub fn bytes(self) -> Option<u64> {
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let figure = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        let kilobytes: u64 = figure.split_whitespace().next()?.parse().ok()?;
        Some(kilobytes * 1024)
    }
}

/// A wall clock that stops while this thread is ready to run and has no core. It runs on during sleep, input and output.
/// Where the kernel does not count such delays, it is a plain wall clock.
pub(super) struct UndelayedClock {
    start: Instant,
    statistics: Option<File>,
    delay_at_start: Duration,
}

impl UndelayedClock {
    pub fn start() -> Self {
        let start = Instant::now();
        let statistics = File::open("/proc/thread-self/schedstat").ok();
        let delay_at_start = statistics.as_ref().and_then(read_delay).unwrap_or_default();
        Self { start, statistics, delay_at_start }
    }

    pub fn elapsed(&self) -> Duration {
        let delay = || self.statistics.as_ref().and_then(read_delay).unwrap_or(self.delay_at_start);
        loop {
            let before = delay();
            let elapsed = self.start.elapsed();
            // A delay between the two readings would be in only one of them.
            if delay() == before {
                return elapsed.saturating_sub(before - self.delay_at_start);
            }
        }
    }
}

/// The file has the nanoseconds on a core, the nanoseconds in the run queue, and the number of turns.
fn read_delay(statistics: &File) -> Option<Duration> {
    let mut bytes = [0; 64];
    let length = statistics.read_at(&mut bytes, 0).ok()?;
    let figure = str::from_utf8(&bytes[..length]).ok()?.split(' ').nth(1)?;
    figure.parse().ok().map(Duration::from_nanos)
}
