use std::collections::BTreeSet;

use super::*;

fn sampled(units: impl IntoIterator<Item = u32>) -> Policy<u32, ()> {
    let mut policy = Policy::new(0);
    for unit in units {
        policy.sample(unit, ());
    }
    policy
}

/// What an idle compiler would go on to compile if no more samples came.
fn drained(mut policy: Policy<u32, ()>) -> Vec<u32> {
    std::iter::from_fn(|| policy.next(0)).map(|(unit, ())| unit).collect()
}

#[test]
fn nothing_is_compiled_before_enough_samples() {
    let mut policy = Policy::new(3);
    policy.sample(7, "first");
    policy.sample(7, "second");
    assert_eq!(policy.next(0), None);
    policy.sample(7, "third");
    assert_eq!(policy.next(0), Some((7, "third")));
    assert_eq!(policy.next(0), None);
}

#[test]
fn the_hottest_comes_first_and_then_the_latest() {
    assert_eq!(drained(sampled([1, 2, 2, 3])), [2, 3, 1]);
}

#[test]
fn a_withdrawn_candidate_starts_afresh() {
    let mut policy = sampled([1, 1, 1, 2, 2]);
    policy.withdraw(1);
    policy.sample(1, ());
    assert_eq!(drained(policy), [2, 1]);
}

#[test]
fn code_that_has_stopped_running_drops_out() {
    let later_phase = std::iter::repeat_n(99, 200);
    assert_eq!(drained(sampled((0..10).chain(later_phase))), [99]);
    assert_eq!(drained(sampled(0..10)).len(), 5);
}

#[test]
fn graphs_are_built_ahead_only_under_a_backlog() {
    assert_eq!(sampled(0..3).next(1), None);
    assert!(sampled(0..100).next(1).is_some());
    assert_eq!(sampled(0..100).next(MAX_IN_PROGRESS), None);
}

/// Methods that are called in turn take their samples in bursts. Between two of those, the compiler has time for an
/// eighth of the methods that are still interpreted.
#[test]
fn the_compiler_stays_busy_while_many_equally_hot_methods_are_interpreted() {
    let mut interpreted: BTreeSet<u32> = (0..2_000).collect();
    let mut policy = Policy::new(SAMPLES_TO_START);
    while !interpreted.is_empty() {
        for &unit in &interpreted {
            policy.sample(unit, ());
        }
        for _ in 0..interpreted.len().div_ceil(8) {
            let (unit, ()) = policy.next(0).expect("the compiler is not idle");
            assert!(interpreted.remove(&unit));
        }
    }
}

#[test]
fn each_pause_is_twice_the_last() {
    assert_eq!([0, 1, 2].map(|compilations| pause(800, compilations)), [100, 200, 400]);
    assert_eq!(pause(u64::MAX, u32::MAX), u64::MAX);
}

#[test]
fn only_exits_that_keep_being_taken_have_an_effect() {
    let reaction = |failures, compilations, is_loop| History { failures, compilations, is_loop }.reaction();
    assert_eq!(reaction(23, 1, false), Reaction::Keep);
    assert_eq!(reaction(24, 1, false), Reaction::Recompile);
    assert_eq!(reaction(24, 1, true), Reaction::Unlink);
    assert_eq!(reaction(2_001, 1, false), Reaction::Unlink);
    assert_eq!(reaction(24, 4, false), Reaction::Keep);
    assert_eq!(reaction(48, 4, false), Reaction::Recompile);
}
