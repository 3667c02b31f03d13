//! SQLite's mathematical functions, such as `floor` and `sqrt`, which its usual builds have and the bundled one lacks.
//!
//! Each answers NULL for an argument that is no number or lies outside its domain, since SQLite takes a NaN for that.

use std::f64::consts::PI;
use std::ffi::{CStr, c_int};
use std::{ptr, slice};

use rusqlite::ffi;

#[derive(Clone, Copy)]
enum Function {
    Constant(f64),
    /// It leaves an integer as it is.
    Rounding(fn(f64) -> f64),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

static FUNCTIONS: &[(&CStr, Function)] = &[
    (c"pi", Function::Constant(PI)),
    (c"ceil", Function::Rounding(f64::ceil)),
    (c"ceiling", Function::Rounding(f64::ceil)),
    (c"floor", Function::Rounding(f64::floor)),
    (c"trunc", Function::Rounding(f64::trunc)),
    (c"mod", Function::Binary(|dividend, divisor| dividend % divisor)),
    (c"pow", Function::Binary(f64::powf)),
    (c"power", Function::Binary(f64::powf)),
    (c"sqrt", Function::Unary(f64::sqrt)),
    (c"exp", Function::Unary(f64::exp)),
    (c"ln", Function::Unary(|number| above(0.0, number).ln())),
    (c"log", Function::Unary(|number| above(0.0, number).log10())),
    (c"log", Function::Binary(|base, number| above(0.0, number).log(above(1.0, base)))),
    (c"log10", Function::Unary(|number| above(0.0, number).log10())),
    (c"log2", Function::Unary(|number| above(0.0, number).log2())),
    (c"degrees", Function::Unary(f64::to_degrees)),
    (c"radians", Function::Unary(f64::to_radians)),
    (c"sin", Function::Unary(f64::sin)),
    (c"cos", Function::Unary(f64::cos)),
    (c"tan", Function::Unary(f64::tan)),
    (c"asin", Function::Unary(f64::asin)),
    (c"acos", Function::Unary(f64::acos)),
    (c"atan", Function::Unary(f64::atan)),
    (c"atan2", Function::Binary(f64::atan2)),
    (c"sinh", Function::Unary(f64::sinh)),
    (c"cosh", Function::Unary(f64::cosh)),
    (c"tanh", Function::Unary(f64::tanh)),
    (c"asinh", Function::Unary(f64::asinh)),
    (c"acosh", Function::Unary(f64::acosh)),
    (c"atanh", Function::Unary(f64::atanh)),
];

/// The number if it is above the bound, or else NaN.
fn above(bound: f64, number: f64) -> f64 {
    if number > bound { number } else { f64::NAN }
}

impl Function {
    fn arity(self) -> c_int {
        match self {
            Self::Constant(_) => 0,
            Self::Rounding(_) | Self::Unary(_) => 1,
            Self::Binary(_) => 2,
        }
    }
}

/// # Safety
/// The connection must be open.
pub(super) unsafe fn install(connection: *mut ffi::sqlite3) {
    // The last two let indexes, views and generated columns use a function.
    let flags = ffi::SQLITE_UTF8 | ffi::SQLITE_DETERMINISTIC | ffi::SQLITE_INNOCUOUS;
    for (name, function) in FUNCTIONS {
        let data = ptr::from_ref(function).cast_mut().cast();
        let arity = function.arity();
        // SAFETY: the caller vouches for the connection, and the function is static.
        unsafe {
            ffi::sqlite3_create_function_v2(connection, name.as_ptr(), arity, flags, data, Some(call), None, None, None)
        };
    }
}

unsafe extern "C" fn call(context: *mut ffi::sqlite3_context, count: c_int, values: *mut *mut ffi::sqlite3_value) {
    // SAFETY: `install` has passed a function as the data, and SQLite passes as many values as that takes.
    unsafe {
        let values = if count == 0 { &[] } else { slice::from_raw_parts(values, count as usize) };
        let kind = |index: usize| ffi::sqlite3_value_numeric_type(values[index]);
        if !(0..values.len()).all(|index| matches!(kind(index), ffi::SQLITE_INTEGER | ffi::SQLITE_FLOAT)) {
            return;
        }
        let number = |index: usize| ffi::sqlite3_value_double(values[index]);
        let result = match *ffi::sqlite3_user_data(context).cast::<Function>() {
            Function::Constant(constant) => constant,
            Function::Rounding(_) if kind(0) == ffi::SQLITE_INTEGER => {
                return ffi::sqlite3_result_int64(context, ffi::sqlite3_value_int64(values[0]));
            }
            Function::Rounding(function) | Function::Unary(function) => function(number(0)),
            Function::Binary(function) => function(number(0), number(1)),
        };
        ffi::sqlite3_result_double(context, result);
    }
}
