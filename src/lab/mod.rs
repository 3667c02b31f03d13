//! The laboratory's reports: logs, profiles, tables and pictures.

pub mod comparison;
pub mod flame_graph;
pub mod jit_log;
pub mod profile;
mod svg;
pub mod warm_up_plot;

/// A name or path as it can stand in one line of a text file.
fn on_one_line(text: &str) -> String {
    text.replace(|it: char| it.is_control() || matches!(it, '\u{2028}' | '\u{2029}'), " ")
}
