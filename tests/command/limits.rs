//! Both sides of each limit in `docs/limits.md`, in both tiers and with the address space limited.

use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;

use crate::run::{Folder, Run, command, limited};

const ADDRESS_SPACE: &str = "-v 4000000";
/// Filling this takes a quarter of the time, and leaves less to spare.
const SMALL_ADDRESS_SPACE: &str = "-v 1000000";

/// `try` prints a block's value or its error. `list` joins a pattern for each number from one, which stands for `{1}`.
const PRELUDE: &str = r#"
try := [:block | (block on: Error do: [:e | e className , ": " , e message ]) println ]
list := [:count :pattern | ((1 to: count) collect: [:each | pattern format: #((each)) ]) join: " " ]
"#;

/// Checks each line of the output against a value, or against a part of an error, which has a space or a colon.
#[track_caller]
fn check_within(limit: &str, options: &[&str], code: &str, expected: &[&str]) {
    let folder = Folder::with(&[("test.hrd", &format!("{PRELUDE}{code}"))]);
    let printed = Run::of(limited(limit, options).arg(folder.path("test.hrd"))).success();
    let is_expected = |(line, &expected): (&str, &&str)| match expected.contains([' ', ':']) {
        true => line.contains(expected),
        false => line == expected,
    };
    assert!(
        printed.lines().count() == expected.len() && printed.lines().zip(expected).all(is_expected),
        "{options:?}\n{code}\n{printed}"
    );
}

#[track_caller]
fn check(options: &[&str], code: &str, expected: &[&str]) {
    for mode in ["--jit=off", "--jit=eager"] {
        check_within(ADDRESS_SPACE, &[options, &[mode]].concat(), code, expected);
    }
}

/// Evaluates the source text that `text` makes for a `count`, at the limit and one above it.
#[track_caller]
fn check_source(limit: usize, text: &str, value: &str, complaint: &str) {
    let code = format!("#({limit} ({limit} + 1)) do: [:count | try value: [ Harding eval: {text} ] ]");
    check(&[], &code, &[value, complaint]);
}

#[test]
fn source_size() {
    let code =
        r##"(Harding eval: ("1 + 1 # a note\n" repeat: 100_000) , "#(" , ("1 " repeat: 100_000) , ") size") println"##;
    check(&[], code, &["100000"]);
    let folder = Folder::with(&[]);
    File::create(folder.path("huge.hrd")).unwrap().set_len(4 << 30).unwrap();
    assert!(Run::of(limited(ADDRESS_SPACE, &[]).arg(folder.path("huge.hrd"))).failure(2).contains("huge.hrd"));
}

#[test]
fn a_source_needs_room_for_its_tokens_and_not_for_its_comments() {
    let (comments, code) = (format!("#{}\n", "-".repeat(99)).repeat(50_000) + "3", "x := 1. ".repeat(2_000_000));
    let folder = Folder::with(&[("comments.hrd", &comments), ("code.hrd", &code)]);
    let run = |tool: &[&str], name| Run::of(limited(SMALL_ADDRESS_SPACE, tool).arg(folder.path(name)));
    assert_eq!(run(&[], "comments.hrd").success(), "3\n");
    for tool in [&[][..], &["check"], &["fmt", "--check"]] {
        assert!(run(tool, "code.hrd").failure(1).contains("no room to compile the 16000000 bytes"));
    }
}

#[test]
fn what_is_shared_outside_the_heap_counts_once() {
    let blocks = r##"(Harding eval: "#(" , (list value: 8000 value: "[ {1} + 1234567890 ]") , ")") size println"##;
    let regexes =
        r#"try value: [ (1 to: 30) collect: [:each | ("\b(?-u:\B)\w{100}" , each) asRegex matches: "é"; yourself ] ]"#;
    check_within(ADDRESS_SPACE, &["--max-heap=40M"], &format!("{blocks}\n{regexes}"), &["8000", "OutOfMemory:"]);
}

#[test]
fn source_nesting() {
    let complaint = "more than 1000 levels deep";
    check_source(999, r#"("(" repeat: count) , "7" , (")" repeat: count)"#, "7", complaint);
    check_source(999, r#""0" , (" + 1" repeat: count)"#, "999", complaint);
    let in_process = r#"[ (Harding eval: ("[ " repeat: 499) , "7" , (" ] value" repeat: 499)) println ] fork join"#;
    check(&[], in_process, &["7"]);
}

#[test]
fn arguments() {
    let method = r#""Object>>" , (list value: count value: "k: a{1}") , " [ ^ a32 ]. nil " , (list value: count value: "k: {1}")"#;
    check_source(32, method, "32", "at most 32 parameters");
    let block = r#""[" , (list value: count value: ":a{1}") , " | a32 ] valueWithArguments: (1 to: 32) asArray""#;
    check_source(32, block, "32", "at most 32 parameters");
}

#[test]
fn variables() {
    let assignments = r#"(list value: count value: "v{1} := {1}.")"#;
    let code = format!("#(64_990 65_001) do: [:count | try value: [ Harding eval: {assignments} ] ]");
    check(&[], &code, &["64990", "more than 65000 variables"]);
    let captures = format!(r#"{assignments} , "[ " , (list value: count value: "v{{1}}.") , " ] value""#);
    check_source(1000, &captures, "1000", "at most 1000 variables");
}

#[test]
fn slots() {
    let class =
        r#""((Object deriveWithAccessors: #(" , (list value: count value: "s{1}") , ")) new s900: 7) copy s900""#;
    check_source(900, class, "7", "at most 900 slots");
    let parents = r#""(Object derive: #(a)) new class addParent: (Object derive: #(" , (list value: count value: "s{1}") , ")). 7""#;
    check_source(899, parents, "7", "at most 900 slots");
}

#[test]
fn depth_of_data() {
    let code = r#"
        nest := [:depth | (1 to: depth) inject: 1 into: [:inner :each | each odd ifTrue: [ #((inner)) ] ifFalse: [ #{"k" -> inner} ] ] ]
        use := [:depth |
          try value: [ (nest value: depth) printString size > depth ]
          try value: [ (nest value: depth) = (nest value: depth) ]
        ]
        use value: 5000
        [ use value: 500 ] fork join
        [ use value: 300_000 ] fork join
        [ (nest value: 300_000) deepCopy hash = (nest value: 300_000) hash ] fork join println
        #(1000 1001) do: [:depth |
          try value: [ (Json stringify: (nest value: depth)) size ]
          try value: [ (Json parse: ("[" repeat: depth) , ("]" repeat: depth)) size ]
        ]"#;
    let json = "nest more than 1000 deep";
    let overflow = "StackOverflow:";
    check(&[], code, &["true", "true", "true", "true", overflow, overflow, "true", "4001", "1", json, json]);
}

#[test]
fn stack_depth() {
    let depths = |script: usize, process: usize| {
        format!(
            "Integer>>depth [ ^ self = 0 ifTrue: [ 0 ] ifFalse: [ (self - 1) depth + 1 ] ]
            use := [:depth | try value: [ depth depth = depth ]. try value: [ -1 depth ] ]
            use value: {script}. [ use value: {process} ] fork join"
        )
    };
    let expected = ["true", "StackOverflow:", "true", "StackOverflow:"];
    check(&[], &depths(100_000, 10_000), &expected);
    check(&["--stack-depth=1000000"], &depths(1_000_000, 1_000_000), &expected);
}

#[test]
fn heap_size() {
    let code = "hoard := [:megabytes | (Array new: megabytes * 10 collect: [ Array new: 12_500 ]) size ]
        3 timesRepeat: [ try value: [ hoard value: 40 ]. try value: [ hoard value: 200 ] ]";
    check(&["--max-heap=100M"], code, &["400", "--max-heap sets it"].repeat(3));
}

#[test]
fn what_could_never_fit_fails_at_once() {
    let requests = [
        "Array new: n",
        "Array new: n withAll: 0.5",
        "ByteArray new: n",
        "Float64Array new: n withAll: 1",
        "(1 to: n) asArray",
        "\"x\" repeat: n",
        "\"x\" padLeft: n",
        "2 raisedTo: n",
        "1 bitShift: n",
        "n factorial",
        "1 printShowingDecimalPlaces: n",
        "1 printScientific: n",
    ];
    let code: String = requests.iter().map(|request| format!("try value: [ {request} ]\n")).collect();
    check(&[], &format!("n := 1_000_000_000_000\n{code}"), &["OutOfMemory:"; 12]);
}

#[test]
fn size_of_a_sequence() {
    // With all the address space there is and a huge heap, only the size itself is in the way.
    check_within(
        "-v $(ulimit -H -v)",
        &["--max-heap=64G"],
        "try value: [ (\"x\" repeat: 1 << 27) size ]. try value: [ \"x\" repeat: 1 << 32 ]",
        &["134217728", "OutOfMemory:"],
    );
}

#[test]
fn size_of_an_integer() {
    let code = "largest := 1 << ((1 << 30) - 1). largest highBit println
        #([ largest + largest ] [ largest * 2 ] [ largest << 1 ] [ 2 raisedTo: 1 << 30 ]) do: try";
    let complaint = "more than 1073741824 bits";
    check_within(ADDRESS_SPACE, &[], code, &["1073741824", complaint, complaint, complaint, complaint]);
}

/// A pattern with both kinds of word boundary, as in `\b(?-u:\B)`, searches UTF-8.
#[test]
fn size_of_a_regex() {
    let code = r#"try value: [ (list value: 10_000 value: "w{1}|") asRegex matches: " w9999" ]
        try value: [ ("a" repeat: 262_145) asRegex ]
        #(250 251) do: [:depth | try value: [ (("(" repeat: depth) , "a" , (")" repeat: depth)) asRegex matches: "a" ] ]
        #(1000 4096) do: [:count | try value: [ ("\b(?-u:\B)\\w{1," , count , "}") asRegex matches: "é" ] ]
        #(50_000 500_000) do: [:count | try value: [ ("\\w{1," , count , "}") asRegex matches: "Ж" ] ]"#;
    check_within(ADDRESS_SPACE, &[], code, &["true", "ParseError:"].repeat(4));
}

#[test]
fn groups_of_a_regex() {
    let code = r#"#(1600 1700) do: [:count | try value: [ ("(a)" repeat: count) asRegex matches: "a" ] ]
        #(1600 1700) do: [:count | try value: [ ("(\\w)" repeat: count) asRegex matches: "Ж" ] ]
        #(150 170) do: [:count | try value: [ ("\b(?-u:\B)" , ("(\\w)" repeat: count)) asRegex matches: ("é" repeat: count) ] ]"#;
    check_within(
        ADDRESS_SPACE,
        &["--max-heap=256M"],
        code,
        &["false", "too many groups", "false", "too many groups", "true", "too many groups"],
    );
    let fields = r#"try value: [ ("(\\w{1,64})," repeat: 20) asRegex matches: ("é," repeat: 20) ]"#;
    check_within(ADDRESS_SPACE, &[], fields, &["true"]);
}

#[test]
fn room_for_groups_is_asked_for_by_the_search_that_takes_it() {
    let code = r#"regexes := (1 to: 6) collect: [:each | (("(a+?)" repeat: 1200) , each) asRegex ]
        try value: [ regexes withIndexDo: [:regex :each | regex find: ("a" repeat: 1300) , each ] ]"#;
    // The limits span one search's need, so one of them leaves just too little for it.
    for kilobytes in (520_000..=700_000).step_by(20_000) {
        check_within(&format!("-v {kilobytes}"), &["--jit=off"], code, &["OutOfMemory:"]);
    }
}

#[test]
fn garbage_outside_the_heap_does_not_lower_its_limit() {
    let code = r#"kept := (1 to: 20) collect: [:each | Array new: 125_000 ]
        1 to: 600 do: [:each | ("a" , each) asRegex matches: "e" ]
        try value: [ (kept , ((1 to: 10) collect: [:each | Array new: 125_000 ])) size ]"#;
    for limit in ["-v 280000", "-v 300000"] {
        check_within(limit, &["--jit=off"], code, &["30"]);
    }
}

#[test]
fn what_a_regex_keeps_from_its_searches_counts_in_the_heap() {
    let code = r#"random := Random seed: 1
        text := ((1 to: 10_000) collect: [:each | "ab" at: (random nextInteger: 2) ]) join: ""
        try value: [ (1 to: 60) collect: [:each | ("[ab]*a[ab]{14}[cd]|x" , each) asRegex matches: text; yourself ] ]"#;
    check_within(ADDRESS_SPACE, &["--max-heap=20M"], code, &["OutOfMemory:"]);
}

#[test]
fn many_small_things_outside_the_heap_cannot_use_up_the_address_space() {
    for thing in [r#"Harding eval: "[ " , ("1 + 2. " repeat: 500) , "]""#, r#"("\\w{200}" , it size) asRegex"#] {
        let code = format!("try value: [ | it | it := Array new. [ it add: ({thing}) ] repeat ]");
        check_within("-v 500000", &[], &code, &["OutOfMemory:"]);
    }
}

/// Each of these fills the memory, and the program has to go on afterwards.
#[track_caller]
fn check_exhaustion(options: &[&str], growths: &[&str]) {
    for growth in growths {
        let code = format!("try value: [ | it | {growth} ]. (Array new: 1000) size println");
        check_within(SMALL_ADDRESS_SPACE, options, &code, &["OutOfMemory:", "1000"]);
    }
}

#[test]
fn endless_growth_of_data_is_an_error() {
    check_exhaustion(
        &[],
        &[
            "[ it := #((it) (Array new: 100)) ] repeat",
            "it := #(1). [ it addAll: it ] repeat",
            "it := \"é\". [ it := it , it ] repeat",
            "it := 3. [ it := it bitShift: it highBit ] repeat",
            "it := Table new. [ it at: it size put: (Array new: 100) ] repeat",
            "it := Array new. [ it add: Object derive ] repeat",
            "[ it := Array new: 100 withAll: it ] repeat",
            "it := Array new. [ it add: it size printString asSymbol ] repeat",
            "it := Array new. [ it add: (Harding eval: \"[ \" , (\"1 + 2. \" repeat: 5000) , \"]\") ] repeat",
            "it := Array new. [ it add: (Harding eval: \"[ 1 ] # \" , (\"x\" repeat: 1_000_000)) ] repeat",
        ],
    );
}

#[test]
fn repeated_references_do_not_fill_the_mark_stack() {
    for width in [100, 250] {
        let code = format!("try value: [ | it | [ it := Array new: {width} withAll: it ] repeat ]");
        check_within("-v 800000", &[], &code, &["OutOfMemory:"]);
    }
}

#[test]
fn many_shallow_processes_leave_the_stacks_their_allowance() {
    let code = "Gate := Semaphore new
        Integer>>down [ self = 0 ifTrue: [ Gate wait. ^ 0 ]. ^ (self - 1 perform: #down) + 1 ]
        all := (1 to: 300) collect: [:each | [ 100 down ] fork ]
        Processor yield
        300 timesRepeat: [ Gate signal ]
        (all collect: [:each | each join ]) sum println";
    for mode in ["--jit=off", "--jit=eager"] {
        check_within("-v 2000000", &[mode], code, &["30000"]);
    }
}

#[test]
fn options_cannot_promise_more_memory_than_there_is() {
    check_exhaustion(&["--max-heap=8G"], &["[ it := #((it) (Array new: 100)) ] repeat"]);
    let code = "Object>>forever [ ^ self forever + 1 ]. try value: [ nil forever ]";
    for mode in ["--jit=off", "--jit=eager"] {
        check_within(SMALL_ADDRESS_SPACE, &[mode, "--stack-depth=1000000000"], code, &["StackOverflow:"]);
    }
}

#[test]
fn a_working_copy_that_does_not_fit_is_an_error() {
    check_exhaustion(
        &[],
        &[
            "(1 << 800_000_000) printString: 2",
            "(1 << 800_000_000) / 3",
            "1 printShowingDecimalPlaces: 400_000_000",
            "(\"é\" repeat: 300_000_000) utf8Encoded",
            "Json parse: (\"é\" repeat: 300_000_000)",
            "[:a | a ] valueWithArguments: (Array new: 50_000_000)",
            "nil respondsTo: (\"é\" repeat: 300_000_000)",
            "\"a\" asRegex replaceAll: \"a\" with: (\"$0\" repeat: 30_000_000)",
            "Harding eval: (\"1. \" repeat: 10_000_000)",
            "Harding eval: (\"[].\" repeat: 2_000_000)",
        ],
    );
}

#[test]
fn what_does_not_fit_in_code_memory_is_interpreted() {
    let code = r#"sum := 0
        1 to: 200 do: [:each |
          Harding eval: "Integer>>plus" , each , " [ ^ self + " , each , " ]"
          1 to: 5 do: [:turn | sum := sum + (turn perform: ("plus" , each) asSymbol) ]
        ]
        sum println
        ((Jit stats at: "codeBytes") > 16384) println"#;
    check_within(ADDRESS_SPACE, &["--jit=eager"], code, &["103500", "true"]);
    check_within(ADDRESS_SPACE, &["--jit=eager", "--jit-memory=16K"], code, &["103500", "false"]);
}

#[test]
fn a_c_function_can_be_declared_when_code_memory_is_full() {
    let code = r#"1 to: 100 do: [:each | Harding eval: "1 to: 9 do: [:turn | turn + " , each , " ]" ]
        C := ForeignLibrary open: "libc.so.6"
        1 to: 12 do: [:count | C function: "abs" arguments: (Array new: count withAll: #int) returns: #int ]
        ((C function: "abs" arguments: #(int) returns: #int) value: -3) println"#;
    check(&["--jit-memory=16K"], code, &["3"]);
}

#[test]
fn small_programs_need_little_address_space() {
    let code = r#"(Harding eval: "3 + 4") println. ("é\\d{2}" asRegex matches: "é12") println"#;
    check_within("-v 300000", &[], code, &["7", "true"]);
}

#[test]
fn a_function_that_is_too_long_to_compile_is_interpreted() {
    let code = r#"#(100 20_000) do: [:count | | before |
          Harding eval: "Array>>long [ " , ("self at: 1 put: (self at: 1) + 1. " repeat: count) , "^ self first ]"
          before := Jit stats at: "compiled"
          ((1 to: 3) collect: [:each | #(0) long ]) last println
          ((Jit stats at: "compiled") > before) println
        ]"#;
    check_within(ADDRESS_SPACE, &["--jit=eager", "--jit-only=>>long"], code, &["100", "true", "20000", "false"]);
}

#[test]
fn a_file_past_the_limit_on_its_size_is_an_error() {
    let folder = Folder::with(&[]);
    let code = r#"[ File write: ("x" repeat: 100_000) to: System arguments first ] on: IOError do: [:e | e message ]"#;
    let printed = Run::of(limited("-f 8", &["-e", code]).arg(folder.path("large.txt"))).success();
    assert!(printed.contains("large.txt") && printed.contains("too large"), "{printed}");
}

#[test]
fn where_executable_memory_is_refused_the_program_is_interpreted_with_one_warning() {
    let code =
        "sum := 0. 2 timesRepeat: [ 1 to: 1_000_000 do: [:each | sum := sum + each ] ]. #((sum) (Jit isEnabled))";
    for mode in ["--jit=on", "--jit=eager"] {
        let refuse = || {
            // SAFETY: this option of `prctl` takes only integers.
            let status = unsafe {
                libc::prctl(libc::PR_SET_MDWE, libc::PR_MDWE_REFUSE_EXEC_GAIN as libc::c_ulong, 0usize, 0usize, 0usize)
            };
            if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        };
        let mut command = command(&[mode, "-e", code]);
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        let run = Run::of(unsafe { command.pre_exec(refuse) });
        assert_eq!((run.status, run.stdout.as_str()), (Some(0), "#(1000001000000 false)\n"));
        assert!(run.stderr.starts_with("warning: ") && run.stderr.lines().count() == 1, "{run:?}");
    }
}
