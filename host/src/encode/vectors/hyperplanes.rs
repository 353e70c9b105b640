//! The side of each of many hyperplanes on which a point lies, by matrix multiplication.
//!
//! A matrix library rounds differently for each CPU and batch size. So a product that is smaller
//! than its worst rounding error is computed again in one fixed order, and the codes never vary.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::space::dot;
use crate::error::Result;
use crate::isa::Isa;
use crate::method::Tables;
use crate::objects::Codes;

/// The rows of one multiplication: enough to repay packing the planes.
const MAX_BLOCK_ROWS: usize = 512;
/// The values in a block's points or products, which bounds a thread's memory.
const MAX_BLOCK_VALUES: usize = 1 << 21;

/// Hyperplanes through the origin.
pub struct Hyperplanes {
    dimensions: usize,
    bits: usize,
    /// One normal after another.
    normals: Vec<f32>,
    /// No product of a normal and a point of length at most 1 is off by this much.
    doubt: f32,
}

impl Hyperplanes {
    /// The table of `bits` normals with standard normal components.
    pub fn random_table(dimensions: usize, bits: usize, seed: u64) -> Vec<f32> {
        let values = ChaCha8Rng::seed_from_u64(seed).sample_iter::<f32, _>(StandardNormal);
        values.take(dimensions * bits).collect()
    }

    pub fn load(dimensions: usize, bits: usize, tables: &Tables) -> Result<Self> {
        let normals = tables.floats("planes", dimensions * bits)?;
        let longest =
            normals.chunks(dimensions).map(|normal| dot(normal, normal)).fold(0.0, f64::max).sqrt();
        // Summing n products in any order errs by at most nu / (1 - nu) of the product of the
        // lengths, where u = 2^-24 and here nu is about 1/16 at most.
        let doubt = (1.1 * (dimensions + 1) as f64 * longest) as f32 * f32::EPSILON / 2.0;
        Ok(Self { dimensions, bits, normals, doubt })
    }

    /// Encodes `rows` points: a bit is 1 where the product with its normal is above 0. `place`
    /// writes a row's point, and should be `#[inline(always)]`.
    pub fn encode(&self, isa: Isa, rows: usize, place: impl Fn(usize, &mut [f64]) + Sync) -> Codes {
        let mut codes = Codes::zeroed(rows, self.bits);
        let words = Codes::words_each(self.bits);
        let most = (MAX_BLOCK_VALUES / self.dimensions.max(self.bits)).min(MAX_BLOCK_ROWS);
        let block_rows = rows.div_ceil(rayon::current_num_threads()).max(16).min(most);
        let blocks = codes.words_mut().par_chunks_mut(block_rows * words).enumerate();
        blocks.for_each_init(
            <(Vec<f32>, Vec<f32>)>::default,
            |(points, products), (block, codes)| {
                let count = codes.len() / words;
                points.resize(count * self.dimensions, 0.0);
                products.resize(count * self.bits, 0.0);
                isa.run(
                    #[inline(always)]
                    || {
                        let mut point = vec![0.0; self.dimensions];
                        for (row, scaled) in points.chunks_exact_mut(self.dimensions).enumerate() {
                            place(block * block_rows + row, &mut point);
                            shrink(&point, scaled);
                        }
                    },
                );
                self.multiply(points, products);
                isa.run(
                    #[inline(always)]
                    || {
                        let rows = points
                            .chunks_exact(self.dimensions)
                            .zip(products.chunks_exact(self.bits));
                        for ((point, products), code) in rows.zip(codes.chunks_exact_mut(words)) {
                            self.take_signs(point, products, code);
                        }
                    },
                );
            },
        );
        codes
    }

    fn multiply(&self, points: &[f32], products: &mut [f32]) {
        let (rows, depth, bits) = (points.len() / self.dimensions, self.dimensions, self.bits);
        assert_eq!(products.len(), rows * bits);
        // SAFETY: the strides describe `products` (rows × bits), `points` (rows × depth) and the
        // transpose of `normals` (bits × depth), all row-major and of just those lengths.
        unsafe {
            #[rustfmt::skip]
            gemm::gemm(
                rows, bits, depth,
                products.as_mut_ptr(), 1, bits as isize, false,
                points.as_ptr(), 1, depth as isize,
                self.normals.as_ptr(), depth as isize, 1,
                0.0, 1.0, false, false, false, gemm::Parallelism::None,
            );
        }
    }

    #[inline(always)]
    fn take_signs(&self, point: &[f32], products: &[f32], code: &mut [u64]) {
        for (at, (products, word)) in products.chunks(64).zip(code).enumerate() {
            let (mut above, mut doubtful) = (0u64, 0u64);
            for (bit, product) in products.iter().enumerate() {
                above |= u64::from(*product > self.doubt) << bit;
                doubtful |= u64::from(product.abs() <= self.doubt) << bit;
            }
            while doubtful != 0 {
                let bit = doubtful.trailing_zeros() as usize;
                let normal = &self.normals[(64 * at + bit) * self.dimensions..][..self.dimensions];
                above |= u64::from(dot(point, normal) > 0.0) << bit;
                doubtful &= doubtful - 1;
            }
            // The first plane goes to the highest bit of the first byte.
            *word = above.reverse_bits().swap_bytes();
        }
    }
}

/// Scales `point` to length 1, so that no product overflows or vanishes and one bound fits all.
#[inline(always)]
fn shrink(point: &[f64], scaled: &mut [f32]) {
    let length = dot(point, point).sqrt();
    let scale = if length > 0.0 { 1.0 / length } else { 0.0 };
    for (scaled, value) in scaled.iter_mut().zip(point) {
        *scaled = (value * scale) as f32;
    }
}
