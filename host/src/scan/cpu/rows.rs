//! The row kernel: XOR and popcount over codes as they are stored. It needs no preparation, so it
//! serves few queries, few rows and very wide codes.

use super::ahead::Ahead;
use super::arch::{MAX_LANES, Vector};
use super::select::{Quota, Selector};
use crate::distance::hamming;

/// How many requests to memory a scan of `rows` makes: one a cache line or more.
#[inline(always)]
pub fn requests<V: Vector>(rows: usize, words: usize) -> usize {
    rows / V::LANES * (words * V::LANES).div_ceil(8)
}

/// Offers the rows of `tile`, the first of which is at position `first`, to `selector`.
///
/// # Safety
///
/// The CPU has the instruction set of `V`.
pub unsafe fn scan<V: Vector>(
    tile: &[u64],
    first: usize,
    query: &[u64],
    selector: &mut Selector,
    quota: Quota,
    ahead: &mut Ahead,
) {
    // A known length lets the compiler unroll the loops over a code's words.
    macro_rules! with_length {
        ($query:expr) => {
            V::compiled(
                #[inline(always)]
                || scan_groups::<V>(tile, first, $query, selector, quota, ahead),
            )
        };
    }
    match query.len() {
        1 => with_length!(&query[..1]),
        2 => with_length!(&query[..2]),
        3 => with_length!(&query[..3]),
        4 => with_length!(&query[..4]),
        6 => with_length!(&query[..6]),
        8 => with_length!(&query[..8]),
        12 => with_length!(&query[..12]),
        16 => with_length!(&query[..16]),
        _ => with_length!(query),
    }
}

/// Scans `V::LANES` rows at a time.
#[inline(always)]
unsafe fn scan_groups<V: Vector>(
    tile: &[u64],
    first: usize,
    query: &[u64],
    selector: &mut Selector,
    quota: Quota,
    ahead: &mut Ahead,
) {
    let words = query.len();
    let mut repeated = [0; MAX_LANES];
    for (lane, word) in repeated.iter_mut().enumerate() {
        *word = query[lane % words];
    }
    let repeated = V::load(repeated.as_ptr());
    let mut limit = V::splat(selector.limit().into());
    let (mut position, mut fetching) = (first, *ahead);
    let mut groups = tile.chunks_exact(words * V::LANES);
    for group in &mut groups {
        let group = group.as_ptr();
        for _ in 0..requests::<V>(V::LANES, words) {
            fetching.request();
        }
        let distances = match words {
            1 => packed_distances::<V, 1>(group, repeated),
            2 if V::LANES >= 2 => packed_distances::<V, 2>(group, repeated),
            4 if V::LANES >= 4 => packed_distances::<V, 4>(group, repeated),
            _ => spread_distances::<V>(group, query),
        };
        let mut near = distances.lanes_below(limit);
        if near != 0 {
            let mut lanes = [0; MAX_LANES];
            distances.store(lanes.as_mut_ptr());
            while near != 0 {
                let lane = near.trailing_zeros() as usize;
                selector.accept(lanes[lane] as u32, position + lane);
                near &= near - 1;
            }
            selector.tighten(quota);
            limit = V::splat(selector.limit().into());
        }
        position += V::LANES;
    }
    *ahead = fetching;
    for row in groups.remainder().chunks_exact(words) {
        let distance = hamming(row, query);
        if distance < selector.limit() {
            selector.accept(distance, position);
            selector.tighten(quota);
        }
        position += 1;
    }
}

/// The distances of a group in which each vector holds a whole number of codes.
#[inline(always)]
unsafe fn packed_distances<V: Vector, const WORDS: usize>(group: *const u64, repeated: V) -> V {
    let mut counts = [repeated; MAX_LANES];
    for at in 0..WORDS {
        counts[at] = V::load(group.add(at * V::LANES)).xor(repeated).popcount();
    }
    sum_neighbours(counts, WORDS)
}

/// The distances of a group of codes of any length, each loaded on its own.
#[inline(always)]
unsafe fn spread_distances<V: Vector>(group: *const u64, query: &[u64]) -> V {
    let words = query.len();
    let whole = words - words % V::LANES;
    let mut counts = [V::splat(0); MAX_LANES];
    for at in 0..words / V::LANES {
        let part = V::load(query.as_ptr().add(at * V::LANES));
        for row in 0..V::LANES {
            let code = V::load(group.add(row * words + at * V::LANES));
            counts[row] = counts[row].add(code.xor(part).popcount());
        }
    }
    if whole < words {
        let part = V::load_first(query.as_ptr().add(whole), words - whole);
        for row in 0..V::LANES {
            let code = V::load_first(group.add(row * words + whole), words - whole);
            counts[row] = counts[row].add(code.xor(part).popcount());
        }
    }
    sum_neighbours(counts, V::LANES)
}

/// Sums each `count` neighbouring lanes of the first `count` vectors into one lane.
#[inline(always)]
unsafe fn sum_neighbours<V: Vector>(mut vectors: [V; MAX_LANES], count: usize) -> V {
    for round in 1..MAX_LANES.ilog2() + 1 {
        for at in 0..MAX_LANES / 2 {
            if at < count >> round {
                let (even, odd) = vectors[2 * at].unzip(vectors[2 * at + 1]);
                vectors[at] = even.add(odd);
            }
        }
    }
    vectors[0]
}
