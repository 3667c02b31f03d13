//! The text of `--stats` and `:stats`.

use std::time::Duration;

use harding_corelib::lab::wording::{self, count};
use harding_runtime::execution::tier::TierStats;
use harding_runtime::heap::HeapStats;
use harding_runtime::platform::resident_bytes;

/// One line for each figure, with the exits listed by reason.
pub fn summary(tier: &TierStats, heap: &HeapStats) -> String {
    let functions = count(tier.functions, "function");
    let loops = count(tier.loops, "loop");
    let has_collected = heap.minor_collections + heap.major_collections > 0;
    let mut rows = vec![
        row("compiled", format!("{functions}, {loops} in {}", time(tier.compile_time))),
        row("machine code", size(tier.code_bytes)),
        row("invalidations", tier.invalidations.to_string()),
        row("exits", tier.exits.values().sum::<u64>().to_string()),
    ];
    rows.extend(tier.exits.iter().map(|(reason, count)| row(&format!("  {reason:?}"), count.to_string())));
    rows.extend([
        row("minor collections", format!("{} in {}", heap.minor_collections, time(heap.minor_time))),
        row("major collections", format!("{} in {}", heap.major_collections, time(heap.major_time))),
        row("evacuations", heap.evacuations.to_string()),
        row("longest pause", time(heap.longest_pause)),
        row("allocated", size(heap.allocated_bytes)),
        row("live", if has_collected { size(heap.live_bytes) } else { "not known before a collection".into() }),
        row("peak heap", size(heap.peak_heap_bytes)),
    ]);
    rows.extend(resident_bytes().map(|bytes| row("resident", size(bytes as u64))));
    rows.join("\n")
}

fn row(label: &str, figure: String) -> String {
    format!("{label:<19}{figure}")
}

fn time(duration: Duration) -> String {
    wording::time(duration.as_nanos() as f64)
}

fn size(bytes: u64) -> String {
    wording::size(bytes as f64)
}
