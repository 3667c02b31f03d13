//! Runs each script under `tests/scripts` and `examples`, and each example in the documentation, as a test of its own.
//!
//! A script carries its expectations in comments, which [`expectation`] describes, and has to meet them in every one
//! of [`MODES`]. Files whose names start with `_` are loaded by others, not run. A filter picks tests by name:
//! `cargo test --test scripts exceptions/`.

mod discovery;
mod execution;
mod expectation;

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

use self::discovery::Case;
use self::expectation::Expectation;

/// The first is the plain interpreter, which the others have to agree with. By default most scripts end before anything is
/// compiled, so the third has them all run code from the compiler's thread.
const MODES: [&[&str]; 7] = [
    &["--jit=off"],
    &["--jit=on"],
    &["--jit=on", "--stress=background"],
    &["--jit=eager"],
    &["--jit=eager", "--stress=deopt"],
    &["--jit=eager", "--stress=gc"],
    &["--jit=eager", "--stress=deopt,debugger"],
];

fn main() -> ExitCode {
    let cases = discovery::cases(Path::new(env!("CARGO_MANIFEST_DIR"))).expect("the project's files can be read");
    let trials = cases.into_iter().map(|case| Trial::test(case.name.clone(), move || check(&case))).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn check(case: &Case) -> Result<(), Failed> {
    let expectation = Expectation::read(&case.text)?;
    let mut interpreted_errors = None;
    // A debuggable program keeps its variables alive, which a script about the collector would notice.
    let watches_heap = ["Memory", "Weak", "allInstances"].iter().any(|word| case.text.contains(word));
    for mode in MODES.into_iter().filter(|mode| !(watches_heap && mode.concat().contains("debugger"))) {
        let in_mode = |problem: String| format!("with {}: {problem}", mode.join(" "));
        let outcome = execution::run(case, &expectation, mode).map_err(|cause| in_mode(cause.to_string()))?;
        expectation.check(&outcome).map_err(in_mode)?;
        let reference = interpreted_errors.get_or_insert_with(|| outcome.stderr.clone());
        if *reference != outcome.stderr {
            return Err(in_mode(format!("stderr is\n{}\nbut interpreted it is\n{reference}", outcome.stderr)).into());
        }
    }
    Ok(())
}
