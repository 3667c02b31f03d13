//! What a hot call to C costs from Harding, beside the same call from Rust: `cargo bench --bench c_call`.
//!
//! The two take short turns, and the best of each is shown. Each call's argument depends on the last one's result.

use std::ffi::c_long;
use std::hint::black_box;
use std::time::Instant;

use harding::{Result, Vm};

const CALLS: u32 = 20_000;
const ROUNDS: usize = 1_500;

unsafe extern "C" {
    safe fn labs(number: c_long) -> c_long;
    safe fn cos(number: f64) -> f64;
    safe fn fma(left: f64, right: f64, addend: f64) -> f64;
}

/// The declaration, the statement that makes one call, and as many such calls in Rust.
struct Case(&'static str, &'static str, fn() -> f64);

const CASES: [Case; 3] = [
    Case("#labs arguments: #(long) returns: #long", "x := f value: -1 - x", || {
        let labs = black_box(labs as extern "C" fn(c_long) -> c_long);
        (0..CALLS).fold(0, |x, _| labs(-1 - x)) as f64
    }),
    Case("#cos arguments: #(double) returns: #double", "x := f value: x", || {
        let cos = black_box(cos as extern "C" fn(f64) -> f64);
        (0..CALLS).fold(0.0, |x, _| cos(x))
    }),
    Case("#fma arguments: #(double double double) returns: #double", "x := f value: x value: 0.5 value: 1.0", || {
        let fma = black_box(fma as extern "C" fn(f64, f64, f64) -> f64);
        (0..CALLS).fold(0.0, |x, _| fma(x, 0.5, 1.0))
    }),
];

fn main() -> Result<()> {
    let vm = Vm::new()?;
    println!("{:<36}{:>10}{:>10}{:>10}", "nanoseconds for a call", "Rust", "Harding", "more");
    for Case(declaration, statement, in_rust) in CASES {
        let function = vm.eval(&format!(r#"(ForeignLibrary open: "libm.so.6") function: {declaration}"#))?;
        let calls = vm.eval(&format!("[:f | | x | x := 0. {CALLS} timesRepeat: [ {statement} ]. x ]"))?;
        let (mut rust, mut harding) = (f64::MAX, f64::MAX);
        let each = |start: Instant| start.elapsed().as_secs_f64() * 1e9 / f64::from(CALLS);
        for _ in 0..ROUNDS {
            let start = Instant::now();
            let expected = in_rust();
            rust = rust.min(each(start));
            let start = Instant::now();
            let result: f64 = calls.send("value:", &[&function])?.get()?;
            harding = harding.min(each(start));
            assert_eq!(result, expected);
        }
        let name: String = function.send("printString", &[])?.get()?;
        println!("{name:<36}{rust:>10.1}{harding:>10.1}{:>10.1}", harding - rust);
    }
    Ok(())
}
