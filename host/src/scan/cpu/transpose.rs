//! Turns a block of `64 * V::LANES` stored codes into bit planes: plane `64 * w + b` holds bit `b`
//! of word `w` of every code, with row `j * V::LANES + l` at bit `j` of lane `l`.

use super::arch::{MAX_LANES, Vector};

/// Writes the `64 * words` planes of `block` to `planes`.
///
/// # Safety
///
/// The CPU has the instruction set of `V`, `block` holds `64 * V::LANES` codes of `words` words,
/// and `planes` has room for what is written.
pub unsafe fn to_planes<V: Vector>(block: *const u64, words: usize, planes: *mut V) {
    V::compiled(
        #[inline(always)]
        || {
            match words {
                1 => split_packed::<V, 1>(block, planes),
                2 if V::LANES >= 2 => split_packed::<V, 2>(block, planes),
                4 if V::LANES >= 4 => split_packed::<V, 4>(block, planes),
                _ => split_spread(block, words, planes),
            }
            for word in 0..words {
                transpose_lanes(planes.add(64 * word));
            }
        },
    )
}

/// Puts word `w` of the codes in vectors `64 * w` onwards, when a vector holds whole codes.
#[inline(always)]
unsafe fn split_packed<V: Vector, const WORDS: usize>(block: *const u64, planes: *mut V) {
    for group in 0..64 {
        let mut vectors = [V::splat(0); MAX_LANES];
        for at in 0..WORDS {
            vectors[at] = V::load(block.add((group * WORDS + at) * V::LANES));
        }
        let vectors = deal(vectors, WORDS);
        for word in 0..WORDS {
            *planes.add(64 * word + group) = vectors[word];
        }
    }
}

/// As [`split_packed`], for codes of any length.
#[inline(always)]
unsafe fn split_spread<V: Vector>(block: *const u64, words: usize, planes: *mut V) {
    for group in 0..64 {
        let mut at = 0;
        while at < words {
            let take = V::LANES.min(words - at);
            let mut vectors = [V::splat(0); MAX_LANES];
            for row in 0..V::LANES {
                vectors[row] =
                    V::load_first(block.add((group * V::LANES + row) * words + at), take);
            }
            let vectors = deal(vectors, V::LANES);
            for word in 0..V::LANES {
                if word < take {
                    *planes.add(64 * (at + word) + group) = vectors[word];
                }
            }
            at += V::LANES;
        }
    }
}

/// Deals the lanes of the first `count` vectors out to `count` vectors, like cards.
#[inline(always)]
unsafe fn deal<V: Vector>(mut vectors: [V; MAX_LANES], count: usize) -> [V; MAX_LANES] {
    for round in 0..MAX_LANES.ilog2() {
        let before = vectors;
        for at in 0..MAX_LANES / 2 {
            if 1 << round < count && at < count / 2 {
                (vectors[at], vectors[at + count / 2]) = before[2 * at].unzip(before[2 * at + 1]);
            }
        }
    }
    vectors
}

/// Transposes, in each lane, the 64 × 64 bit matrix whose rows are 64 vectors. Two passes of three
/// exchanges keep eight vectors in registers at a time.
#[inline(always)]
unsafe fn transpose_lanes<V: Vector>(matrix: *mut V) {
    for at in 0..8 {
        exchange_eight::<V, 8>(matrix.add(at));
    }
    for at in 0..8 {
        exchange_eight::<V, 1>(matrix.add(8 * at));
    }
}

/// Transposes the 8 × 8 matrices of `CELL`-bit cells in eight vectors, `CELL` apart.
#[inline(always)]
unsafe fn exchange_eight<V: Vector, const CELL: u32>(first: *mut V) {
    let mut rows = [*first; 8];
    for (at, row) in rows.iter_mut().enumerate() {
        *row = *first.add(at * CELL as usize);
    }
    for apart in [4, 2, 1] {
        let shift = apart as u32 * CELL;
        let low_halves = V::splat(u64::MAX / ((1 << shift) + 1));
        for at in 0..8 {
            if at & apart == 0 {
                let (upper, lower) = (rows[at], rows[at + apart]);
                rows[at] = low_halves.select(upper, lower.shift_left(shift));
                rows[at + apart] = low_halves.select(upper.shift_right(shift), lower);
            }
        }
    }
    for (at, &row) in rows.iter().enumerate() {
        *first.add(at * CELL as usize) = row;
    }
}
