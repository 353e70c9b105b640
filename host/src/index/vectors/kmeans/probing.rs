//! Chooses each query's cells, and sweeps each cell once for all the queries that chose it.
//!
//! A query first sweeps its nearest cell, which shows how far off its k-th neighbour is at most. A
//! further cell's *gap* is how much farther its centroid is than the nearest, in squared distance.
//! A cell is worth less the wider its gap, and the more cells come before it: the i-th is probed if
//! `i · (gap / unit)² ≤ effort`. The unit is the k-th squared distance, or its geometric mean with
//! the nearest centroid's where that is greater, since a gap grows with the size of a cell too.

use std::ops::Range;

use super::Probes;
use super::cells::{Cells, Part};
use super::contenders::Contenders;
use super::sweep::{self, Kernel, Sweeper, Work};
use crate::error::Result;
use crate::index::Batch;
use crate::index::vectors::codebook::{BLOCK_POINTS, least, ranked};
use crate::matrix::dot;

/// An effort means what it says for this many neighbours.
const USUAL_K: f32 = 10.0;
/// Unless a depth is given, a query measures at most this many rows for each neighbour, and this
/// many more. Only rows that codes cannot tell apart come near it.
const DEPTH_EACH: usize = 16;
const DEPTH_MORE: usize = 1024;

pub struct Search<'a> {
    pub cells: &'a Cells,
    pub parts: &'a [Part<'a>],
    pub batch: &'a Batch<'a>,
    pub probes: Probes,
    pub margin: f32,
}

struct Share<'a>(&'a Search<'a>, Range<usize>);

impl Work for Share<'_> {
    type Output = Result<Vec<Contenders>>;

    #[inline(always)]
    fn run(self, kernel: impl Kernel) -> Self::Output {
        self.0.run_with(kernel, self.1)
    }
}

