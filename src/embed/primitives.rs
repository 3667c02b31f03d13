//! The host's own primitives. They all compile to one primitive of the runtime, which is given the name too.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::rc::{Rc, Weak};

use harding_frontend::{MAX_PARAMETERS, selector};
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value as Word, Vm as Runtime};

use super::machine::Machine;
use super::{Error, ErrorKind, Result, Value, Vm};

type HostPrimitive = Rc<dyn Fn(&Vm, &Value, &[Value]) -> Result<Value>>;

static DISPATCHER: Primitive = Primitive::general("a host's primitive", |runtime, operands| {
    runtime.fibers().with_stack_room(&|| call(runtime, operands))
});

#[derive(Default)]
struct Registry(RefCell<HashMap<String, (Weak<Machine>, HostPrimitive)>>);

pub(super) fn define(machine: &Rc<Machine>, name: &str, closure: HostPrimitive) -> Result<()> {
    let words = name.strip_suffix(':').map_or(vec![name], |keywords| keywords.split(':').collect());
    if !words.iter().all(|word| selector::is_identifier(word)) || words.len() >= MAX_PARAMETERS {
        let message = format!("{name:?} cannot be the name of a primitive, which is a word or some keywords");
        return Err(Error::of(ErrorKind::Usage, message));
    }
    machine.runtime.primitives().register_hosted(name, &DISPATCHER);
    let registry = machine.runtime.extension::<Registry>();
    // Dropping a closure runs the host's code, which must not find the registry borrowed.
    let _replaced = registry.0.borrow_mut().insert(name.into(), (Rc::downgrade(machine), closure));
    Ok(())
}

fn call(runtime: &Runtime, operands: &[Word]) -> Answer {
    let (name, operands) = operands.split_last().expect("the compiler passes the name last");
    let name = name.as_symbol().expect("the name is a Symbol");
    let (machine, closure) = runtime.extension::<Registry>().0.borrow()[name.as_str()].clone();
    let vm = Vm(machine.upgrade().expect("a VM outlasts the code that it runs"));
    vm.0.renew_budget();
    let values: Vec<_> = operands.iter().map(|&word| Value::new(&vm.0, word)).collect();
    // Dropping a closure that has replaced itself, or what a panic carries, runs the host's code too. All of that has to
    // be over before an unwinding is taken up.
    let host = &vm;
    let values = &values;
    let run = move || closure(host, &values[0], &values[1..]);
    let outcome = panic::catch_unwind(AssertUnwindSafe(run)).map_err(text_of);
    match (vm.0.unwinding.take(), outcome) {
        (Some(unwinding), _) => Err(unwinding),
        (None, Ok(answer)) => answer.and_then(|value| value.within(&vm.0)).map_err(Error::into_fault),
        (None, Err(text)) => Err(Fault::error(format_args!("the primitive {name} has panicked: {text}"))),
    }
}

fn text_of(panic: Box<dyn Any + Send>) -> String {
    let literal = || panic.downcast_ref::<&str>().map(ToString::to_string);
    let text = panic.downcast_ref::<String>().cloned().or_else(literal);
    panic::catch_unwind(AssertUnwindSafe(|| drop(panic))).unwrap_or_else(mem::forget);
    text.unwrap_or_else(|| "there is no message".into())
}
