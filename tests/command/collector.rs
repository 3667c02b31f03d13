//! What the collector does with heaps too large for a script that also runs under stress.

use crate::run::{Run, harding, limited};

/// Makes batches of Strings, each of another size, and keeps one in a hundred. `peak` is the most that the heap has used.
const SPARSE_SURVIVORS: &str = r#"
    kept := Array new
    batch := [:width | | lines |
      lines := (1 to: 100_000) collect: [:each | (each printString padLeft: width) uppercase ]
      1 to: lines size by: 100 do: [:index | kept add: (lines at: index) ]
    ]
    #(10 30 50 70 90 120 150 180 220) do: batch
    (kept count: [:each | each asInteger \\ 100 = 1 ]) println
    peak := Memory stats at: "peakHeapBytes"
"#;

fn in_both_tiers(limit: &str, options: &[&str], code: &str, expected: &str) {
    for mode in ["--jit=off", "--jit=eager"] {
        let arguments = [options, &[mode, "-e", code]].concat();
        assert_eq!(Run::of(&mut limited(limit, &arguments)).success(), expected, "{mode}");
    }
}

#[test]
fn the_limit_bounds_the_gaps_between_survivors_too() {
    let code = format!("{SPARSE_SURVIVORS} peak < (44 << 20)");
    in_both_tiers("-v 4000000", &["--max-heap=40M"], &code, "9000\ntrue\n");
}

#[test]
fn the_heap_gets_its_half_of_a_limited_address_space() {
    let code = "rows := (1 to: 400_000) collect: [:each | Array new: 120 ]. Memory collect. rows size";
    in_both_tiers("-v 1500000", &[], code, "400000\n");
}

#[test]
fn a_waiting_program_has_its_sparse_blocks_evacuated() {
    // A collection that is under way as the Arrays die keeps some, and the gaps that those leave are too few to close.
    let code = r#"kept := (1 to: 600_000) collect: [:each | Array new: 12 ]
        Memory collect
        kept := (1 to: 6000) collect: [:each | kept at: 100 * each ]
        isSmall := [ (Memory stats at: "heapBytes") < 10_000_000 ]
        (1 to: 600) detect: [:turn | Processor sleep: 100. isSmall value ]
        #((isSmall value) (kept size))"#;
    assert_eq!(harding(&["-e", code]).success(), "#(true 6000)\n");
}

#[test]
fn steady_churn_stays_near_twice_what_is_live() {
    let code = r#"held := (1 to: 300_000) collect: [:each | Array new: 12 ]
        passing := Array new: 1
        1 to: 1_500_000 do: [:turn |
          passing at: 1 put: (Array new: 12)
          held at: turn * 7919 \\ 300_000 + 1 put: (Array new: 12)
        ]
        stats := Memory stats
        Memory collect
        #(((stats at: "peakHeapBytes") < ((Memory stats at: "liveBytes") * 2.2 + 35_000_000)) (held size))"#;
    in_both_tiers("-v 4000000", &[], code, "#(true 300000)\n");
}

#[test]
fn a_slot_of_a_million_instances_changes_kind_and_code_is_compiled_again() {
    let code = r#"Body := Object deriveWithAccessors: #(mass charge)
        bodies := (1 to: 1_500_000) collect: [:each | Body new mass: 0.5 ]
        bodies last charge: 0.25; mass: 2
        compiled := Jit stats at: "compiled"
        totals := (1 to: 3) collect: [:each | bodies inject: 0 into: [:sum :body | sum + body mass ] ]
        #((totals asSet) (bodies last charge) (bodies first charge) ((Jit stats at: "compiled") > compiled = Jit isEnabled))"#;
    in_both_tiers("-v 4000000", &[], code, "#(a Set(750001.5) 0.25 nil true)\n");
}

#[test]
fn a_huge_array_can_be_remapped_while_its_buffer_is_on_the_mark_stack() {
    let code = "Node := Object deriveWithAccessors: #(left right)
        Node class>>tree: depth [ ^ depth = 0 ifFalse: [ self new left: (self tree: depth - 1); right: (self tree: depth - 1) ] ]
        Node class>>listOf: queue [ | list |
          1 to: 250_000 do: [:index | list := self new left: (queue at: index); right: list ]
          ^ list
        ]
        Node class>>turn: queue [ 100_000 timesRepeat: [ queue add: queue removeFirst ] ]
        Root := Node new left: (1 to: 300_000) asArray; right: (Node tree: 21)
        recent := Array new: 4
        1 to: 150 do: [:turn | recent at: turn \\\\ 4 + 1 put: (Node listOf: Root left). Node turn: Root left ]
        Root left first";
    assert_eq!(harding(&["-e", code]).success(), "1\n");
}

#[test]
fn blocks_that_native_cells_pin_are_filled_again() {
    let code = r#"kept := Array new
        batch := [ | all | all := (1 to: 100_000) collect: [:each | Semaphore new ]. 1 to: all size by: 50 do: [:i | kept add: (all at: i) ] ]
        40 timesRepeat: batch
        #(((Memory stats at: "peakHeapBytes") < 140_000_000) (kept size))"#;
    assert_eq!(harding(&["-e", code]).success(), "#(true 80000)\n");
}

#[test]
fn the_statistics_give_pauses_and_peaks() {
    let code = r#"[ Array new: 5_000_000 ] value. Memory collect. stats := Memory stats
        #("longestPauseMicroseconds" "residentBytes") do: [:each | ((stats at: each) > 0) println ]
        (stats at: "peakHeapBytes") > 40_000_000 & ((stats at: "heapBytes") < 10_000_000)"#;
    let run = harding(&["--stats", "-e", code]);
    assert_eq!(run.stdout, "true\ntrue\ntrue\n");
    for label in ["longest pause", "peak heap", "resident"] {
        assert!(run.stderr.lines().any(|line| line.starts_with(label)), "{}", run.stderr);
    }
}

#[test]
fn generators_that_are_dropped_while_deep_give_their_stacks_back() {
    let code = "Object>>down: levels to: out [ ^ levels = 0 ifTrue: [ out yield: 1 ] ifFalse: [ (self down: levels - 1 to: out) + 1 ] ]
        (1 to: 700) sum: [:each | (Generator on: [:out | nil down: 9000 to: out ]) next ]";
    in_both_tiers("-v 1000000", &[], code, "700\n");
}
