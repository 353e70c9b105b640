//! Ranking by the true distance: a scan's shortlist, or every row.

mod distance;
mod nearest;

use std::ops::Range;

use rayon::prelude::*;

pub use nearest::{Neighbour, Reach};

use crate::error::Result;
use crate::isa::Isa;
use crate::objects::{Element, Metric, Precision, Vectors};
use crate::scan::Hit;
use crate::storage::StoredVectors;
use distance::Query;
use nearest::Nearest;

/// How far ahead of the distances a shortlist's vectors are requested from memory.
const PREFETCH_BYTES: usize = 4096;
/// An exhaustive search keeps a block of queries in the first-level cache and a tile of rows in
/// the second, and reads the rows from memory once for each group of queries.
const BLOCK_BYTES: usize = 20 << 10;
const TILE_BYTES: usize = 256 << 10;
const GROUP_QUERIES: usize = 128;

/// Measures queries against the vectors of an index.
#[derive(Clone, Copy)]
pub struct Ranker<'a> {
    pub isa: Isa,
    pub metric: Metric,
    pub vectors: StoredVectors<'a>,
    pub reach: Reach,
}

impl Ranker<'_> {
    /// The neighbours of one of `queries` among the rows of `shortlist`.
    pub fn shortlist(
        &self,
        queries: &Vectors,
        query: usize,
        shortlist: &[Hit],
    ) -> Result<Vec<Neighbour>> {
        let query = Query::new(queries, query, self.metric);
        let mut nearest = Nearest::new(self.reach);
        let ahead = PREFETCH_BYTES.div_ceil(self.vectors.row_bytes).min(shortlist.len());
        shortlist[..ahead].iter().for_each(|hit| self.vectors.prefetch(hit.row));
        let rows = shortlist.iter().enumerate().map(|(at, hit)| {
            if let Some(later) = shortlist.get(at + ahead) {
                self.vectors.prefetch(later.row);
            }
            hit.row
        });
        self.offer(rows, &[query], std::slice::from_mut(&mut nearest))?;
        Ok(nearest.finish())
    }

    /// The neighbours of each query among all of `rows`.
    pub fn exhaustive(
        &self,
        queries: &Vectors,
        rows: &[Range<u64>],
    ) -> Result<Vec<Vec<Neighbour>>> {
        let prepared: Vec<_> =
            (0..queries.len()).map(|query| Query::new(queries, query, self.metric)).collect();
        let tile_rows = TILE_BYTES.div_ceil(self.vectors.row_bytes);
        let tiles = rows.iter().flat_map(|range| {
            range
                .clone()
                .step_by(tile_rows)
                .map(move |start| start..range.end.min(start + tile_rows as u64))
        });
        let tiles: Vec<_> = tiles.collect();
        let block = BLOCK_BYTES.div_ceil(4 * queries.dimensions());
        let group = |queries: &[Query]| {
            let start = || queries.iter().map(|_| Nearest::new(self.reach)).collect::<Vec<_>>();
            let parts = tiles.par_iter().try_fold(start, |mut nearest, tile| {
                for (queries, nearest) in queries.chunks(block).zip(nearest.chunks_mut(block)) {
                    self.offer(tile.clone(), queries, nearest)?;
                }
                Ok(nearest)
            });
            parts.try_reduce(start, |a, b| {
                Ok(a.into_iter().zip(b).map(|(a, b)| a.merge(b)).collect())
            })
        };
        let groups: Result<Vec<_>> = prepared.par_chunks(GROUP_QUERIES).map(group).collect();
        Ok(groups?.into_iter().flatten().map(Nearest::finish).collect())
    }

    /// Offers each of `rows` to each query.
    fn offer(
        &self,
        rows: impl Iterator<Item = u64>,
        queries: &[Query],
        nearest: &mut [Nearest],
    ) -> Result<()> {
        match self.vectors.precision {
            Precision::U8 => self.isa.run(
                #[inline(always)]
                || self.offer_as::<u8>(rows, queries, nearest),
            ),
            Precision::F32 => self.isa.run(
                #[inline(always)]
                || self.offer_as::<f32>(rows, queries, nearest),
            ),
        }
    }

    #[inline(always)]
    fn offer_as<T: Element>(
        &self,
        rows: impl Iterator<Item = u64>,
        queries: &[Query],
        nearest: &mut [Nearest],
    ) -> Result<()> {
        for id in rows {
            let row: &[T] = bytemuck::cast_slice(self.vectors.get(id)?);
            for (query, nearest) in queries.iter().zip(&mut *nearest) {
                nearest.offer(Neighbour { id, distance: query.distance(row) });
            }
        }
        Ok(())
    }
}
