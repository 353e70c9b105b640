//! The number types of binary files, and how a run of them becomes codes or vectors.

use std::fmt;

use crate::error::{Error, Result};
use crate::objects::{Codes, Rows, Shape, Vectors};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    Bool,
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub struct Number {
    class: Class,
    bytes: usize,
    big_endian: bool,
}

impl Number {
    /// `None` for a size that the class does not come in.
    pub fn new(class: Class, bytes: usize, big_endian: bool) -> Option<Self> {
        let sizes: &[usize] = match class {
            Class::Bool => &[1],
            Class::Unsigned | Class::Signed => &[1, 2, 4, 8],
            Class::Float => &[2, 4, 8],
        };
        sizes.contains(&bytes).then_some(Self { class, bytes, big_endian })
    }

    pub fn bytes(self) -> usize {
        self.bytes
    }

    /// Whether it is a 64-bit integer.
    pub fn is_word(self) -> bool {
        self.bytes == 8 && self.class != Class::Float
    }

    /// Whether it is a boolean or an unsigned byte.
    pub fn is_byte(self) -> bool {
        self.bytes == 1 && self.class != Class::Signed
    }

    /// The shape of rows of `columns` numbers.
    pub fn shape(self, columns: usize, as_codes: bool) -> Result<Shape> {
        match self.class {
            _ if !as_codes => Shape::Vectors(columns),
            Class::Bool => Shape::Codes(columns),
            _ if self.bytes == 1 || self.is_word() => {
                Shape::Codes(columns.saturating_mul(8 * self.bytes))
            }
            _ => {
                let hint = "codes are bytes, booleans or 64-bit integers";
                return Err(Error::data(format!(
                    "these are {self} vectors, but hamming needs codes: {hint}"
                )));
            }
        }
        .checked()
    }

    /// Turns whole rows into the `shape` that [`Self::shape`] gave.
    pub fn rows(self, mut bytes: Vec<u8>, shape: Shape, first_row: u64) -> Result<Rows> {
        // A 64-bit code equals its hex spelling, so its bytes go highest first.
        if self.bytes > 1 && self.big_endian != matches!(shape, Shape::Codes(_)) {
            bytes.chunks_exact_mut(self.bytes).for_each(<[u8]>::reverse);
        }
        Ok(match shape {
            Shape::Codes(bits) => Codes::from_packed(&self.packed(bytes, bits), bits).into(),
            Shape::Vectors(dimensions) if self.is_byte() => {
                Vectors::from_bytes(bytes, dimensions).into()
            }
            _ => Vectors::finite(self.floats(&bytes), shape.dimensions(), first_row)?.into(),
        })
    }

    fn packed(self, mut bytes: Vec<u8>, bits: usize) -> Vec<u8> {
        match (self.class, self.bytes) {
            (Class::Bool, _) => {
                let pack = |eight: &[u8]| {
                    eight.iter().zip(0..).map(|(&bit, at)| u8::from(bit != 0) << (7 - at)).sum()
                };
                return bytes.chunks_exact(bits).flat_map(|row| row.chunks(8).map(pack)).collect();
            }
            // sentence-transformers' signed codes are its unsigned ones minus 128.
            (Class::Signed, 1) => bytes.iter_mut().for_each(|byte| *byte ^= 0x80),
            _ => {}
        }
        bytes
    }

    fn floats(self, bytes: &[u8]) -> Vec<f32> {
        macro_rules! convert {
            ($type:ty) => {
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&value| <$type>::from_le_bytes(value) as f32)
                    .collect()
            };
        }
        match (self.class, self.bytes) {
            (Class::Float, 2) => bytes
                .as_chunks()
                .0
                .iter()
                .map(|&value| half::f16::from_le_bytes(value).into())
                .collect(),
            (Class::Float, 4) => bytemuck::pod_collect_to_vec(bytes),
            (Class::Float, _) => convert!(f64),
            (Class::Signed, 1) => convert!(i8),
            (Class::Signed, 2) => convert!(i16),
            (Class::Signed, 4) => convert!(i32),
            (Class::Signed, _) => convert!(i64),
            (_, 1) => convert!(u8),
            (_, 2) => convert!(u16),
            (_, 4) => convert!(u32),
            _ => convert!(u64),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = 8 * self.bytes;
        match self.class {
            Class::Bool => write!(f, "bool"),
            Class::Unsigned => write!(f, "uint{bits}"),
            Class::Signed => write!(f, "int{bits}"),
            Class::Float => write!(f, "float{bits}"),
        }
    }
}
