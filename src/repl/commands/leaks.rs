//! The commands that show what is in the heap, and why.

use std::cell::RefCell;
use std::cmp::Reverse;

use harding_corelib::lab::{class_named, wording};
use harding_corelib::leaks;
use harding_runtime::model::class::Side;
use rustc_hash::FxHashMap;

use super::{InputError, Outcome, Turn};

/// How many classes or instances are listed.
const LISTED: usize = 15;

/// The count and the bytes of each class at the latest census, by name.
#[derive(Default)]
struct LastCensus(RefCell<Option<FxHashMap<String, (usize, usize)>>>);

pub(super) fn census(turn: &Turn<'_>, _: &str) -> Outcome {
    let mut present = FxHashMap::<String, (usize, usize)>::default();
    for tally in leaks::census(turn.vm) {
        let (count, bytes) = present.entry(tally.class.to_string()).or_default();
        *count += tally.count;
        *bytes += tally.bytes;
    }
    let last = turn.vm.extension::<LastCensus>().0.replace(Some(present.clone()));
    let before = |name: &str| last.as_ref().map(|last| last.get(name).copied().unwrap_or_default());
    let mut rows: Vec<_> = present.iter().map(|(name, &(count, bytes))| (name, count, bytes)).collect();
    rows.sort_by_key(|&(name, _, bytes)| (Reverse((before(name).map(|it| bytes.saturating_sub(it.1)), bytes)), name));
    let change = if last.is_some() { "     change" } else { "" };
    turn.say(&format!("     count{change}      size  class"))?;
    for &(name, count, bytes) in rows.iter().take(LISTED) {
        let change = before(name).map(|(earlier, _)| format!(" {:+10}", count as i64 - earlier as i64));
        turn.say(&format!("{count:10}{}  {:>8}  {name}", change.unwrap_or_default(), wording::size(bytes as f64)))?;
    }
    let (count, bytes) = present.values().fold((0, 0), |sums, (count, bytes)| (sums.0 + count, sums.1 + bytes));
    turn.say(&format!("In all, {count} objects of {} classes take {}.", present.len(), wording::size(bytes as f64)))
}

pub(super) fn instances(turn: &Turn<'_>, name: &str) -> Outcome {
    let (class, Side::Instance) = class_named(turn.vm, name).map_err(InputError::of)? else {
        return Err(InputError::of(format_args!("expected a class, but got {name:?}")));
    };
    leaks::check_is_listable(class).map_err(InputError::of)?;
    let all = leaks::instances_of(turn.vm, class)?;
    let listed = turn.vm.heap().root(all.iter().copied().take(LISTED).collect());
    for instance in listed.to_vec() {
        turn.say(&turn.brief(instance)?)?;
    }
    turn.say(&format!("{name} has {}.", wording::count(all.len() as u64, "live instance")))
}

pub(super) fn path(turn: &Turn<'_>, text: &str) -> Outcome {
    let target = turn.run(text)?;
    let _rooted = turn.vm.heap().root(vec![target]);
    let variables: Vec<_> = turn.names().into_iter().map(|name| (name.clone(), turn.value(&name).into())).collect();
    turn.say(&leaks::path_to(turn.vm, target, &variables)?)
}