impl Search<'_> {
    /// The rows worth measuring for each of `queries`, on this thread.
    pub fn run(&self, queries: Range<usize>) -> Result<Vec<Contenders>> {
        sweep::dispatch(self.batch.isa, Share(self, queries))
    }

    #[inline(always)]
    fn run_with(&self, kernel: impl Kernel, queries: Range<usize>) -> Result<Vec<Contenders>> {
        let (Cells { space, book }, Batch { isa, reach, depth, .. }) = (self.cells, self.batch);
        let points = space.enter(*isa, queries.clone().map(|query| self.batch.queries.get(query)));
        let most = depth.unwrap_or(reach.k.saturating_mul(DEPTH_EACH).saturating_add(DEPTH_MORE));
        let radius = space.squared(reach.radius);
        let start = |_| Contenders::new(reach.k, most.max(1), radius);
        let mut sweeper =
            Sweeper::new(self, queries.start, &points.values, queries.map(start).collect());

        let (mut scores, mut cells, mut probes) = (Vec::new(), Vec::new(), Vec::new());
        let dimensions = space.dimensions();
        for (block, points) in points.values.chunks(BLOCK_POINTS * dimensions).enumerate() {
            book.score(*isa, points, &mut scores);
            let mut nearest = Vec::with_capacity(BLOCK_POINTS);
            for scores in scores.chunks_exact(book.cells()) {
                nearest.push(least(scores));
            }
            let each = points.chunks_exact(dimensions).zip(scores.chunks_exact_mut(book.cells()));
            for (at, (point, scores)) in each.enumerate() {
                let query = (block * BLOCK_POINTS + at) as u32;
                if let Some(&next) = nearest.get(at + 1) {
                    sweeper.announce(next)?;
                }
                let nearest = nearest[at];
                let nearest_score = scores[nearest];
                cells.clear();
                cells.push(nearest as u32);
                // The nearest cell may not hold k rows that the query may find.
                let mut swept = 0;
                while let Some(&cell) = cells.get(swept) {
                    sweeper.sweep(kernel, cell as usize, &[query])?;
                    swept += 1;
                    if sweeper.contenders[query as usize].limit.is_finite() {
                        break;
                    } else if swept == cells.len() {
                        cells = ranked(scores, 8 * swept);
                    }
                }
                let contenders = &sweeper.contenders[query as usize];
                match self.probes {
                    Probes::Count(count) => {
                        let further = ranked(scores, count).into_iter().skip(swept);
                        probes.extend(further.map(|cell| (cell, query)));
                    }
                    Probes::Auto(effort) => {
                        let squared = dot(point, point) as f32 + nearest_score;
                        let gap =
                            self.widest_gap(effort, contenders, squared, scores, nearest_score);
                        cells[..swept].iter().for_each(|&cell| scores[cell as usize] = f32::NAN);
                        each_within(kernel, scores, nearest_score + gap, |cell| {
                            probes.push((cell, query))
                        });
                    }
                }
            }
        }

        let probes = by_cell(&probes, book.cells());
        let mut visits = probes.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(visit) = visits.next() {
            if let Some(next) = visits.peek() {
                sweeper.announce(next[0].0 as usize)?;
            }
            cells.clear();
            cells.extend(visit.iter().map(|&(_, query)| query));
            sweeper.sweep(kernel, visit[0].0 as usize, &cells)?;
        }
        sweeper.contenders.iter_mut().for_each(Contenders::prune);
        Ok(sweeper.contenders)
    }

    /// `squared` is the squared distance to the centroid of the least score, `nearest`.
    #[inline(always)]
    fn widest_gap(
        &self,
        effort: f32,
        contenders: &Contenders,
        squared: f32,
        scores: &[f32],
        nearest: f32,
    ) -> f32 {
        // Neighbours among the few rows that a filter leaves lie as far off as many among all.
        let sparsity = self.batch.store.rows() as f32 / self.batch.filter.len().max(1) as f32;
        let crowd = (contenders.crowd() as f32 * sparsity / USUAL_K).max(1.0);
        let unit = contenders.limit.sqrt() * contenders.limit.max(squared).sqrt();
        let widest = (effort * crowd.sqrt()).sqrt() * unit;
        let (mut narrow, mut wide) = ((scores.len() as f32).sqrt().recip(), 1.0);
        while wide > 1.05 * narrow {
            let share = (narrow * wide).sqrt();
            let limit = nearest + share * widest;
            let count = scores.iter().fold(0u32, |count, &score| count + u32::from(score <= limit));
            *if count as f32 * share * share > 1.0 { &mut wide } else { &mut narrow } = share;
        }
        // A radius that nothing has narrowed may hold any number of rows.
        let is_by_radius = contenders.crowd() < self.batch.reach.k;
        (narrow * widest).max(if is_by_radius { contenders.limit - squared } else { 0.0 })
    }
}

/// Visits the cells whose scores are at most `limit`.
#[inline(always)]
fn each_within(kernel: impl Kernel, scores: &[f32], limit: f32, mut visit: impl FnMut(u32)) {
    let (lines, rest) = scores.as_chunks();
    let mut last = [f32::NAN; 16];
    last[..rest.len()].copy_from_slice(rest);
    for (line, &scores) in lines.iter().chain([&last]).enumerate() {
        let mut within = kernel.at_most(scores, limit);
        while within != 0 {
            visit((line * scores.len()) as u32 + within.trailing_zeros());
            within &= within - 1;
        }
    }
}

/// Sorts pairs of a cell and a query.
fn by_cell(probes: &[(u32, u32)], cells: usize) -> Vec<(u32, u32)> {
    let (mut cursors, mut sorted) = (vec![0; cells], vec![(0, 0); probes.len()]);
    probes.iter().for_each(|&(cell, _)| cursors[cell as usize] += 1);
    cursors.iter_mut().fold(0, |total, cursor| total + std::mem::replace(cursor, total));
    for &(cell, query) in probes {
        sorted[cursors[cell as usize]] = (cell, query);
        cursors[cell as usize] += 1;
    }
    sorted
}
