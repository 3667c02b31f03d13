//! What can be known of a program without running it.
//!
//! A [`Project`] holds parsed files, each with the `outline` of what it defines. An `index` joins the outlines of some
//! of them, `usage` resolves one file's names against it, and `lint` finds the likely mistakes.

pub(super) mod index;
mod lint;
pub(super) mod outline;
mod project;
pub(super) mod receiver;
pub(super) mod usage;

pub use self::lint::{Finding, Rule};
pub use self::project::{File, Project};
