//! Each test has a graph that is safe, and changes to it that are not.

use crate::ir::parse;

/// Checks that the graph passes, and that with each replacement in its text it gets that complaint.
#[track_caller]
fn check(text: &str, mistakes: &[(&str, &str, &str)]) {
    assert_eq!(parse::graph(text).verify(), Ok(()));
    for &(right, wrong, complaint) in mistakes {
        assert!(text.contains(right), "the graph has no {right}");
        let outcome = parse::graph(&text.replace(right, wrong)).verify();
        assert!(outcome.as_ref().is_err_and(|it| it.contains(complaint)), "with {wrong}: {outcome:?}");
    }
}

#[test]
fn a_slot_needs_a_check_of_that_class_on_that_object() {
    let text = "
        block0():
            object = Parameter(0, any)
            other = Parameter(1, any)
            test = HasLayout(class0) object
            guard = Guard(Class) test  @0 []
            checked = Refine(class0) object, guard
            slot = Load(class0.1) checked
            return slot";
    check(
        text,
        &[
            ("Load(class0.1) checked", "Load(class0.1) object", "argument 0 of Load"),
            ("Load(class0.1)", "Load(class1.1)", "argument 0 of Load"),
            ("object, guard", "object, evident", "no check shows Refine"),
            ("object, guard", "other, guard", "no check shows Refine"),
            ("HasLayout(class0)", "HasLayout(class1)", "no check shows Refine"),
            ("Guard(Class)", "GuardNot(Class)", "no check shows Refine"),
        ],
    );
}

#[test]
fn a_capture_needs_a_check_of_that_block() {
    let text = "
        block0():
            closure = Parameter(0, block)
            code = Load(ClosureCode) closure
            test = Same code, code0
            guard = Guard(Block) test  @0 []
            checked = Refine(closure0) closure, guard
            receiver = Load(closure0.0 class0) checked
            slot = Load(class0.1) receiver
            return slot";
    check(
        text,
        &[
            ("class0) checked", "class0) closure", "argument 0 of Load(Capture"),
            ("Load(closure0.0 class0)", "Load(closure1.0 class0)", "argument 0 of Load(Capture"),
            ("Load(closure0.0 class0)", "Load(closure0.0)", "argument 0 of Load(Slot"),
            ("code, code0", "code, code1", "no check shows Refine"),
        ],
    );
}

#[test]
fn an_element_needs_the_bounds_and_representation_of_its_own_array() {
    let text = "
        block0():
            array = Parameter(0, array)
            other = Parameter(1, array)
            index = Parameter(2, integer)
            size = Load(ArraySize) array
            fits = InBounds index, size
            bounds = Guard(Bounds) fits  @0 []
            bounded = After(InBounds) index, size, bounds
            flags = Load(ArrayFlags) array
            raw = HasFlags(FLAG) flags
            form = GuardNot(Representation) raw  @0 []
            checked = After(Alternate(false)) bounded, flags, form
            data = Load(ArrayData) array
            element = LoadElement(Tagged) array, checked, data
            return nil";
    check(
        &text.replace("FLAG", &harding_runtime::heap::flags::ALTERNATE.to_string()),
        &[
            ("array, checked, data", "array, bounded, data", "argument 1 of LoadElement"),
            ("bounded, flags, form", "index, flags, form", "argument 1 of LoadElement"),
            ("LoadElement(Tagged)", "LoadElement(Raw)", "argument 1 of LoadElement"),
            ("Load(ArraySize) array", "Load(ArraySize) other", "argument 1 of LoadElement"),
            ("Load(ArrayData) array", "Load(ArrayData) other", "argument 1 of LoadElement"),
            ("index, size, bounds", "index, size, evident", "no check shows After"),
            ("= InBounds index, size", "= InBounds size, index", "no check shows After"),
            ("Parameter(0, array)", "Parameter(0, any)", "argument 0 of Load"),
        ],
    );
}

#[test]
fn a_division_needs_the_branch_that_finds_its_divisor_positive() {
    let text = "
        block0():
            divisor = Parameter(0, integer)
            test = CompareIntegers(Greater) divisor, 0
            branch test ? block1 : block2
        block1():
            anchor = Anchor test
            positive = After(Positive) divisor, anchor
            rest = Integer(Modulo) 7, positive
            return rest
        block2():
            return nil";
    check(
        text,
        &[
            ("7, positive", "7, divisor", "argument 1 of Integer"),
            ("7, positive", "7, 0", "argument 1 of Integer"),
            ("divisor, 0", "divisor, -1", "no check shows After"),
            ("block1 : block2", "block2 : block1", "no check shows Anchor"),
        ],
    );
}

#[test]
fn nothing_comes_between_a_call_and_the_guard_of_validity() {
    let text = "
        block0():
            object = Parameter(0, class0)
            result = Call code0, object
            is_valid = IsValid
            guard = Guard(Invalidated) is_valid  @0 []
            return result";
    let complaint = "validity is not checked";
    check(
        text,
        &[
            ("is_valid = IsValid", "slot = Load(class0.1) object\nis_valid = IsValid", complaint),
            ("guard = Guard(Invalidated) is_valid  @0 []", "", complaint),
        ],
    );
}
