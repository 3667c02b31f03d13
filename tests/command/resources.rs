//! What processes take from the machine, and what happens when that runs out.

use std::time::Duration;
use std::{fs, thread};

use crate::live::Live;
use crate::run::{Run, command, harding, limited};

/// The processor time that a program has used, in hundredths of a second.
fn ticks(live: &Live) -> u64 {
    let stat = fs::read_to_string(format!("/proc/{}/stat", live.child.id())).expect("the program is running");
    let (_, fields) = stat.rsplit_once(')').expect("its name is in parentheses");
    fields.split_whitespace().skip(11).take(2).map(|field| field.parse::<u64>().expect("a time")).sum()
}

#[test]
fn an_idle_program_uses_no_processor_time() {
    let code = "100 timesRepeat: [ [ Processor sleep: 1e6 ] fork. [ Semaphore new waitFor: 1e6 ] fork ]
        [ Stdin readLine ] fork. [ (TcpServer port: 0) accept ] fork
        Processor yield. Stderr writeline: #ready. Semaphore new wait";
    let live = Live::start(&mut command(&["--jit=off", "-e", code]));
    live.expect("ready");
    let before = ticks(&live);
    thread::sleep(Duration::from_millis(600));
    // The clock may tick once on the way into the wait.
    assert!(ticks(&live) <= before + 1);
}

#[test]
fn a_spike_goes_back_while_the_program_waits() {
    let code = "before := Memory residentBytes
        peak := [ | rows | rows := (1 to: 2000) collect: [:each | Array new: 10_000 ]. Memory residentBytes ] fork join
        isBack := [ Memory residentBytes - before < (peak - before / 5) ]
        (1 to: 600) detect: [:turn | Processor sleep: 100. isBack value ]
        isBack value";
    assert_eq!(harding(&["-e", code]).success(), "true\n");
}

#[test]
fn the_text_of_evals_is_collected_in_time() {
    let code = r#"text := "1 # " , ("x" repeat: 200_000)
        1000 timesRepeat: [ Harding eval: text ]
        Memory residentBytes < 100_000_000"#;
    assert_eq!(harding(&["--jit=off", "-e", code]).success(), "true\n");
}

#[test]
fn running_out_of_room_for_processes_is_an_error_that_can_be_caught() {
    let code = "gate := Semaphore new. all := Array new
        [ [ all add: [ gate wait ] fork. Processor yield ] repeat ] on: OutOfMemory do: [:e | e message println ]
        all do: [:each | gate signal. each join ]
        [ all size > 1000 ] fork join";
    for mode in ["--jit=off", "--jit=eager"] {
        let printed = Run::of(&mut limited("-v 2000000", &[mode, "-e", code])).success();
        assert!(printed.starts_with("there is no room for ") && printed.ends_with("\ntrue\n"), "{printed}");
    }
}

#[test]
fn finished_processes_give_their_stacks_back() {
    // The address space has room for a few thousand stacks.
    let code = "Integer>>depth [ ^ self = 0 ifTrue: [ Processor yield. 0 ] ifFalse: [ (self - 1) depth + 1 ] ]
        (1 to: 100) inject: 0 into: [:sum :round |
          sum + (((1 to: 1000) collect: [:each | [ (each \\\\ 100 = 0 ifTrue: [ 3000 ] ifFalse: [ 1 ]) depth ] fork ])
            collect: [:each | each join ]) sum ]";
    assert_eq!(Run::of(&mut limited("-v 2000000", &["-e", code])).success(), "3099000\n");
}

#[test]
fn an_unhandled_stack_overflow_ends_only_its_process() {
    let code = "Object>>forever [ ^ self forever + 1 ]
        [ [ nil forever ] ensure: [ #cleaned println ] ] fork. [ #other println ] fork. nil";
    for mode in ["--jit=off", "--jit=eager"] {
        let run = harding(&[mode, "-e", code]);
        assert_eq!(run.stdout, "cleaned\nother\n");
        assert!(run.failure(1).starts_with("StackOverflow: "));
    }
}
