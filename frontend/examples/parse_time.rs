//! Times the parser, which reads the whole core library at every start-up.
//!
//! `cargo run --release -p harding-frontend --example parse_time FILE…` prints the best and the median time to parse
//! all the files once.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, parse};

/// The allocator that `harding` uses. Building a tree is mostly allocation.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 301;

fn main() -> Result<(), Box<dyn Error>> {
    let mut sources = Vec::new();
    for path in std::env::args().skip(1) {
        let source = Source::decode(&path, &std::fs::read(&path)?)?;
        for diagnostic in parse(&source, NewlineStyle::default()).diagnostics {
            eprintln!("{}", diagnostic.render(&source));
        }
        sources.push(source);
    }
    let mut times: Vec<Duration> = (0..RUNS).map(|_| time(&sources)).collect();
    times.sort();
    let bytes: usize = sources.iter().map(|source| source.text().len()).sum();
    println!("{bytes} bytes: best {:.2?}, median {:.2?}", times[0], times[RUNS / 2]);
    Ok(())
}

/// Leaves out the time to drop the trees, because the runtime keeps them.
fn time(sources: &[Source]) -> Duration {
    let start = Instant::now();
    let trees: Vec<_> = sources.iter().map(|source| parse(source, NewlineStyle::default())).collect();
    black_box(&trees);
    start.elapsed()
}
