//! The embedding API, as a host program uses it.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::mpsc;
use std::{fs, io, thread};

use harding::{Error, ErrorKind, FromValue, Result, ToValue, Vm};

/// Runs a test with the compiler off, and with it on.
fn in_both_tiers(test: impl Fn(Vm) -> Result<()>) {
    for jit in [false, true] {
        let vm = Vm::builder().jit(jit).capture_output(true).build().unwrap();
        test(vm).unwrap_or_else(|error| panic!("{error}"));
    }
}

fn printed(vm: &Vm, code: &str) -> Result<String> {
    vm.eval(code)?.send("printString", &[])?.get()
}

#[test]
fn values_cross_in_both_directions() -> Result<()> {
    fn check<T: ToValue + FromValue + PartialEq + Debug>(vm: &Vm, value: T, text: &str) -> Result<()> {
        let converted = vm.value(&value)?;
        assert_eq!(converted.send("printString", &[])?.get::<String>()?, text);
        assert_eq!(converted.get::<T>()?, value);
        Ok(())
    }
    let vm = Vm::new()?;
    check(&vm, u128::MAX, "340282366920938463463374607431768211455")?;
    check(&vm, i64::MIN, "-9223372036854775808")?;
    check(&vm, vec![1e300, 0.5], "#(1e300 0.5)")?;
    check(&vm, vec![Some(true), None], "#(true nil)")?;
    check(&vm, BTreeMap::from([("é\0€".to_owned(), vec![1u8])]), "#{\"é\\0€\" -> #(1)}")?;
    check(&vm, HashMap::from([(1, 2.5f32)]), "#{1 -> 2.5}")?;

    assert_eq!(vm.eval(r#""é" utf8Encoded"#)?.get::<Vec<u8>>()?, [0xC3, 0xA9]);
    assert_eq!(vm.value([-1, 2])?.send("asInt32Array", &[])?.get::<Vec<i64>>()?, [-1, 2]);
    assert_eq!(vm.eval("Float64Array with: 1 with: 1e300")?.get::<Vec<f64>>()?, [1.0, 1e300]);
    assert!(vm.eval("Int32Array with: 256")?.get::<Vec<u8>>().is_err());

    let error = vm.eval("#(1 256)")?.get::<Vec<u8>>().unwrap_err();
    assert_eq!(
        (error.kind(), error.message()),
        (ErrorKind::Conversion, "expected an Integer from 0 to 255, but got 256")
    );
    assert_eq!(vm.eval("#(1)")?.get::<BTreeMap<u8, u8>>().unwrap_err().message(), "expected a Table, but got an Array");
    assert_eq!(vm.eval("1.0")?.get::<i64>().unwrap_err().kind(), ErrorKind::Conversion);
    Ok(())
}

#[test]
fn a_number_that_is_too_large_for_a_float_is_refused() -> Result<()> {
    let vm = Vm::new()?;
    let message = "expected a Number in the range of f32, but got 1e39";
    assert_eq!(vm.eval("1e39")?.get::<f32>().unwrap_err().message(), message);
    assert_eq!(vm.eval("1 << 1024")?.get::<f64>().unwrap_err().kind(), ErrorKind::Conversion);
    assert_eq!(vm.eval("1 << 1023")?.get::<f64>()?, 2f64.powi(1023));
    assert_eq!(vm.eval("Float infinity")?.get::<f32>()?, f32::INFINITY);
    Ok(())
}

#[test]
fn a_host_that_only_makes_values_has_its_garbage_collected() {
    fn churn(vm: &Vm) -> Result<String> {
        let (kept, text) = (vm.value(["kept"])?, "x".repeat(100_000));
        (0..1000).try_for_each(|_| vm.set_global("Latest", &text))?;
        Ok(kept.get::<Vec<String>>()?.concat())
    }
    in_both_tiers(|vm| {
        let collections = || vm.eval(r#"Memory stats at: "majorCollections""#)?.get::<u32>();
        assert_eq!(churn(&vm)?, "kept");
        let outside = collections()?;
        vm.define_primitive("churn", |vm, _, _| churn(vm))?;
        let code = r#"(Processor fork: [ | own | own := "own " , 1 , " ". own , <primitive churn> ]) join"#;
        assert_eq!(vm.eval(code)?.get::<String>()?, "own 1 kept");
        assert!(outside >= 10 && collections()? >= outside + 10);
        Ok(())
    });
}

#[test]
fn a_host_that_holds_more_than_the_limit_can_let_go_and_carry_on() -> Result<()> {
    let vm = Vm::builder().max_heap(8 << 20).capture_output(true).build()?;
    let held: Vec<_> = (0..200).map_while(|_| vm.value("x".repeat(100_000)).ok()).collect();
    assert_eq!(vm.eval("Memory collect. [ Array new: 100 ] repeat").unwrap_err().class_name(), "OutOfMemory");
    drop(held);
    assert_eq!(vm.eval("Memory collect. 3 + 4")?.get::<u8>()?, 7);
    assert_eq!(vm.take_stderr(), b"");
    Ok(())
}

#[test]
fn a_panic_in_a_destructor_is_an_error_too() -> Result<()> {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("while being dropped");
        }
    }
    let (vm, bomb) = (Vm::new()?, Bomb);
    vm.define_primitive("replace", move |vm, _, _| {
        let _captured = &bomb;
        vm.define_primitive("replace", |_, _, _| -> Result<()> { std::panic::panic_any(Bomb) })
    })?;
    for cause in ["while being dropped", "there is no message"] {
        let error = vm.eval("<primitive replace>").unwrap_err();
        assert_eq!(error.message(), format!("the primitive replace has panicked: {cause}"));
    }
    Ok(())
}

#[test]
fn a_thread_with_a_small_stack_can_drop_a_vm_that_holds_deep_code() {
    let work = || {
        let (vm, depth) = (Vm::new()?, 300);
        vm.eval(&format!("Object>>nested [ ^ {}1{} ]. nil nested", "[ ".repeat(depth), " ]".repeat(depth)))?;
        vm.eval(&format!("Object>>long [ ^ 0{} ]. nil long", " + 1".repeat(900)))?.get::<u32>()
    };
    assert_eq!(thread::Builder::new().stack_size(128 << 10).spawn(work).unwrap().join().unwrap().unwrap(), 900);
}

#[test]
fn a_held_value_outlasts_collections_and_a_dropped_one_does_not() {
    in_both_tiers(|vm| {
        let live = || vm.eval(r#"Memory collect. Memory stats at: "liveBytes""#)?.get::<usize>();
        // The collector is conservative, so a stale word may keep any one of them.
        let make = |number| vm.eval(&format!(r#"(1 to: 1000) collect: [:each | "{number}:" , each ]"#));
        let held = (0..100).map(make).collect::<Result<Vec<_>>>()?;
        let before = live()?;
        vm.eval(r#"1 to: 200_000 do: [:each | "other" , each ]"#)?;
        for (number, array) in held.iter().enumerate() {
            assert_eq!(array.send("last", &[])?.get::<String>()?, format!("{number}:1000"));
        }
        drop(held);
        assert!(live()? < before / 2);
        Ok(())
    });
}

#[test]
fn every_failure_is_an_error_and_the_vm_goes_on() -> Result<()> {
    let vm = Vm::builder().max_heap(8 << 20).stack_depth(500).capture_output(true).build()?;
    vm.eval("Kept := 7. Oops := Exception derive. Object>>deeper [ ^ self deeper + 1 ]")?;
    let cases = [
        ("Kept := 0. 1 +", ErrorKind::Syntax, "ParseError"),
        ("[ Oops signal ] ensure: [ 1 print ]", ErrorKind::Exception, "Oops"),
        ("nil deeper", ErrorKind::Exception, "StackOverflow"),
        ("all := Array new. [ all add: (Array new: 100) ] repeat", ErrorKind::Exception, "OutOfMemory"),
        ("Semaphore new wait", ErrorKind::Exception, "Deadlock"),
        ("[ System exit: 0 ] ensure: [ 2 print ]", ErrorKind::Exit(0), "Error"),
        ("Processor fork: [ System exit: 130 ]. 1", ErrorKind::Exit(130), "Error"),
        ("A := Application derive. A>>main: w [ ]. Granite build: A new", ErrorKind::Exception, "IOError"),
    ];
    for (code, kind, class) in cases {
        let error = vm.eval(code).unwrap_err();
        assert_eq!((error.kind(), error.class_name()), (kind, class), "{error}");
        assert_eq!(vm.eval("Kept")?.get::<u8>()?, 7);
    }
    assert_eq!((vm.take_stdout(), vm.take_stderr()), (b"12".to_vec(), Vec::new()));
    assert_eq!(vm.value(3)?.send("max:", &[]).unwrap_err().message(), "#max: takes 1 argument, but was given 0");
    assert_eq!(
        vm.set_global("Object", 1).unwrap_err().message(),
        "Object is part of the language, and cannot be rebound"
    );
    assert_eq!(Vm::builder().max_heap(1).build().unwrap_err().kind(), ErrorKind::Usage);
    Ok(())
}

#[test]
fn a_file_is_loaded_with_its_neighbours_and_errors_name_it() -> Result<()> {
    let (vm, folder) = (Vm::new()?, tempfile::tempdir()?);
    fs::write(folder.path().join("main.hrd"), "Harding load: \"part.hrd\"\r\nPart + Given")?;
    fs::write(folder.path().join("part.hrd"), "Part := 1")?;
    assert!(vm.load(folder.path().join("main.hrd")).unwrap_err().to_string().contains("main.hrd:2:8"));
    vm.set_global("Given", 2)?;
    assert_eq!(vm.load(folder.path().join("main.hrd"))?.get::<i32>()?, 3);
    assert!(vm.global("Part").is_some() && vm.global("Absent").is_none());
    assert_eq!(vm.load(folder.path().join("absent.hrd")).unwrap_err().class_name(), "IOError");
    Ok(())
}

#[test]
fn output_is_captured_and_forked_processes_are_seen_out() {
    in_both_tiers(|vm| {
        let code = "Processor fork: [ 2 println. 1 / 0 ]. Processor fork: [ Semaphore new wait ]. 1 println. 5";
        assert_eq!(vm.eval(code)?.get::<u8>()?, 5);
        assert_eq!((vm.take_stdout(), vm.take_stdout()), (b"1\n2\n".to_vec(), Vec::new()));
        assert!(vm.take_stderr().starts_with(b"DivisionByZero"));
        Ok(())
    });
}

#[test]
fn a_primitive_that_fails_or_panics_signals_an_error() {
    in_both_tiers(|vm| {
        let calls = Rc::new(Cell::new(0));
        let counted = calls.clone();
        vm.define_primitive("check:", move |_, _, arguments| {
            counted.set(counted.get() + 1);
            match arguments[0].get()? {
                100_000 => panic!("at {}", 100_000),
                100_001 => Err(Error::new("refused")),
                100_002 => Err(io::Error::other("no disk").into()),
                number => Ok::<u32, _>(number),
            }
        })?;
        let code = "((1 to: 100_002) collect: [:n | [ <primitive check: n> ] on: Error do: [:e | e ] ]) last: 4";
        let errors = "Error: the primitive check: has panicked: at 100000 Error: refused IOError: no disk";
        assert_eq!(printed(&vm, code)?, format!("#(99999 {errors})"));
        assert_eq!(calls.get(), 100_002);
        assert_eq!(vm.define_primitive("at:put", |_, _, _| Ok(())).unwrap_err().kind(), ErrorKind::Usage);
        Ok(())
    });
}

#[test]
fn a_primitive_can_call_back_from_any_process_and_to_any_depth() {
    in_both_tiers(|vm| {
        vm.define_primitive("call", |_, block, _| block.send("value", &[]))?;
        vm.define_primitive("deep", |_, _, _| Ok(std::hint::black_box(&[1u8; 1 << 20])[9]))?;
        vm.define_primitive("evaluate", |vm, text, _| vm.eval(&text.get::<String>()?))?;
        vm.eval("Block>>viaRust <primitive call>. Object>>endless [ ^ [ self endless ] viaRust ]")?;
        vm.eval("String>>evaluated <primitive evaluate>")?;
        assert_eq!(printed(&vm, "(Processor fork: [ <primitive deep> ]) join")?, "1");
        let turns = r#"(#(a b) collect: [:name |
            Processor fork: [ [ name print. Processor yield. Memory collect. name print. name , "!" ] viaRust ]
        ]) collect: [:each | each join ]"#;
        assert_eq!((printed(&vm, turns)?, vm.take_stdout()), (r#"#("a!" "b!")"#.into(), b"abab".to_vec()));
        assert_eq!(vm.eval("nil endless").unwrap_err().class_name(), "StackOverflow");
        assert_eq!(
            printed(&vm, r#"#(("3 + 4" evaluated) ([ "3 +" evaluated ] on: ParseError do: [:e | 0 ]))"#)?,
            "#(7 0)"
        );
        Ok(())
    });
}

#[test]
fn a_primitive_cannot_stop_an_unwinding() {
    in_both_tiers(|vm| {
        let kinds = Rc::new(RefCell::new(Vec::new()));
        let seen = kinds.clone();
        vm.define_primitive("twice", move |_, block, _| {
            let failures = [0, 1].map(|_| block.send("value", &[]).unwrap_err().kind());
            seen.borrow_mut().extend(failures);
            Ok("swallowed")
        })?;
        vm.eval("Block>>twice <primitive twice>. Object>>leave [ [ 1 print. ^ #left ] twice ]")?;
        assert_eq!(
            printed(&vm, "#((nil leave) ([ [ 1 / 0 ] twice ] on: Error do: [:e | #caught ]))")?,
            "#(#left #caught)"
        );
        assert_eq!((kinds.take(), vm.take_stdout()), (vec![ErrorKind::Unwinding; 4], b"1".to_vec()));
        Ok(())
    });
}

#[test]
fn an_interruption_stops_only_the_present_work_and_runs_its_cleanups() {
    in_both_tiers(|vm| {
        let (handle, (started, starts)) = (vm.interrupt_handle(), mpsc::channel());
        assert!(!handle.interrupt());
        let own = handle.clone();
        vm.define_primitive("interruptAtTheEnd", move |_, _, _| Ok(own.interrupt()))?;
        vm.define_primitive("started", move |_, _, _| started.send(()).map_err(Error::new))?;
        thread::spawn(move || starts.iter().for_each(|()| assert!(handle.interrupt())));
        for work in ["[ ] repeat", "Processor sleep: 600_000", "(Processor fork: [ [ ] repeat ]) join"] {
            let error = vm.eval(&format!("[ <primitive started>. {work} ] ensure: [ 1 print ]")).unwrap_err();
            assert_eq!((error.kind(), vm.take_stdout()), (ErrorKind::Interrupted, b"1".to_vec()));
        }
        // This one may come too late to be noticed.
        let _ = vm.eval("<primitive interruptAtTheEnd>");
        assert_eq!(printed(&vm, "Processor sleep: 20. (1 to: 100_000) sum")?, "5000050000");
        Ok(())
    });
}

#[test]
fn vms_on_separate_threads_share_nothing() {
    let work = |number: u64| {
        let vm = Vm::new()?;
        vm.eval(&format!("Integer>>scaled [ ^ self * {number} ]"))?;
        vm.eval("((1 to: 300_000) collect: [:each | #((each scaled)) ]) inject: 0 into: [:sum :it | sum + it first ]")?
            .get::<u64>()
    };
    let threads = [1, 2, 3].map(|number| thread::Builder::new().stack_size(128 << 10).spawn(move || work(number)));
    let sums = threads.map(|thread| thread.unwrap().join().unwrap().unwrap());
    assert_eq!(sums, [1, 2, 3].map(|number| number * 45_000_150_000));
}

#[test]
fn a_value_is_of_use_only_in_its_own_living_vm() -> Result<()> {
    let (one, other) = (Vm::new()?, Rc::new(Vm::new()?));
    let (value, token) = (one.value("text")?, Rc::new(()));
    assert_eq!(other.set_global("Stray", &value).unwrap_err().message(), "this value belongs to another VM");

    let (inner, held) = (other.clone(), (value.clone(), token.clone()));
    other.define_primitive("back", move |_, _, _| held.0.send("size", &[]).map(|_| Rc::strong_count(&held.1)))?;
    one.define_primitive("across", move |_, _, _| inner.eval("<primitive back>")?.get::<u8>())?;
    let error = one.eval("<primitive across>").unwrap_err();
    assert_eq!(error.message(), "a VM that is running can be entered only by its own primitives");

    drop((one, other));
    assert_eq!(Rc::strong_count(&token), 1);
    assert_eq!(value.get::<String>().unwrap_err().message(), "this value's VM has been dropped");
    Ok(())
}
