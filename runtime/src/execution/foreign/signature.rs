//! What the machine needs to know of a C function's type.

/// A value that C passes in one register. A stub takes and answers each in the low bits of a word, and extends an
/// integer result to the whole word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// A signed integer of so many bytes.
    Signed(u8),
    /// An unsigned integer of so many bytes, or a pointer.
    Unsigned(u8),
    /// `float`.
    Float,
    /// `double`.
    Double,
}

impl Scalar {
    /// The scalar's size in bytes.
    pub fn bytes(self) -> usize {
        match self {
            Self::Signed(bytes) | Self::Unsigned(bytes) => bytes.into(),
            Self::Float => 4,
            Self::Double => 8,
        }
    }
}

/// The arguments and the result of a function that is not variadic.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Signature {
    /// The arguments, in order.
    pub arguments: Vec<Scalar>,
    /// The result, unless that is `void`.
    pub result: Option<Scalar>,
}
