//! Four-bit codes of what is left of a row once its centroid is taken away, and the distances that
//! they estimate.
//!
//! For a row `c + r` and a query `c + q`, the squared distance is `|q|² + |r|² − 2⟨q, r⟩`. Only the
//! product is estimated, as `scale · ⟨q, levels⟩` with `scale = |r|² / ⟨r, levels⟩`. After a random
//! rotation its error has mean 0 and a deviation of at most `ERROR · scale · |q|`.
//!
//! A block holds 16 rows, one to each 32-bit lane of its 64-byte lines: a line of `|r|²`, a line of
//! scales, and then a line for every 8 dimensions. A lane's low nibbles are the first four of those
//! dimensions, and its high nibbles the others.

use crate::index::vectors::rotation::SLAB;

/// The rows of a block.
pub const LANES: usize = 16;
pub const LINE_BYTES: usize = 4 * LANES;

/// The step between levels that suits a Gaussian best, in deviations.
const ROW_STEP: f32 = 0.335;
/// The root mean square of what those levels miss, in steps.
const ERROR: f32 = 0.33;
/// A query's bytes reach five deviations.
const QUERY_STEP: f32 = 5.0 / 127.0;
const MIDDLE_LEVEL: f32 = 7.5;

pub fn block_bytes(dimensions: usize) -> usize {
    LINE_BYTES * (2 + dimensions / 8)
}

/// The bytes that [`encode`] writes.
pub fn row_bytes(dimensions: usize) -> usize {
    block_bytes(dimensions) / LANES
}

/// Codes one row into a word for each line of its block. `extra` is added to its squared distance
/// from every query.
#[inline(always)]
pub fn encode(row: &[f32], centroid: &[f32], extra: f32, words: &mut [u32]) {
    let squared = squared_distance(row, centroid);
    let inverse = reciprocal(ROW_STEP * (squared / row.len() as f32).sqrt());
    let mut products = [0.0f32; 8];
    let eights = row.as_chunks::<8>().0.iter().zip(centroid.as_chunks::<8>().0);
    for ((row, centroid), word) in eights.zip(&mut words[2..]) {
        let mut levels = [0; 8];
        for at in 0..8 {
            let residual = row[at] - centroid[at];
            levels[at] = round((residual * inverse + MIDDLE_LEVEL).clamp(0.0, 15.0)) as u8;
            products[at] += residual * (f32::from(levels[at]) - MIDDLE_LEVEL);
        }
        *word = u32::from_le_bytes(std::array::from_fn(|at| levels[at] | levels[at + 4] << 4));
    }
    words[0] = (squared + extra).to_bits();
    words[1] = (squared * reciprocal(products.iter().sum())).to_bits();
}

/// Puts a row's words into one lane of a block.
pub fn place(words: &[u32], lane: usize, block: &mut [u32]) {
    for (word, line) in words.iter().zip(block.as_chunks_mut::<LANES>().0) {
        line[lane] = *word;
    }
}

/// What turns the product of a query's bytes with a row's nibbles into a squared distance.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// `|q|²`.
    squared: f32,
    /// Twice the step between the query's bytes.
    factor: f32,
    /// Added to the product: it centres the levels, and adds the margin.
    offset: f32,
    /// The margin, for a row of scale 1.
    margin: f32,
}

impl Terms {
    /// Rounds `query − centroid` into `bytes`. Bounds will lie `deviations` below their estimates.
    #[inline(always)]
    pub fn new<'a>(
        query: &[f32],
        centroid: &[f32],
        deviations: f32,
        bytes: impl Iterator<Item = &'a mut [i8; SLAB]>,
    ) -> Self {
        let squared = squared_distance(query, centroid);
        let step = QUERY_STEP * (squared / query.len() as f32).sqrt();
        let inverse = reciprocal(step);
        let mut sums = [0; SLAB];
        let slabs = query.as_chunks::<SLAB>().0.iter().zip(centroid.as_chunks::<SLAB>().0);
        for ((query, centroid), bytes) in slabs.zip(bytes) {
            let mut rounded = [0; SLAB];
            for at in 0..SLAB {
                let whole = round(((query[at] - centroid[at]) * inverse).clamp(-127.0, 127.0));
                rounded[at] = whole as i8;
                sums[at] += whole;
            }
            *bytes = rounded;
        }
        let sum: i32 = sums.iter().sum();
        let margin = deviations * ERROR * squared.sqrt();
        let offset = margin * inverse - MIDDLE_LEVEL * sum as f32;
        Self { squared, factor: 2.0 * step, offset, margin: 2.0 * margin }
    }

    /// A squared distance that the row is unlikely to be within.
    #[inline(always)]
    pub fn lower_bound(&self, product: i32, squared_residual: f32, scale: f32) -> f32 {
        (self.squared + squared_residual) - (scale * self.factor) * (product as f32 + self.offset)
    }

    #[inline(always)]
    pub fn estimate(&self, lower_bound: f32, scale: f32) -> f32 {
        lower_bound + self.margin * scale
    }
}

/// Sums in fixed lanes, so that every instruction set gets the same bits.
#[inline(always)]
fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0f32; SLAB];
    for (a, b) in a.as_chunks::<SLAB>().0.iter().zip(b.as_chunks::<SLAB>().0) {
        for lane in 0..SLAB {
            sums[lane] += (a[lane] - b[lane]) * (a[lane] - b[lane]);
        }
    }
    // Opaque, or the compiler shapes the loop above after the narrow sums below.
    let sums = std::hint::black_box(sums);
    let eighths: [f32; 8] =
        std::array::from_fn(|at| (sums[at] + sums[at + 16]) + (sums[at + 8] + sums[at + 24]));
    let quarters: [f32; 4] = std::array::from_fn(|at| eighths[at] + eighths[at + 4]);
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

#[inline(always)]
fn reciprocal(value: f32) -> f32 {
    if value >= f32::MIN_POSITIVE { 1.0 / value } else { 0.0 }
}

/// The nearest whole number to a small value. Unlike a cast, this is vectorised.
#[inline(always)]
fn round(value: f32) -> i32 {
    const SHIFTS_OUT_FRACTIONS: f32 = (3 << 22) as f32;
    (value + SHIFTS_OUT_FRACTIONS).to_bits().wrapping_sub(SHIFTS_OUT_FRACTIONS.to_bits()) as i32
}
