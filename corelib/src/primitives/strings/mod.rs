//! Strings and Symbols. The primitives work on scalars as they are stored, and go through UTF-8 only for rare text.

mod access;
mod builder;
mod characters;
mod composition;
mod copying;
mod search;
mod unicode;
mod wide_search;

use harding_runtime::Vm;

pub(super) use self::copying::{copyable, ensure_copyable};

pub(super) fn register(vm: &Vm) {
    let subjects =
        [access::PRIMITIVES, characters::PRIMITIVES, composition::PRIMITIVES, search::PRIMITIVES, unicode::PRIMITIVES];
    for primitives in subjects {
        vm.primitives().register(primitives);
    }
}
