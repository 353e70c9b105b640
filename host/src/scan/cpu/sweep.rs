//! One thread's scan of a range of rows for a batch of queries, tile by tile.

use std::ops::Range;

use super::ahead::Ahead;
use super::arch::{self, Vector};
use super::planes::{self, Batch};
use super::rows;
use super::select::{Quota, Selector};
use crate::index::Runs;
use crate::isa::{Isa, Kind};
use crate::scan::{Hit, Wanted};

/// The row kernel's tile, in words: it stays in the first-level cache from query to query.
const ROW_TILE_WORDS: usize = 1024;
/// With fewer queries, turning a tile into planes costs more than it saves.
const MIN_PLANE_QUERIES: usize = 6;
/// The row kernel takes at least this many rows first, so that the plane kernel, which lowers a
/// limit only between tiles, starts from a useful one.
const MIN_LEAD_ROWS: usize = 256;

/// A scan that one thread does.
#[derive(Clone)]
pub struct Sweep<'a> {
    pub runs: &'a Runs<'a>,
    /// The positions in `runs` to scan: fewer than 2^32.
    pub positions: Range<usize>,
    pub queries: &'a [u64],
    pub wanted: Wanted,
}

impl Sweep<'_> {
    /// The hits of each query, in order.
    pub fn run(&self, isa: Isa) -> Vec<Vec<Hit>> {
        let mut found = self.attempt(isa, true);
        let queries = self.queries.chunks_exact(self.runs.words());
        let failed = queries.zip(&found).filter(|(_, hits)| hits.is_none());
        let failed: Vec<u64> = failed.flat_map(|(query, _)| query).copied().collect();
        if !failed.is_empty() {
            let again = Sweep { queries: &failed, ..self.clone() }.attempt(isa, false);
            found.iter_mut().filter(|hits| hits.is_none()).zip(again).for_each(|(a, b)| *a = b);
        }
        found.into_iter().map(|hits| hits.expect("only a guess can fail")).collect()
    }

    fn attempt(&self, isa: Isa, guess: bool) -> Vec<Option<Vec<Hit>>> {
        let Wanted { k, radius } = self.wanted;
        let limit = radius.min(64 * self.runs.words() as u32) + 1;
        let queries = self.queries.len() / self.runs.words();
        let mut selectors: Vec<_> = (0..queries).map(|_| Selector::new(k, limit)).collect();
        // SAFETY: an `Isa` exists only for an instruction set that this CPU has.
        unsafe {
            match isa.kind() {
                #[cfg(target_arch = "x86_64")]
                Kind::Avx512 => self.scan::<arch::avx512::Avx512>(&mut selectors, guess),
                #[cfg(target_arch = "x86_64")]
                Kind::Avx2 => self.scan::<arch::avx2::Avx2>(&mut selectors, guess),
                #[cfg(target_arch = "aarch64")]
                Kind::Neon => self.scan::<arch::neon::Neon>(&mut selectors, guess),
                Kind::Scalar => self.scan::<u64>(&mut selectors, guess),
            }
        }
        let finish = |selector: Selector| {
            let mut hits = selector.finish(k)?;
            self.runs
                .positions_to_rows(self.positions.start, hits.iter_mut().map(|hit| &mut hit.row));
            Some(hits)
        };
        selectors.into_iter().map(finish).collect()
    }

    fn quota(&self, seen: usize, guess: bool) -> Quota {
        if guess {
            Quota::guessing(self.wanted.k, seen, self.positions.len())
        } else {
            Quota::certain(self.wanted.k)
        }
    }

    /// Picks the kernel, and for planes the size of a counter.
    unsafe fn scan<V: Vector>(&self, selectors: &mut [Selector], guess: bool) {
        let words = self.runs.words();
        if selectors.len() < MIN_PLANE_QUERIES || words > planes::MAX_WORDS {
            return self.scan_rows::<V>(self.positions.len(), selectors, guess);
        }
        match words {
            1 => self.scan_planes::<V, 6>(selectors, guess),
            2..=4 => self.scan_planes::<V, 8>(selectors, guess),
            5..=16 => self.scan_planes::<V, 10>(selectors, guess),
            _ => self.scan_planes::<V, 12>(selectors, guess),
        }
    }

    /// Scans the first `count` rows with the row kernel.
    unsafe fn scan_rows<V: Vector>(&self, count: usize, selectors: &mut [Selector], guess: bool) {
        let words = self.runs.words();
        let tile_rows = (ROW_TILE_WORDS / words).next_multiple_of(V::LANES);
        let mut cursor = self.runs.cursor(self.positions.start);
        for first in (0..count).step_by(tile_rows) {
            let rows = tile_rows.min(count - first);
            let (tile, quota) = (cursor.take(rows), self.quota(first + rows, guess));
            let mut ahead = Ahead::new(tile, rows::requests::<V>(rows, words) * selectors.len());
            for (query, selector) in self.queries.chunks_exact(words).zip(&mut *selectors) {
                rows::scan::<V>(tile, first, query, selector, quota, &mut ahead);
            }
        }
    }

    unsafe fn scan_planes<V: Vector, const BITS: usize>(
        &self,
        selectors: &mut [Selector],
        guess: bool,
    ) {
        let (count, tile_rows) = (self.positions.len(), Batch::<V, BITS>::ROWS);
        let lead = count - count.saturating_sub(MIN_LEAD_ROWS) / tile_rows * tile_rows;
        self.scan_rows::<V>(lead, selectors, guess);
        if lead == count {
            return;
        }
        let mut batch = V::compiled(
            #[inline(always)]
            || Batch::<V, BITS>::new(self.queries, self.runs.words(), selectors),
        );
        let mut cursor = self.runs.cursor(self.positions.start + lead);
        for first in (lead..count).step_by(tile_rows) {
            batch.scan(
                cursor.take(tile_rows),
                first,
                selectors,
                self.quota(first + tile_rows, guess),
            );
        }
    }
}
