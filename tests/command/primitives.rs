//! A program can name any primitive with any operands, and gets an answer or an ordinary error.

use std::process::Stdio;
use std::{env, fs};

use harding_runtime::model::class::Search;
use harding_runtime::{Options, Value, Vm};

use crate::run::{Folder, Run, command};

const OPERANDS: &str = include_str!("fixtures/primitives/operands.hrd");
const SLOTS: &str = include_str!("fixtures/primitives/slots.hrd");

/// The message that names a primitive, with `a1`, `a2` and so on as its arguments.
fn message(name: &str) -> String {
    let keywords = (1..).zip(name.split_inclusive(':'));
    keywords.map(|(index, word)| if word.ends_with(':') { format!("{word} a{index} ") } else { word.into() }).collect()
}

/// Gives every object a method for the primitive.
fn declaration(name: &str) -> String {
    format!("Object>>{0} <primitive {0}>\n", message(name))
}

/// A block that sends that method, followed by its arity.
fn block(name: &str) -> String {
    let arity = name.matches(':').count();
    let parameters: String = (1..=arity).map(|index| format!(":a{index} ")).collect();
    format!("[:it {parameters}| it {}] arity: {arity}", message(name))
}

/// The name of each primitive, and whether compiled code expands it.
fn primitives() -> Vec<(&'static str, bool)> {
    // SAFETY: no value outlives it, or is held across a collection.
    let vm = unsafe { Vm::new(Options::default(), None) };
    let list = || {
        harding_corelib::boot(&vm).unwrap();
        let mut names = vm.primitives().names();
        names.sort_unstable();
        let declarations = vm.string(&names.iter().map(|name| declaration(name)).collect::<String>()).unwrap();
        vm.send(vm.names().globals().value(), vm.symbol("eval:"), &[declarations.into()]).unwrap();
        let code = |name| vm.linker().lookup(vm.classes().layout_of(Value::NIL), Search::Receiver, vm.symbol(name));
        names.into_iter().map(|name| (name, code(name).primitive().is_some_and(|it| it.intrinsic.is_some()))).collect()
    };
    vm.run(list).unwrap()
}

/// Runs a script in a scratch folder where `true` is the only program, and answers its output if nothing has panicked.
fn sweep(script: &str, mode: &str) -> String {
    let folder = Folder::with(&[("sweep.hrd", &format!("{script}\n\"survived\" println"))]);
    let search_path = env::var_os("PATH").expect("there is a search path");
    let program = env::split_paths(&search_path).map(|it| it.join("true")).find(|it| it.exists());
    fs::create_dir(folder.path("bin")).unwrap();
    std::os::unix::fs::symlink(program.expect("`true` is installed"), folder.path("bin/true")).unwrap();
    let mut command = command(&[mode, "--max-heap=64M", "sweep.hrd"]);
    command.current_dir(folder.path("")).env("PATH", folder.path("bin")).env("TMPDIR", folder.path(""));
    let run = Run::of(command.stdin(Stdio::null()));
    let has_panicked =
        ["panicked", "internal error in "].iter().any(|sign| run.stderr.contains(sign) || run.stdout.contains(sign));
    assert!(run.status.is_some() && !has_panicked && run.stdout.ends_with("survived\n"), "{run:?}");
    run.stdout
}

#[test]
fn no_operands_make_a_primitive_panic() {
    let attempt = |&(name, _): &(&str, bool)| {
        let takes_a_time = name == "primitiveSleep:" || name.ends_with("For:");
        let samples =
            if takes_a_time { "Sweep plainValues" } else { "Sweep plainValues , Sweep handles , Sweep hugeNumbers" };
        format!("{}(Sweep try: {} on: {samples}) ifTrue: [ \"accepted\" println ]\n", declaration(name), block(name))
    };
    let primitives = primitives();
    let printed =
        sweep(&primitives.iter().map(attempt).fold(OPERANDS.into(), |all: String, it| all + &it), "--jit=off");
    // A sweep that the first check always stopped would show nothing about the code behind it.
    assert!(printed.matches("accepted\n").count() * 100 > primitives.len() * 85, "{printed}");
}

#[test]
fn a_compiled_primitive_answers_as_an_interpreted_one_for_any_receiver() {
    let names: Vec<_> =
        primitives().into_iter().filter(|&(_, is_expanded)| is_expanded).map(|(name, _)| name).collect();
    assert!(names.contains(&"primitiveArrayAt:put:"));
    // A method is compiled for each class of its receiver, where one block would be compiled once for all.
    let attempt = |name: &&str| {
        let hot = name.replacen("primitive", "hot", 1);
        format!(
            "{}Object>>{} [ ^ self {} ]\nSweep heat: {}\n",
            declaration(name),
            message(&hot),
            message(name),
            block(&hot)
        )
    };
    let script = names.iter().map(attempt).fold(OPERANDS.into(), |all: String, it| all + &it);
    let [compiled, interpreted] = ["--jit=eager", "--jit=off"].map(|mode| sweep(&script, mode));
    assert_eq!(compiled.lines().count(), interpreted.lines().count());
    compiled.lines().zip(interpreted.lines()).for_each(|(compiled, interpreted)| assert_eq!(compiled, interpreted));
}

#[test]
fn no_overwritten_slot_makes_a_primitive_panic() {
    sweep(SLOTS, "--jit=on");
}
