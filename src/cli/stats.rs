//! The text of `--stats`.

use harding_runtime::heap::HeapStats;
use harding_runtime::tier::TierStats;

/// One line for each figure, with the exits listed by reason.
pub fn summary(tier: &TierStats, heap: &HeapStats) -> String {
    let mut rows = vec![
        row("compiled", format!("{} functions, {} loops in {:.1?}", tier.functions, tier.loops, tier.compile_time)),
        row("machine code", size(tier.code_bytes)),
        row("invalidations", tier.invalidations.to_string()),
        row("exits", tier.exits.values().sum::<u64>().to_string()),
    ];
    rows.extend(tier.exits.iter().map(|(reason, count)| row(&format!("  {reason:?}"), count.to_string())));
    rows.extend([
        row("minor collections", format!("{} in {:.1?}", heap.minor_collections, heap.minor_time)),
        row("major collections", format!("{} in {:.1?}", heap.major_collections, heap.major_time)),
        row("allocated", size(heap.allocated_bytes)),
        row("live", size(heap.live_bytes)),
    ]);
    rows.join("\n")
}

fn row(label: &str, figure: String) -> String {
    format!("{label:<19}{figure}")
}

fn size(bytes: u64) -> String {
    match bytes {
        ..0x400 => format!("{bytes} B"),
        0x400..0x10_0000 => format!("{:.1} KB", bytes as f64 / 1024.0),
        _ => format!("{:.1} MB", bytes as f64 / (1024.0 * 1024.0)),
    }
}
