//! A shop written in Rust, whose pricing rules are written in Harding and may be wrong or never end.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use harding::{Error, Result, Vm};

const RULES: &str = r#"
Pricing := Object derive
Pricing>>centsFor: item <primitive shopPriceOf: item>
Pricing>>total: basket [ | sum |
  sum := 0
  basket do: [:item :count | sum := sum + ((self centsFor: item) * count) ]
  ^ sum > 2000 ifTrue: [ "a tenth off" println. sum * 9 // 10 ] ifFalse: [ sum ]
]
Pricing new
"#;

/// Interrupts `work` if it takes longer than `limit`.
fn within<T>(vm: &Vm, limit: Duration, work: impl FnOnce() -> T) -> T {
    let (handle, (_running, ended)) = (vm.interrupt_handle(), mpsc::channel::<()>());
    thread::spawn(move || {
        while ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
            handle.interrupt();
        }
    });
    work()
}

fn main() -> Result<()> {
    let prices = BTreeMap::from([("tea", 450), ("pot", 1800)]);
    let vm = Vm::builder().max_heap(64 << 20).capture_output(true).build()?;
    vm.define_primitive("shopPriceOf:", move |_, _, arguments| {
        let item: String = arguments[0].get()?;
        prices.get(item.as_str()).copied().ok_or_else(|| Error::new(format!("the shop has no {item}")))
    })?;
    let pricing = vm.eval(RULES)?;

    for basket in [BTreeMap::from([("tea", 2), ("pot", 1)]), BTreeMap::from([("coffee", 1)])] {
        match pricing.send("total:", &[&basket]) {
            Ok(total) => println!("{basket:?} costs {} cents", total.get::<u32>()?),
            Err(error) => println!("{basket:?} has no price: {}", error.message()),
        }
        String::from_utf8_lossy(&vm.take_stdout()).lines().for_each(|note| println!("  ({note})"));
    }

    if let Err(error) = within(&vm, Duration::from_millis(50), || vm.eval("[ ] repeat")) {
        println!("an endless rule: {error}");
    }
    Ok(())
}

#[test]
fn it_runs() {
    main().expect("no step fails unexpectedly");
}
