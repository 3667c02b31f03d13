//! Harding's values, heap, classes and profiling interpreter.
