//! Ends a profile, which every layer has a part in.

use super::Vm;
use crate::execution::profiler::Samples;

impl Vm {
    /// Stops [the profiler](Self::profiler), and answers what it has found. If it has sampled allocation, this collects to
    /// see what has survived, and so needs values in Rust containers to be rooted.
    pub fn stop_profiler(&self) -> Samples {
        let subjects = self.profiler().subjects();
        self.profiler().stop_ticking();
        if subjects.waits {
            self.scheduler().end_timing_waits();
        }
        if subjects.allocations && self.fibers().running().is_some() {
            self.collect();
        } else if subjects.allocations {
            // Without room for a stack, the latest samples are lost.
            let _ = self.run(|| self.collect());
        }
        self.profiler().finish()
    }
}
