//! Dense vectors. Those that arrive as bytes stay bytes: a quarter of the memory to read.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// A type in which vectors are kept.
pub trait Element: bytemuck::Pod + Into<f32> + Send + Sync {}
impl Element for u8 {}
impl Element for f32 {}

/// Names an [`Element`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    U8,
    F32,
}

impl Precision {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::F32 => 4,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Values {
    U8(Vec<u8>),
    F32(Vec<f32>),
}

/// Vectors of one length, all finite.
#[derive(Clone, Debug, PartialEq)]
pub struct Vectors {
    dimensions: usize,
    values: Values,
}

impl Vectors {
    pub fn from_bytes(values: Vec<u8>, dimensions: usize) -> Self {
        Self { dimensions, values: Values::U8(values) }
    }

    /// Refuses NaN and infinity, naming the row as if the first were `first_row`.
    pub fn finite(values: Vec<f32>, dimensions: usize, first_row: u64) -> Result<Self> {
        // The fold has no early exit, so it is vectorised.
        if !values.iter().fold(true, |all, value| all & value.is_finite()) {
            let at = values.iter().take_while(|value| value.is_finite()).count();
            let (row, column) = (first_row + (at / dimensions) as u64, at % dimensions);
            let cause = if values[at].is_nan() {
                "NaN"
            } else {
                "infinite, or too large for 32-bit floats"
            };
            return Err(Error::data(format!(
                "row {row}, column {column} (from 0): the value is {cause}"
            )));
        }
        Ok(Self { dimensions, values: Values::F32(values) })
    }

    pub fn zeroed(rows: usize, dimensions: usize, precision: Precision) -> Self {
        let values = match precision {
            Precision::U8 => Values::U8(vec![0; rows * dimensions]),
            Precision::F32 => Values::F32(vec![0.0; rows * dimensions]),
        };
        Self { dimensions, values }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub fn precision(&self) -> Precision {
        match self.values {
            Values::U8(_) => Precision::U8,
            Values::F32(_) => Precision::F32,
        }
    }

    pub fn len(&self) -> usize {
        self.bytes().len() / self.precision().bytes() / self.dimensions
    }

    /// The values as they are stored.
    pub fn bytes(&self) -> &[u8] {
        match &self.values {
            Values::U8(values) => values,
            Values::F32(values) => bytemuck::cast_slice(values),
        }
    }

    /// For reading back what [`Self::bytes`] gave.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        match &mut self.values {
            Values::U8(values) => values,
            Values::F32(values) => bytemuck::cast_slice_mut(values),
        }
    }

    /// Copies a row into a wider type.
    #[inline(always)]
    pub fn copy_row<T: From<f32>>(&self, row: usize, to: &mut [T]) {
        #[inline(always)]
        fn widen<T: From<f32>>(from: &[impl Element], to: &mut [T]) {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = T::from(from.into());
            }
        }
        let row = row * self.dimensions..(row + 1) * self.dimensions;
        match &self.values {
            Values::U8(values) => widen(&values[row], to),
            Values::F32(values) => widen(&values[row], to),
        }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let range = rows.start * self.dimensions..rows.end * self.dimensions;
        let values = match &self.values {
            Values::U8(values) => Values::U8(values[range].to_vec()),
            Values::F32(values) => Values::F32(values[range].to_vec()),
        };
        Self { dimensions: self.dimensions, values }
    }

    /// Appends vectors of the same precision.
    pub fn append(&mut self, more: Self) {
        match (&mut self.values, more.values) {
            (Values::U8(values), Values::U8(more)) => values.extend(more),
            (Values::F32(values), Values::F32(more)) => values.extend(more),
            _ => unreachable!("a file holds one type of number"),
        }
    }
}
