//! Harding's core library: primitives in Rust and classes in Harding.
