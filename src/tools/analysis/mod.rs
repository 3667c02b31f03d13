//! What can be known of a program without running it.
//!
//! A [`Project`] holds parsed files, each with the `outline` of what it defines. An `index` joins the outlines of some
//! of them, and `usage` resolves one file's names against it. `lint` finds the likely mistakes, and `rename` the edits
//! that give something another name.

pub(super) mod edit;
mod file;
pub(super) mod index;
mod lint;
pub(super) mod outline;
mod project;
pub(super) mod receiver;
pub(super) mod references;
pub(super) mod rename;
pub(super) mod usage;

pub use self::file::File;
pub use self::lint::{Finding, Rule, Severity};
pub(super) use self::lint::{Fix, duplicate_methods};
pub use self::project::Project;
