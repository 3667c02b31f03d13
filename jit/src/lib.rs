//! Harding's optimising compiler, with Cranelift as its back end.
