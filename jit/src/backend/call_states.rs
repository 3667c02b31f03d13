//! Stores the frame state of each call of debuggable code, so that a debugger can read the frame while the call lasts.
//!
//! Most of a state is in root slots already. The slot after those says which call is in progress, and the ones after that
//! take the words that are only computed where they are used.

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::execution::tier::CallState;

use super::lower::Lowering;
use super::stack_maps::{Slot, is_reference};
use crate::ir::{FrameState, NodeId};

impl Lowering<'_> {
    /// Stores what the root slots lack of a safepoint's state. Answers the further slots that hold references.
    pub(super) fn store_call_state(&mut self, call: NodeId) -> Vec<Slot> {
        let maps = self.stack_maps;
        let Some(&guard) = maps.guards.get(&call) else { return Vec::new() };
        let state = self.graph[guard].state.as_deref().expect("a guard has a state");
        let (exit, words) = self.describe(DeoptReason::Invalidated, &FrameState { answer: None, ..state.clone() });
        let index = self.out.word(self.call_states.len() as u64);
        self.out.store_root(maps.slot_count, index);
        let mut next_slot = maps.slot_count + 1;
        let mut slots = Vec::new();
        let mut references = Vec::new();
        for word in words {
            if let Some(slot) = maps.safepoints[&call].contents.iter().position(|&held| held == Some(word)) {
                slots.push(slot as u16);
                continue;
            }
            let value = self.whole_word(word);
            self.out.store_root(next_slot, value);
            references.extend(is_reference(self.graph, word).then_some(next_slot));
            slots.push(next_slot as u16);
            next_slot += 1;
        }
        self.call_states.push(CallState { exit, slots });
        references
    }
}
