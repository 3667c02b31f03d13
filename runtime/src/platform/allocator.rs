//! Asks Rust's global allocator to give back the free memory that it has kept.
//!
//! Large cells and the runtime's own tables live there, and an allocator that is not being called returns nothing by
//! itself. Only the executable knows which allocator it has, so it supplies the function that trims.

use std::sync::OnceLock;

static TRIM: OnceLock<fn()> = OnceLock::new();

/// Says how the global allocator is trimmed. Only the first call counts, and without one it is left alone.
pub fn trim_allocator_with(trim: fn()) {
    TRIM.get_or_init(|| trim);
}

/// Has the global allocator give its free memory back to the system.
pub fn trim_allocator() {
    if let Some(trim) = TRIM.get() {
        trim();
    }
}
