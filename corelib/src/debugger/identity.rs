//! Tells whether two frames stand for one activation, for a front end that lists them more than once.

use super::Frame;

impl Frame {
    /// Whether both are the same activation, given that they were listed during one stop.
    pub fn is_same_activation(&self, other: &Self) -> bool {
        self.process == other.process && self.depth == other.depth
    }
}
