//! Harding's syntax: text becomes tokens, statements and a tree with spans. This crate knows no runtime.

#![forbid(unsafe_code)]

pub mod ast;
pub mod source;
