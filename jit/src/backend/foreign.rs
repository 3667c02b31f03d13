//! The stubs through which C functions are called: one for each signature, which moves words to where C wants them.

use cranelift::prelude::types::{F32, F64, I32, I64};
use cranelift::prelude::*;
use cranelift_jit::JITModule;
use harding_runtime::execution::foreign::{self, Scalar};
use harding_runtime::platform::page_size;

use super::Backend;
use super::emit::{self, ClifEmitter, TRUSTED};
use super::memory::Arena;

impl Backend {
    /// Makes the stub for a signature, and answers its address with the module that it lives in.
    pub(crate) fn foreign_stub(&self, signature: &foreign::Signature) -> Result<(JITModule, usize), String> {
        let own = emit::signature(self.isa.default_call_conv(), &[I64, I64], Some(I64));
        let (function, ()) = emit::function(self, own, |mut out, parameters| {
            let result = call(&mut out, signature, parameters[0], parameters[1]);
            out.ins().return_(&[result]);
            out.finish();
        });
        // A C call has no interpreted form, so its stub must not depend on room in the arena of compiled code.
        let code = self.compile(function, false)?;
        let own =
            Arena::new(code.code_buffer().len().next_multiple_of(page_size())).map_err(|cause| cause.to_string())?;
        let (module, range) = self.install_bytes(own.into(), "C call", code.code_buffer())?;
        Ok((module, range.start))
    }
}

fn call(out: &mut ClifEmitter<'_>, signature: &foreign::Signature, callee: Value, words: Value) -> Value {
    let mut declared = Signature::new(out.backend.isa.default_call_conv());
    declared.params.extend(signature.arguments.iter().copied().map(parameter));
    declared.returns.extend(signature.result.map(parameter));
    let mut arguments = Vec::new();
    for (offset, &scalar) in (0..).step_by(8).zip(&signature.arguments) {
        let word = out.ins().load(I64, TRUSTED, words, offset);
        arguments.push(from_word(out, scalar, word));
    }
    let declared = out.builder.import_signature(declared);
    let call = out.ins().call_indirect(declared, callee, &arguments);
    match signature.result {
        Some(scalar) => to_word(out, scalar, out.builder.inst_results(call)[0]),
        None => out.word(0),
    }
}

/// Some C compilers rely on the caller to extend a narrow argument.
fn parameter(scalar: Scalar) -> AbiParam {
    let integer = || AbiParam::new(Type::int_with_byte_size(scalar.bytes() as u16).expect("C has no other sizes"));
    match scalar {
        Scalar::Signed(_) => integer().sext(),
        Scalar::Unsigned(_) => integer().uext(),
        Scalar::Float => AbiParam::new(F32),
        Scalar::Double => AbiParam::new(F64),
    }
}

fn from_word(out: &mut ClifEmitter<'_>, scalar: Scalar, word: Value) -> Value {
    let wanted = parameter(scalar).value_type;
    let bits = if scalar.bytes() < 8 { out.ins().ireduce(wanted.as_int(), word) } else { word };
    if wanted.is_float() { out.ins().bitcast(wanted, MemFlagsData::new(), bits) } else { bits }
}

fn to_word(out: &mut ClifEmitter<'_>, scalar: Scalar, result: Value) -> Value {
    match scalar {
        Scalar::Signed(..8) => out.ins().sextend(I64, result),
        Scalar::Unsigned(..8) => out.ins().uextend(I64, result),
        Scalar::Float => {
            let bits = out.ins().bitcast(I32, MemFlagsData::new(), result);
            out.ins().uextend(I64, bits)
        }
        _ => out.bits_of(result),
    }
}
