//! Builds a common case together with what happens where its checks fail.
//!
//! A failed check usually deoptimises. Where that has happened too often, it goes on along a slow path in
//! the compiled code instead, which rejoins.

use super::paths::{Outcomes, Path};
use super::{Builder, Step};
use crate::ir::NodeId;

/// Where a check that fails leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnFailure {
    Exit,
    SlowPath,
}

impl OnFailure {
    pub(super) fn slow_path_if(is_expected: bool) -> Self {
        if is_expected { Self::SlowPath } else { Self::Exit }
    }
}

impl Builder<'_> {
    /// Runs `build`, and answers the slow paths of its checks too.
    pub(super) fn attempt<T>(&mut self, on_failure: OnFailure, build: impl FnOnce(&mut Self) -> T) -> (T, Vec<Path>) {
        self.slow_paths = (on_failure == OnFailure::SlowPath).then(Vec::new);
        let built = build(self);
        (built, self.slow_paths.take().unwrap_or_default())
    }

    /// Has the remaining checks of the present attempt lead to slow paths.
    pub(super) fn allow_slow_path(&mut self) {
        self.slow_paths.get_or_insert_default();
    }

    /// Merges `slow_paths`, if there are any, runs `build` there, and adds its outcomes to `outcomes`.
    pub(super) fn or_slowly(
        &mut self,
        mut outcomes: Outcomes,
        slow_paths: Vec<Path>,
        build: impl FnOnce(&mut Self) -> Outcomes,
    ) -> Outcomes {
        if self.merge(slow_paths, None).is_ok() {
            outcomes.extend(build(self));
        }
        outcomes
    }

    /// Builds `common`, whose checks lead to `otherwise`.
    pub(super) fn with_fallback(
        &mut self,
        common: impl FnOnce(&mut Self) -> Step<NodeId>,
        otherwise: impl FnOnce(&mut Self) -> Step<NodeId>,
    ) -> Outcomes {
        let (outcomes, slow_paths) = self.attempt(OnFailure::SlowPath, |this| this.finish(common));
        self.or_slowly(outcomes, slow_paths, |this| this.finish(otherwise))
    }
}
