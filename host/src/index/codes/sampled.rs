//! Tables keyed by sampled bits of the codes: the hash family for Hamming distance of Indyk and
//! Motwani (1998). Bits are numbered as in `numpy.packbits`.

use rand::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use crate::index::table::{Keys, Table};

/// The most bits in a key.
pub const MAX_KEY_BITS: usize = 64;

/// The word of a code that holds `bit`, and how far up it lies.
#[inline(always)]
pub fn locate(bit: u32) -> (usize, u32) {
    (bit as usize / 64, (bit % 64) ^ 7)
}

#[inline(always)]
pub fn bit_of(code: &[u64], bit: u32) -> u64 {
    let (word, shift) = locate(bit);
    code[word] >> shift & 1
}

/// Up to 64 `bits` of a code, the first of them highest in the word.
#[inline(always)]
pub fn key(bits: &[u32], code: &[u64]) -> u64 {
    let low = bits.iter().fold(0, |key, &bit| key << 1 | bit_of(code, bit));
    low.unbounded_shl(64 - bits.len() as u32)
}

/// The [`key`] of each of `codes`.
pub fn keys(bits: &[u32], codes: &[u64], words: usize) -> Vec<u64> {
    const BLOCK_ROWS: usize = 256;
    let mut keys = vec![0; codes.len() / words];
    let blocks = keys.par_chunks_mut(BLOCK_ROWS).zip(codes.par_chunks(BLOCK_ROWS * words));
    // Taking one word of many rows at a time lets the compiler use vectors.
    blocks.with_min_len(64).for_each(|(keys, codes)| {
        let mut column = [0; BLOCK_ROWS];
        let mut loaded = None;
        for (place, &bit) in bits.iter().enumerate() {
            let (word, shift) = locate(bit);
            if loaded.replace(word) != Some(word) {
                column
                    .iter_mut()
                    .zip(codes.chunks_exact(words))
                    .for_each(|(to, code)| *to = code[word]);
            }
            for (key, word) in keys.iter_mut().zip(&column) {
                *key |= (word >> shift & 1) << (63 - place);
            }
        }
    });
    keys
}

/// Every way to set `count` of the lowest `width` bits, ascending.
pub fn flips(width: u32, count: u32) -> impl Iterator<Item = u64> {
    // Gosper's step to the next number with as many ones.
    let next = |&mask: &u128| {
        let carried = mask + (mask & mask.wrapping_neg());
        (mask != 0).then(|| carried | (mask ^ carried) >> (mask.trailing_zeros() + 2))
    };
    let masks = std::iter::successors((count <= width).then(|| (1 << count) - 1), next);
    masks.take_while(move |mask| mask >> width == 0).map(|mask| mask as u64)
}

/// The bits that each of several tables samples.
pub struct Samples {
    bits: Vec<u32>,
    each: usize,
}

impl Samples {
    /// For each of `tables`, `each` different bits of `pool`, which must have that many.
    pub fn draw(random: &mut impl Rng, pool: &[u32], tables: usize, each: usize) -> Self {
        assert!((1..=MAX_KEY_BITS.min(pool.len())).contains(&each));
        let mut bits = Vec::with_capacity(tables * each);
        for _ in 0..tables {
            bits.extend(pool.sample(random, each));
        }
        Self { bits, each }
    }

    pub fn stored(&self) -> &[u32] {
        &self.bits
    }

    /// `None` unless `stored` is some tables of `each` bits of a code of `code_bits`.
    pub fn load(stored: &[u32], each: usize, code_bits: usize) -> Option<Self> {
        let fits = (1..=MAX_KEY_BITS).contains(&each)
            && !stored.is_empty()
            && stored.len().is_multiple_of(each)
            && stored.iter().all(|&bit| (bit as usize) < code_bits);
        fits.then(|| Self { bits: stored.to_vec(), each })
    }

    pub fn tables(&self) -> usize {
        self.bits.len() / self.each
    }

    pub fn get(&self, table: usize) -> &[u32] {
        &self.bits[table * self.each..][..self.each]
    }

    /// Every table of `codes`, one after another. `begun` is told of each.
    pub fn build(&self, codes: &[u64], words: usize, begun: impl Fn() + Sync) -> Vec<u32> {
        Table::build_many(Keys::Hashed, codes.len() / words, self.tables(), |table| {
            begun();
            keys(self.get(table), codes, words)
        })
    }

    /// `None` if `built` is of the wrong length.
    pub fn open<'a>(&self, rows: usize, built: &'a [u32]) -> Option<Vec<Table<'a>>> {
        Table::open_many(Keys::Hashed, rows, self.tables(), built)
    }
}
