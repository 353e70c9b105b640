//! The things that are searched, held in memory, and the distances between them.

mod codes;
mod metric;
mod vectors;

use std::fmt;
use std::ops::Range;

pub use codes::Codes;
pub use metric::Metric;
pub use vectors::{Element, Precision, Vectors};

use crate::error::{Error, Result};

/// The widest code.
pub const MAX_BITS: usize = 1 << 16;
/// The longest vector.
pub const MAX_DIMENSIONS: usize = 1 << 20;

/// What each row of a set is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Codes of this many bits.
    Codes(usize),
    /// Vectors of this many dimensions.
    Vectors(usize),
}

impl Shape {
    /// Refuses a size outside the limits.
    pub(crate) fn checked(self) -> Result<Self> {
        let (size, most) = match self {
            Self::Codes(bits) => (bits, MAX_BITS),
            Self::Vectors(dimensions) => (dimensions, MAX_DIMENSIONS),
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
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Codes(bits) => write!(f, "codes of {bits} bits"),
            Self::Vectors(dimensions) => write!(f, "vectors of {dimensions} dimensions"),
        }
    }
}

/// Codes or vectors in memory: data to index, or queries.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows(pub(crate) Objects);

#[derive(Clone, Debug, PartialEq)]
pub enum Objects {
    Codes(Codes),
    Vectors(Vectors),
}

impl Rows {
    /// Codes of `bits` bits, 1 to 65,536. Each takes `bits / 8` bytes, rounded up, most
    /// significant bit first as in `numpy.packbits`; spare bits of its last byte are ignored.
    pub fn codes(bytes: &[u8], bits: usize) -> Result<Self> {
        let shape = Shape::Codes(bits).checked()?;
        whole_rows(bytes.len(), bits.div_ceil(8), shape)?;
        Ok(Codes::from_packed(bytes, bits).into())
    }

    /// Vectors of `dimensions` numbers each, one after another. NaN and infinity are refused.
    pub fn vectors(values: &[f32], dimensions: usize) -> Result<Self> {
        let shape = Shape::Vectors(dimensions).checked()?;
        whole_rows(values.len(), dimensions, shape)?;
        Ok(Vectors::finite(values.to_vec(), dimensions, 0)?.into())
    }

    /// What each row is.
    pub fn shape(&self) -> Shape {
        match &self.0 {
            Objects::Codes(codes) => Shape::Codes(codes.bits()),
            Objects::Vectors(vectors) => Shape::Vectors(vectors.dimensions()),
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        match &self.0 {
            Objects::Codes(codes) => codes.len(),
            Objects::Vectors(vectors) => vectors.len(),
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        match &self.0 {
            Objects::Codes(codes) => codes.slice(rows).into(),
            Objects::Vectors(vectors) => vectors.slice(rows).into(),
        }
    }

    /// Appends rows that came from the same file.
    pub(crate) fn append(&mut self, more: Self) {
        match (&mut self.0, more.0) {
            (Objects::Codes(codes), Objects::Codes(more)) => codes.append(more),
            (Objects::Vectors(vectors), Objects::Vectors(more)) => vectors.append(more),
            _ => unreachable!("a file holds one kind of row"),
        }
    }
}

impl From<Codes> for Rows {
    fn from(codes: Codes) -> Self {
        Self(Objects::Codes(codes))
    }
}

impl From<Vectors> for Rows {
    fn from(vectors: Vectors) -> Self {
        Self(Objects::Vectors(vectors))
    }
}

fn whole_rows(values: usize, each: usize, shape: Shape) -> Result<()> {
    if values.is_multiple_of(each) {
        return Ok(());
    }
    Err(Error::data(format!("{shape} take {each} values each, which does not divide {values}")))
}
