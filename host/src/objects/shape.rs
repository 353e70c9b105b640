//! What a row can be.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// The widest code.
pub const MAX_BITS: usize = 1 << 16;
/// The longest vector, and the most coordinates of a point.
pub const MAX_DIMENSIONS: usize = 1 << 20;

/// What each row of a set is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shape {
    /// Codes of this many bits.
    Codes(usize),
    /// Vectors of this many dimensions.
    Vectors(usize),
    /// Unicode text.
    Strings,
    /// Series or sets of any number of points, each of this many coordinates.
    Points(usize),
    /// Sets of tokens, each with a weight.
    Sets,
    /// Bytes that only a [custom distance](crate::BuildOptions::distance) understands.
    Bytes,
}

impl Shape {
    /// Refuses a size outside the limits.
    pub(crate) fn checked(self) -> Result<Self> {
        let (size, most) = match self {
            Self::Codes(bits) => (bits, MAX_BITS),
            Self::Vectors(dimensions) | Self::Points(dimensions) => (dimensions, MAX_DIMENSIONS),
            _ => return Ok(self),
        };
        if (1..=most).contains(&size) {
            return Ok(self);
        }
        Err(Error::data(format!("{self} are outside the limit of 1 to {most}")))
    }

    /// Refuses to mix two shapes.
    pub(crate) fn expect(self, given: Shape) -> Result<()> {
        if given == self {
            return Ok(());
        }
        Err(Error::data(format!("these are {given}, but the index holds {self}")))
    }

    /// Whether a row of this shape can have so many bytes.
    pub(crate) fn takes(self, bytes: usize) -> bool {
        match self {
            Self::Codes(bits) => bytes == 8 * super::Codes::words_each(bits),
            Self::Vectors(dimensions) => bytes == dimensions || bytes == 4 * dimensions,
            _ => true,
        }
    }

    /// The numbers in a vector or a point. It is 0 for other shapes.
    pub(crate) fn dimensions(self) -> usize {
        match self {
            Self::Vectors(dimensions) | Self::Points(dimensions) => dimensions,
            _ => 0,
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Codes(1) => f.write_str("codes of 1 bit"),
            Self::Codes(bits) => write!(f, "codes of {bits} bits"),
            Self::Vectors(1) => f.write_str("vectors of 1 dimension"),
            Self::Vectors(dimensions) => write!(f, "vectors of {dimensions} dimensions"),
            Self::Strings => f.write_str("strings"),
            Self::Points(1) => f.write_str("lists of numbers"),
            Self::Points(dimensions) => write!(f, "lists of {dimensions}-dimensional points"),
            Self::Sets => f.write_str("sets of tokens"),
            Self::Bytes => f.write_str("byte strings"),
        }
    }
}
