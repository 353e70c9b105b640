//! Makes an encoder of a way to hash a weighted set to bits.

use rayon::prelude::*;

use super::keys::{Keys, LANES};
use crate::distance::objects::numbers;
use crate::encode::{Coded, Encoded, Encoder, Estimator, Spec};
use crate::error::Result;
use crate::isa::Isa;
use crate::method::Tables;
use crate::objects::{Codes, Entry, Objects, Shape, token, values};

pub const DEFAULT_BITS: usize = 1024;

pub trait Sketch: Send + Sync + 'static {
    /// What all the bits need to know of a token.
    type Token;

    fn tokens(&self, salt: u64, set: &[Entry]) -> Vec<Self::Token>;

    /// The bits of the code's word number `word`. It should be `#[inline(always)]`.
    fn bits(&self, word: usize, keys: &Keys, tokens: &[Self::Token]) -> [bool; LANES];

    /// The distance at which this share of the bits is expected to differ.
    fn distance(&self, differing: f64) -> f64;
}

struct Sketcher<S> {
    sketch: S,
    bits: usize,
    keys: Vec<Keys>,
    salt: u64,
    /// For vectors, the token of each column.
    columns: Vec<u64>,
}

pub fn load(spec: &Spec, tables: &Tables, sketch: impl Sketch) -> Result<Box<dyn Encoder>> {
    let (keys, salt) = Keys::load(spec, tables)?;
    let columns = (0..spec.prepared.dimensions()).map(|at| token(at.to_string().as_bytes()));
    Ok(Box::new(Sketcher { sketch, bits: spec.bits, keys, salt, columns: columns.collect() }))
}

impl<S: Sketch> Sketcher<S> {
    fn tokens(&self, shape: Shape, row: &[u8]) -> Vec<S::Token> {
        if shape == Shape::Sets {
            return self.sketch.tokens(self.salt, values(row));
        }
        let weights = numbers(shape, row);
        let entries = self.columns.iter().zip(&*weights).filter(|(_, weight)| **weight != 0.0);
        let set: Vec<_> = entries.map(|(&token, &weight)| Entry { token, weight }).collect();
        self.sketch.tokens(self.salt, &set)
    }
}

impl<S: Sketch> Encoder for Sketcher<S> {
    fn encode(&self, isa: Isa, objects: &Objects) -> Encoded {
        let mut codes = Codes::zeroed(objects.len(), self.bits);
        codes.words_mut().par_chunks_mut(self.keys.len()).enumerate().for_each(|(row, code)| {
            let tokens = self.tokens(objects.shape(), objects.get(row));
            for (at, (word, keys)) in code.iter_mut().zip(&self.keys).enumerate() {
                let bits = isa.run(
                    #[inline(always)]
                    || self.sketch.bits(at, keys, &tokens),
                );
                *word = pack(bits, self.bits - at * LANES);
            }
        });
        codes.into()
    }

    fn estimator<'a>(
        &'a self,
        isa: Isa,
        queries: &'a Objects,
    ) -> Option<(Codes, Box<dyn Estimator + 'a>)> {
        Some((self.encode(isa, queries).codes, Box::new(self)))
    }
}

impl<S: Sketch> Estimator for &Sketcher<S> {
    fn estimate(&self, _: usize, rows: &[Coded]) -> Vec<f32> {
        let differing = |row: &Coded| f64::from(row.distance) / self.bits as f64;
        rows.iter().map(|row| self.sketch.distance(differing(row)) as f32).collect()
    }
}

/// A word of a code with at most `count` of `bits`, the first in the highest bit of its first byte.
fn pack(bits: [bool; LANES], count: usize) -> u64 {
    // The product gathers the low bit of each byte, the first one highest, in its top byte.
    let gather = |eight: &[bool; 8]| {
        u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x8040_2010_0804_0201) >> 56
    };
    let word = bits.as_chunks().0.iter().fold(0, |word, eight| word << 8 | gather(eight));
    (word & u64::MAX << LANES.saturating_sub(count)).swap_bytes()
}
