//! The clock, and the controls and counters of the compiler and the collector.

use std::sync::LazyLock;
use std::time::Instant;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::execution::tier::JitMode;
use harding_runtime::platform::{resident_bytes, trim_allocator};
use harding_runtime::{Answer, Value, Vm};

use super::answers::table_of;

static FIRST_READING: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitiveNanoseconds", |vm, _| Ok(vm.heap().integer(FIRST_READING.elapsed().as_nanos() as i64))),
    Primitive::general("primitiveEnableJit:", enable_jit),
    Primitive::general("primitiveJitIsEnabled", |vm, _| Ok((vm.tier().mode() != JitMode::Off).into())),
    Primitive::general("primitiveJitStats", jit_stats),
    Primitive::general("primitiveCollect", |vm, operands| {
        vm.keeping_only(operands, || vm.collect());
        trim_allocator();
        Ok(operands[0])
    }),
    Primitive::general("primitiveMemoryStats", memory_stats),
    Primitive::writes("primitiveResidentBytes", |_, _| Ok(resident_bytes().map(Value::count).into())),
];

fn enable_jit(vm: &Vm, operands: &[Value]) -> Answer {
    let enabled = if vm.options().jit == JitMode::Eager { JitMode::Eager } else { JitMode::On };
    vm.tier().set_mode(if operands[1] == Value::TRUE { enabled } else { JitMode::Off });
    Ok(operands[0])
}

fn jit_stats(vm: &Vm, _: &[Value]) -> Answer {
    let stats = vm.tier().stats();
    let counts = [
        ("compiled", stats.functions + stats.loops),
        ("functions", stats.functions),
        ("loops", stats.loops),
        ("deopts", stats.exits.iter().filter(|(reason, _)| reason.is_failure()).map(|(_, count)| count).sum()),
        ("invalidations", stats.invalidations),
        ("codeBytes", stats.code_bytes),
        ("compileMicroseconds", stats.compile_time.as_micros() as u64),
    ];
    counts_table(vm, &counts)
}

fn memory_stats(vm: &Vm, _: &[Value]) -> Answer {
    let stats = vm.heap().stats();
    let census = vm.census();
    let counts = [
        ("liveBytes", stats.live_bytes),
        ("allocatedBytes", stats.allocated_bytes),
        ("minorCollections", stats.minor_collections),
        ("majorCollections", stats.major_collections),
        ("evacuations", stats.evacuations),
        ("collectMicroseconds", (stats.minor_time + stats.major_time).as_micros() as u64),
        ("longestPauseMicroseconds", stats.longest_pause.as_micros() as u64),
        ("heapBytes", stats.heap_bytes),
        ("peakHeapBytes", stats.peak_heap_bytes),
        ("residentBytes", resident_bytes().unwrap_or(0) as u64),
        ("classes", census.classes as u64),
        ("symbols", census.symbols as u64),
        ("stacks", census.stacks as u64),
    ];
    counts_table(vm, &counts)
}

fn counts_table(vm: &Vm, counts: &[(&str, u64)]) -> Answer {
    table_of(vm, counts.iter().map(|&(name, count)| (name, vm.heap().wide_integer(count.into()))))
}
