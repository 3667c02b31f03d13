//! Calls to C: finding a function, calling it through a stub from the compiler, and the memory behind C's pointers.
//!
//! A signature or an address comes from the Harding program, and nothing can check it against the C code. Whatever
//! relies on one is an unsafe function.

mod signature;

use std::cell::Cell;
use std::error::Error;
use std::ffi::{CStr, OsStr, c_char, c_int, c_void};
use std::mem::ManuallyDrop;
use std::slice;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

pub use self::signature::{Scalar, Signature};
use crate::execution::Executor;
use crate::platform;

/// Takes a function and one word for each of its arguments, and answers the result as a word.
type Stub = unsafe extern "C" fn(function: usize, arguments: *const u64) -> u64;

/// A shared library. It is never unloaded, since its threads and the pointers into it may outlive any handle.
pub struct SharedLibrary(ManuallyDrop<Library>);

/// The dynamic loader's own message, which name the file or the symbol.
fn explain(failure: libloading::Error) -> String {
    failure.source().map_or_else(|| failure.to_string(), ToString::to_string)
}

impl SharedLibrary {
    /// Loads a library as `dlopen` does. All of its symbols are resolved at once, so that no call finds one missing.
    ///
    /// # Safety
    /// The library's initialisers run, and must be sound.
    pub unsafe fn open(executor: &Executor, name: &OsStr) -> Result<Self, String> {
        // SAFETY: the caller vouches for the library's initialisers.
        let library = executor.stacks().on_large_stack(|| unsafe { Library::open(Some(name), RTLD_NOW | RTLD_LOCAL) });
        library.map(|library| Self(ManuallyDrop::new(library))).map_err(explain)
    }

    /// The address of a function or a variable.
    pub fn address_of(&self, executor: &Executor, symbol: &str) -> Result<usize, String> {
        // SAFETY: the symbol is only taken as an address.
        let found =
            executor.stacks().on_large_stack(|| unsafe { self.0.get::<*mut c_void>(symbol) }).map_err(explain)?;
        let address = found.into_raw() as usize;
        if address == 0 {
            return Err("its address is null".into());
        }
        Ok(address)
    }
}

/// A C function that is ready to call.
pub struct Function {
    address: usize,
    stub: Stub,
    arity: usize,
    /// The `errno` of the VM's thread, and what the last call left there.
    errno_location: *mut c_int,
    errno: Cell<i32>,
}

impl Function {
    /// Prepares calls of the function at `address`.
    pub fn new(executor: &Executor, address: usize, signature: &Signature) -> Result<Self, String> {
        let compiler = executor.tier().compiler().ok_or("this VM has no compiler")?;
        let stub = executor.stacks().on_large_stack(|| compiler.foreign_stub(executor, signature))?;
        // SAFETY: the compiler's contract makes this the address of such a routine.
        let stub = unsafe { std::mem::transmute::<usize, Stub>(stub) };
        Ok(Self {
            address,
            stub,
            arity: signature.arguments.len(),
            errno_location: platform::errno_location(),
            errno: Cell::new(0),
        })
    }

    /// Calls the function with ample stack, and answers its result. [`Scalar`] describes the words.
    ///
    /// # Safety
    /// A C function with the declared signature must be at the address, and must accept these arguments.
    #[inline(always)]
    pub unsafe fn call(&self, executor: &Executor, arguments: &[u64]) -> u64 {
        assert!(arguments.len() == self.arity);
        // SAFETY: the stub reads this many words, and the caller vouches for the signature and the arguments. A raw
        // pointer keeps this structure on the thread whose `errno` it points to.
        let call = || unsafe {
            *self.errno_location = 0;
            let result = (self.stub)(self.address, arguments.as_ptr());
            self.errno.set(*self.errno_location);
            result
        };
        executor.profiler().calling_c(|| executor.fibers().with_foreign_stack(call))
    }

    /// The same call as work for any thread, which answers the result and the `errno`.
    ///
    /// # Safety
    /// As for [`Self::call`], at the time and on the thread that the work is done.
    pub unsafe fn detached_call(&self, arguments: Vec<u64>) -> impl FnOnce() -> (u64, i32) + Send + use<> {
        assert!(arguments.len() == self.arity);
        let &Self { address, stub, .. } = self;
        // SAFETY: stubs are never freed, the caller vouches for the rest, and `errno` is the running thread's own.
        move || unsafe {
            *platform::errno_location() = 0;
            let result = stub(address, arguments.as_ptr());
            (result, *platform::errno_location())
        }
    }

    /// Records the `errno` of a detached call.
    pub fn set_errno(&self, errno: i32) {
        self.errno.set(errno);
    }

    /// The `errno` that the function's last call left.
    pub fn errno(&self) -> i32 {
        self.errno.get()
    }
}

/// Lends `count` bytes of C's memory to `visit`.
///
/// # Safety
/// The range must be readable, and must not change meanwhile.
pub unsafe fn with_memory<R>(address: usize, count: usize, visit: impl FnOnce(&[u8]) -> R) -> R {
    assert!(address != 0 && isize::try_from(count).is_ok());
    // SAFETY: the caller vouches for the range.
    visit(unsafe { slice::from_raw_parts(address as *const u8, count) })
}

/// Lends the bytes before the first zero at `address` to `visit`.
///
/// # Safety
/// A C string must be there, and must not change meanwhile.
pub unsafe fn with_string<R>(address: usize, visit: impl FnOnce(&[u8]) -> R) -> R {
    assert!(address != 0);
    // SAFETY: the caller vouches that there is a C string.
    visit(unsafe { CStr::from_ptr(address as *const c_char) }.to_bytes())
}

/// Copies bytes into C's memory.
///
/// # Safety
/// The range must be writable, and Rust must hold no reference into it.
pub unsafe fn write_memory(address: usize, bytes: &[u8]) {
    assert!(address != 0);
    // SAFETY: the caller vouches for the range.
    unsafe { std::ptr::copy(bytes.as_ptr(), address as *mut u8, bytes.len()) }
}
