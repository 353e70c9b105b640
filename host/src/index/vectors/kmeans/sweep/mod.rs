//! Reads the codes of a cell for several queries at once, and offers the rows whose lower bounds
//! are within a query's limit. Products are whole numbers, so every kernel gives the same rows.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

use std::ops::Range;

use super::cells::Part;
use super::contenders::Contenders;
use super::probing::Search;
use super::residuals::{LANES, LINE_BYTES, Terms, block_bytes};
use crate::error::Result;
use crate::index::vectors::rotation::SLAB;
use crate::isa::{Isa, prefetch};

/// [`SLAB`] dimensions of a block.
type Slab = [[u8; LINE_BYTES]; SLAB / 8];
/// As many of a query: four signed bytes to a word.
type Words = [i32; SLAB / 4];
const MAX_QUERIES: usize = 8;

/// The few vector operations that differ between instruction sets.
pub trait Kernel: Copy {
    /// How many queries' sums fit in the registers.
    const QUERIES: usize;
    /// One query's products with a block's rows, so far.
    type Sums: Copy;

    /// Runs an inlined `work` with this kernel's instructions.
    fn run<R>(self, work: impl FnOnce() -> R) -> R;
    fn zero(self) -> Self::Sums;
    fn add<const Q: usize>(self, sums: &mut [Self::Sums; Q], slab: &Slab, queries: &[Words; Q]);
    fn products(self, sums: Self::Sums) -> [i32; LANES];
    /// A bit for each of `values` that is at most `limit`.
    fn at_most(self, values: [f32; LANES], limit: f32) -> u16;
}

/// Work that is compiled for each kernel.
pub trait Work {
    type Output;
    fn run(self, kernel: impl Kernel) -> Self::Output;
}

pub fn dispatch<W: Work>(isa: Isa, work: W) -> W::Output {
    fn with<W: Work>(kernel: impl Kernel, work: W) -> W::Output {
        kernel.run(
            #[inline(always)]
            || work.run(kernel),
        )
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx512::Avx512::within(isa) {
        return with(kernel, work);
    } else if let Some(kernel) = avx2::Avx2::within(isa) {
        return with(kernel, work);
    }
    let _ = isa;
    with(portable::Portable, work)
}

/// Sweeps for a share of a batch, whose queries it counts from 0.
pub struct Sweeper<'a> {
    search: &'a Search<'a>,
    /// Where the share starts in the batch.
    first: usize,
    points: &'a [f32],
    pub contenders: Vec<Contenders>,
    /// The residuals of the queries at hand, slab after slab.
    words: Vec<Words>,
    /// What is still to be fetched of the cell that comes next.
    ahead: Range<*const u8>,
}

/// The rows of a cell in one segment, and the blocks that hold them.
struct Run<'a> {
    part: &'a Part<'a>,
    places: Range<usize>,
    blocks: &'a [u8],
}

impl<'a> Sweeper<'a> {
    pub fn new(
        search: &'a Search,
        first: usize,
        points: &'a [f32],
        contenders: Vec<Contenders>,
    ) -> Self {
        let words = vec![Words::default(); MAX_QUERIES * search.cells.space.dimensions() / SLAB];
        Self { search, first, points, contenders, words, ahead: [].as_ptr_range() }
    }

    /// Has `cell` fetched from memory during the next sweep.
    #[inline(always)]
    pub fn announce(&mut self, cell: usize) -> Result<()> {
        if let Some(first) = self.search.parts.first() {
            self.ahead = self.run(first, cell)?.blocks.as_ptr_range();
        }
        Ok(())
    }

