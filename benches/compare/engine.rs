//! The ways to run a program, and the language that each takes.

use std::fmt;

/// A runtime, with or without its JIT.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MeasuredEngine {
    /// `harding`
    Harding,
    /// A second `harding`, which the first is measured against.
    Baseline,
    /// `node`
    Node,
    /// `java`
    Java,
    /// `harding --jit=off`
    JitOff,
    /// `node --jitless`
    Jitless,
}

/// What a program or a twin is written in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceLanguage {
    /// That of the programs.
    Harding,
    /// That of the twins that every program has.
    JavaScript,
    /// That of the twins that only some have.
    Java,
}

impl MeasuredEngine {
    /// Every engine, in the order of the first round.
    pub const ALL: [Self; 6] = [Self::Harding, Self::Baseline, Self::Node, Self::Java, Self::JitOff, Self::Jitless];

    /// The option that turns the JIT off, if this is an interpreter.
    pub fn interpreter_flag(self) -> Option<&'static str> {
        match self {
            Self::Harding | Self::Baseline | Self::Node | Self::Java => None,
            Self::JitOff => Some("--jit=off"),
            Self::Jitless => Some("--jitless"),
        }
    }

    /// The language that it runs.
    pub fn language(self) -> SourceLanguage {
        match self {
            Self::Harding | Self::Baseline | Self::JitOff => SourceLanguage::Harding,
            Self::Node | Self::Jitless => SourceLanguage::JavaScript,
            Self::Java => SourceLanguage::Java,
        }
    }

    /// Whether it runs twins.
    pub fn is_peer(self) -> bool {
        self.language() != SourceLanguage::Harding
    }
}

impl fmt::Display for MeasuredEngine {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Harding => "harding",
            Self::Baseline => "baseline",
            Self::Node => "node",
            Self::Java => "java",
            Self::JitOff => "jit-off",
            Self::Jitless => "jitless",
        })
    }
}
