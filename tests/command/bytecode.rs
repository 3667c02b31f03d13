//! The bytecode that methods compile to.

use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;
use harding_runtime::model::Origin;
use harding_runtime::model::class::Search;
use harding_runtime::{Options, Vm};
use insta::assert_snapshot;

/// The listing of a method, for a class with the slots `x` and `y`.
fn listing(definition: &str) -> String {
    // SAFETY: no value outlives it, or is held across a collection.
    let vm = unsafe { Vm::new(Options::default(), None) };
    let compile = || {
        let object = vm.names().standard().get(vm.symbol("Object")).and_then(|it| vm.classes().as_class(it)).unwrap();
        let class = vm.classes().derive(&[object], &[vm.symbol("x"), vm.symbol("y")]).unwrap();
        vm.names().bind(vm.names().globals(), vm.symbol("Point"), class.value()).unwrap();

        let source = Rc::new(Source::new("test.hrd", format!("Point>>{definition}")));
        let parsed = harding_frontend::parse(&source, NewlineStyle::Harding);
        assert_eq!(parsed.diagnostics, []);
        let origin = Origin { source, library: vm.names().globals(), is_core: false };
        let selector = vm.compile_script(&parsed.script.body, &origin).run(&vm).unwrap().as_symbol().unwrap();
        vm.linker().lookup(class.layout(), Search::Receiver, selector).bytecode().listing(vm.objects())
    };
    format!("Point>>{definition}\n\n{}", vm.run(compile).unwrap())
}

#[test]
fn slots_and_sends() {
    assert_snapshot!(listing("moveBy: step [ x := x + step. super moved; log: Point ]"));
}

#[test]
fn conditionals_are_jumps() {
    assert_snapshot!(listing("larger [ ^ (y notNil and: [ y > x ]) ifTrue: [ y ] ifFalse: [ x ifNil: [ 0 ] ] ]"));
}

#[test]
fn counting_loop() {
    assert_snapshot!(listing("sumTo: n [ | sum | sum := 0. 1 to: n do: [:i | sum := sum + i ]. ^ sum ]"));
}

#[test]
fn only_a_variable_that_changes_gets_a_cell() {
    assert_snapshot!(listing("counterBy: step [ | count | count := 0. ^ [ count := count + step ] ]"));
}

#[test]
fn return_through_a_block() {
    assert_snapshot!(listing("firstOf: items [ items do: [:each | ^ each ] ]"));
}

#[test]
fn protected_region() {
    assert_snapshot!(listing("guard: body [ ^ <primitive primitiveRun: [ body value ] ifUnwound: [ x := nil ]> ]"));
}
