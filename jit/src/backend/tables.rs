//! Reads from Cranelift's output the tables by which the runtime makes sense of a return address.

use cranelift::codegen::CompiledCode;
use cranelift::codegen::ir::StackSlot;
use harding_runtime::execution::tier::{CallState, CallStates, InlinedPcId, Locations, StackMap};

pub(super) fn locations(code: &CompiledCode) -> Locations {
    let marked = code.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
    marked.map(|range| (range.start, InlinedPcId(range.loc.bits()))).collect()
}

/// Checks that a backtrace would find each of these inlined pcs at a call of its own. A call that has lost its position
/// would be reported as being wherever the instructions before it come from.
pub(super) fn check_call_positions(
    code: &CompiledCode,
    locations: &Locations,
    mut expected: Vec<InlinedPcId>,
) -> Result<(), &'static str> {
    let mut found: Vec<InlinedPcId> =
        code.buffer.call_sites().filter_map(|call| locations.at(call.ret_addr - 1)).collect();
    found.sort_unstable();
    expected.sort_unstable();
    let mut found = found.into_iter();
    let are_all_found = expected.into_iter().all(|inlined_pc| found.any(|other| other == inlined_pc));
    if are_all_found { Ok(()) } else { Err("a call has lost its source position") }
}

pub(super) fn stack_maps(code: &CompiledCode) -> Vec<StackMap> {
    let mut maps = Vec::new();
    for (return_offset, frame_bytes, map) in code.buffer.user_stack_maps() {
        let depths = map.entries().map(|(_, from_stack_pointer)| (frame_bytes - from_stack_pointer) as u16).collect();
        maps.push(StackMap { return_offset: *return_offset, depths });
    }
    maps
}

/// The index of the call in progress is in the slot that follows the `mapped` ones.
pub(super) fn call_states(
    code: &CompiledCode,
    (area, mapped): (StackSlot, usize),
    states: Vec<CallState>,
) -> CallStates {
    let frame = code.buffer.frame_layout().expect("a function has a frame");
    let depth = (frame.frame_to_fp_offset - frame.stackslots[area].offset) as usize;
    CallStates { depth, index_slot: mapped as u16, states }
}