    #[inline(always)]
    fn run(&self, part: &'a Part, cell: usize) -> Result<Run<'a>> {
        let (places, each) =
            (part.table.slot(cell), block_bytes(self.search.cells.space.dimensions()));
        let bytes = places.start / LANES * each..places.end.div_ceil(LANES) * each;
        Ok(Run { part, places, blocks: part.blocks.get(bytes)? })
    }

    #[inline(always)]
    pub fn sweep<K: Kernel>(&mut self, kernel: K, cell: usize, queries: &[u32]) -> Result<()> {
        for part in self.search.parts {
            let run = self.run(part, cell)?;
            if run.places.is_empty() {
                continue;
            }
            let queries = self.groups::<K, MAX_QUERIES>(kernel, cell, &run, queries);
            let queries = self.groups::<K, 4>(kernel, cell, &run, queries);
            let queries = self.groups::<K, 2>(kernel, cell, &run, queries);
            self.groups::<K, 1>(kernel, cell, &run, queries);
        }
        Ok(())
    }

    /// Sweeps for `Q` queries at a time, and returns those that are left.
    #[inline(always)]
    fn groups<'q, K: Kernel, const Q: usize>(
        &mut self,
        kernel: K,
        cell: usize,
        run: &Run,
        queries: &'q [u32],
    ) -> &'q [u32] {
        if Q > K::QUERIES {
            return queries;
        }
        let (groups, rest) = queries.as_chunks::<Q>();
        for group in groups {
            kernel.run(
                #[inline(always)]
                || self.group(kernel, cell, run, group),
            );
        }
        rest
    }

    #[inline(always)]
    fn group<const Q: usize>(
        &mut self,
        kernel: impl Kernel,
        cell: usize,
        run: &Run,
        queries: &[u32; Q],
    ) {
        let Self { search, first, points, contenders, words, ahead } = self;
        let centroid = search.cells.book.centroid(cell);
        let words = &mut words.as_chunks_mut::<Q>().0[..centroid.len() / SLAB];
        let (mut terms, mut limits) = ([Terms::default(); Q], [0.0; Q]);
        for at in 0..Q {
            let query = queries[at] as usize;
            let bytes = words.iter_mut().map(|slab| bytemuck::cast_mut(&mut slab[at]));
            let point = &points[query * centroid.len()..][..centroid.len()];
            terms[at] = Terms::new(point, centroid, search.margin, bytes);
            limits[at] = contenders[query].limit;
            contenders[query].swept += run.places.len() as u64;
        }

        let (mut next, end) = (ahead.start, ahead.end);
        let blocks = run.blocks.chunks_exact(block_bytes(centroid.len()));
        for (block, start) in blocks.zip((run.places.start / LANES * LANES..).step_by(LANES)) {
            let (head, slabs) = block.as_chunks::<LINE_BYTES>().0.split_at(2);
            let mut sums = [kernel.zero(); Q];
            for (slab, words) in slabs.as_chunks().0.iter().zip(&*words) {
                if next < end {
                    for _ in 0..SLAB / 8 + 1 {
                        prefetch(next);
                        next = next.wrapping_add(LINE_BYTES);
                    }
                }
                kernel.add(&mut sums, slab, words);
            }
            let [squares, scales]: [[f32; LANES]; 2] = bytemuck::cast([head[0], head[1]]);
            let (mut bounds, mut any) = ([[0.0; LANES]; Q], 0);
            for at in 0..Q {
                let products = kernel.products(sums[at]);
                for lane in 0..LANES {
                    bounds[at][lane] =
                        terms[at].lower_bound(products[lane], squares[lane], scales[lane]);
                }
                any |= kernel.at_most(bounds[at], limits[at]);
            }
            if any == 0 {
                continue;
            }
            for at in 0..Q {
                let query = queries[at] as usize;
                let mut within = kernel.at_most(bounds[at], limits[at]);
                while within != 0 {
                    let lane = within.trailing_zeros() as usize;
                    let (place, bound) = (start + lane, bounds[at][lane]);
                    if run.admits(search, *first + query, place) {
                        let place = run.part.segment.first_row() + place as u64;
                        contenders[query].offer(
                            place,
                            bound,
                            terms[at].estimate(bound, scales[lane]),
                        );
                        limits[at] = contenders[query].limit;
                    }
                    within &= (within - 1) & kernel.at_most(bounds[at], limits[at]);
                }
            }
        }
        ahead.start = next;
    }
}

impl Run<'_> {
    /// Whether `place`, which is in one of the blocks, holds a row of the cell that `query` may find.
    #[inline(always)]
    fn admits(&self, Search { batch, .. }: &Search, query: usize, place: usize) -> bool {
        // Finding the row is likely to miss the cache.
        let row = || self.part.segment.first_row() + u64::from(self.part.table.row(place));
        let admits_all = batch.filter.admits_all() && batch.own_rows.is_none();
        self.places.contains(&place) && (admits_all || batch.admits(query, row()))
    }
}
