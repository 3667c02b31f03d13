//! The `harding` command.

use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;
use harding_runtime::bytecode::Origin;
use harding_runtime::{Options, Vm};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let path = std::env::args().nth(1).expect("a script");
    let vm = Vm::new(Options { stress_gc: std::env::args().len() > 2, ..Options::default() }, None);
    let outcome = vm.run(|| {
        harding_corelib::boot(&vm)?;
        let source = Rc::new(Source::new(path.clone(), std::fs::read_to_string(&path).expect("a script")));
        let parsed = harding_frontend::parse(&source, NewlineStyle::Harding);
        let origin = Origin { source, library: vm.names.globals, is_core: false };
        vm.compile_script(&parsed.script.body, &origin).run(&vm).map_err(|_| vm.take_abandonment().unwrap_or_default())
    });
    if let Ok(Err(report)) = outcome {
        eprintln!("{report}");
    }
}
