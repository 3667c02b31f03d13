//! The instruments that both programs and the command's tools use: timing a block, and explaining compiled code.

mod explanation;
mod measurement;
mod subject;
pub mod wording;

pub use self::explanation::explain;
pub use self::measurement::{Measurement, Sample, measure};
pub use self::subject::{Subject, class_named, method_named};
