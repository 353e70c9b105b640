//! The ground truth: the true distance to every row.

use std::ops::Range;

use rayon::prelude::*;

use super::Ranker;
use crate::distance::{Nearest, Neighbour};
use crate::error::Result;
use crate::objects::Objects;

/// A tile of rows stays in the cache while a group of queries is compared with it.
const TILE_ROWS: usize = 256;
const GROUP_QUERIES: usize = 128;

impl Ranker<'_> {
    /// The neighbours of each of the prepared `queries` among all of `rows`.
    pub fn exhaustive(
        &self,
        queries: &Objects,
        rows: &[Range<u64>],
    ) -> Result<Vec<Vec<Neighbour>>> {
        let tiles = rows.iter().flat_map(|range| {
            let starts = range.clone().step_by(TILE_ROWS);
            starts.map(move |start| start..range.end.min(start + TILE_ROWS as u64))
        });
        let tiles: Vec<_> = tiles.collect();
        let group = |group: &[usize]| {
            let start = || group.iter().map(|_| Nearest::new(self.reach)).collect::<Vec<_>>();
            let parts = tiles.par_iter().try_fold(start, |mut nearest, tile| {
                let rows: Vec<u64> = tile.clone().collect();
                for (&query, nearest) in group.iter().zip(&mut nearest) {
                    let mut measure = self.spec.distance.measure(self.isa, queries.get(query));
                    nearest.measure(&mut *measure, self.store, &rows)?;
                }
                Ok(nearest)
            });
            parts.try_reduce(start, |a, b| {
                Ok(a.into_iter().zip(b).map(|(a, b)| a.merge(b)).collect())
            })
        };
        let all: Vec<usize> = (0..queries.len()).collect();
        let groups: Result<Vec<_>> = all.par_chunks(GROUP_QUERIES).map(group).collect();
        Ok(groups?.into_iter().flatten().map(Nearest::finish).collect())
    }
}
