//! The scan on CPU vector units: divides a search among threads and merges what they find.

// In the kernels nearly every line needs the instruction set that the function's contract names.
#![allow(unsafe_op_in_unsafe_fn)]
// Only plain counted loops are reliably unrolled into registers.
#![allow(clippy::needless_range_loop)]

mod ahead;
mod arch;
mod counter;
mod plan;
mod planes;
mod rows;
mod select;
mod sweep;
mod transpose;

use rayon::prelude::*;

use super::{Hit, Wanted};
use crate::index::Runs;
use crate::isa::Isa;
use sweep::Sweep;

/// The queries of one sweep, in words: their plane offsets then fit the second-level cache.
const BATCH_WORDS: usize = 8192;
/// Queries a thread from which splitting the queries beats splitting the rows: the first repeats
/// the turning of tiles into planes on every thread, the second repeats the selection.
const QUERIES_WORTH_A_THREAD: usize = 192;
/// Words compared a thread, below which waking the thread costs more than it gives.
const WORK_WORTH_A_THREAD: usize = 1 << 18;
/// Rows below which a range is not split further.
const ROWS_WORTH_A_THREAD: usize = 8192;

/// The hits of each query among `runs`, on the threads of the current rayon pool.
pub fn scan(isa: Isa, runs: &Runs, queries: &[u64], wanted: Wanted) -> Vec<Vec<Hit>> {
    let (words, rows) = (runs.words(), runs.len());
    let count = queries.len() / words;
    if rows == 0 || count == 0 || wanted.k == 0 {
        return vec![Vec::new(); count];
    }
    let threads = match queries.len().saturating_mul(rows) / WORK_WORTH_A_THREAD {
        0 | 1 => 1,
        worth => worth.min(rayon::current_num_threads()),
    };
    let (batches, ranges) = divide(count, words, rows, threads);
    let (batch_words, range_rows) = (count.div_ceil(batches) * words, rows.div_ceil(ranges));
    let sweep = |queries, start: usize| {
        Sweep { runs, positions: start..rows.min(start + range_rows), queries, wanted }.run(isa)
    };
    if threads == 1 && ranges == 1 {
        return queries.chunks(batch_words).flat_map(|batch| sweep(batch, 0)).collect();
    }
    let batch = |queries| {
        let parts =
            (0..rows).into_par_iter().step_by(range_rows).map(|start| sweep(queries, start));
        parts.reduce_with(|a, b| super::merge(a, b, wanted.k)).unwrap_or_default()
    };
    queries.par_chunks(batch_words).flat_map_iter(batch).collect()
}

/// How many batches of queries and ranges of rows keep `threads` equally busy.
fn divide(queries: usize, words: usize, rows: usize, threads: usize) -> (usize, usize) {
    let most_ranges = (rows / ROWS_WORTH_A_THREAD).max(1);
    let least_batches = (queries * words).div_ceil(BATCH_WORDS.max(256 * words));
    let good_batches = (queries / QUERIES_WORTH_A_THREAD).max(least_batches);
    let ranges = (1..=threads.min(most_ranges))
        .filter(|ranges| threads.is_multiple_of(*ranges))
        .find(|ranges| threads / ranges <= good_batches)
        .unwrap_or(most_ranges.min(threads));
    let batches = least_batches.next_multiple_of(threads.div_ceil(ranges)).min(queries);
    (batches, ranges.max(rows.div_ceil(u32::MAX as usize)))
}

#[cfg(test)]
mod tests;
