//! Calls a C function on a thread of its own, so that only the calling process waits.
//!
//! Other processes and the collector run meanwhile, and a time-out may leave the call behind. So C gets copies of Strings and
//! packed arrays, which the thread owns, and an array gets its copy's elements back if the call is waited for to its end.

use std::io;

use harding_runtime::execution::foreign::with_string;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::Callable;
use super::loans::c_string;
use super::types::CKind;
use crate::primitives::budget::{Budget, ensure_scratch};
use crate::primitives::io::background::Background;

/// What a call on the VM's thread is promised too.
const STACK_BYTES: usize = 2 << 20;

struct Outcome {
    word: u64,
    errno: i32,
    /// A `string` result, which may have lain in the thread's own storage.
    text: Option<Vec<u8>>,
    /// By position, the copy of each argument that has one.
    copies: Vec<Vec<u64>>,
}

/// Bytes at an address that is a multiple of eight, with a zero after them.
fn aligned_copy(bytes: &[u8]) -> Result<Vec<u64>, Fault> {
    ensure_scratch(bytes.len())?;
    let mut words = vec![0; bytes.len() / size_of::<u64>() + 1];
    bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
    Ok(words)
}

impl Callable {
    /// `subject` is what reports say that the process waits on.
    pub(super) fn call_on_thread(&self, vm: &Vm, subject: Value, values: &[Value]) -> Answer {
        self.check_count(values)?;
        let mut words = Vec::new();
        let mut copies = vec![Vec::new(); values.len()];
        for (index, (of, &value)) in self.arguments.iter().zip(values).enumerate() {
            let bad_argument = || self.bad_argument(vm, index, value);
            copies[index] = match of.kind {
                CKind::String if !value.is_nil() => aligned_copy(&c_string(value).ok_or_else(bad_argument)?)?,
                CKind::Bytes if !value.is_nil() => {
                    // A function that works in place is given one array twice, and has to see one address.
                    if let Some(earlier) =
                        (0..index).find(|&at| values[at] == value && self.arguments[at].kind == CKind::Bytes)
                    {
                        words.push(words[earlier]);
                        continue;
                    }
                    aligned_copy(value.as_packed(vm.heap()).ok_or_else(bad_argument)?.bytes())?
                }
                kind => {
                    words.push(self.pointers.to_word(vm, kind, value).ok_or_else(bad_argument)?);
                    continue;
                }
            };
            words.push(copies[index].as_mut_ptr() as u64);
        }
        let sizes: Vec<_> = values.iter().map(|value| value.as_packed(vm.heap()).map(|it| it.bytes().len())).collect();
        let _rooted = vm.heap().root(values.to_vec());

        // SAFETY: the program vouches for the signature and the arguments, and the thread keeps the copies alive.
        let call = unsafe { self.function.detached_call(words) };
        let answers_string = self.result.kind == CKind::String;
        let work = move || {
            let (word, errno) = call();
            // SAFETY: the program vouches that the result is a C string.
            let text = (answers_string && word != 0).then(|| unsafe { with_string(word as usize, <[u8]>::to_vec) });
            Outcome { word, errno, text, copies }
        };
        let thread = io::pipe().and_then(|pipe| Background::start_with_stack(pipe, STACK_BYTES, work));
        let thread = thread.map_err(|cause| Fault::io(&cause, format_args!("cannot call {}: {cause}", self.name)))?;
        let outcome = thread.wait(vm, subject)?;

        self.function.set_errno(outcome.errno);
        for ((value, copy), size) in values.iter().zip(&outcome.copies).zip(sizes) {
            if let Some((array, size)) = value.as_packed(vm.heap()).zip(size)
                && !copy.is_empty()
            {
                array.overwrite_bytes(&bytemuck::cast_slice(copy)[..size]);
            }
        }
        match &outcome.text {
            Some(text) => Budget::new(vm).string(text),
            None => self.pointers.to_value(vm, self.result.kind, outcome.word),
        }
    }
}
