//! A search from end to end: encode the queries, choose the rows, scan, re-rank.

use std::ops::Range;

use rayon::prelude::*;

use super::{Index, SearchOptions};
use crate::encode::Settings;
use crate::error::{Error, Result};
use crate::index::{self, Runs};
use crate::objects::{Codes, Objects, Rows, Vectors};
use crate::rerank::{Neighbour, Ranker, Reach};
use crate::scan::{Backend, Outcome, Scanner, Wanted};
use crate::storage::StoredVectors;

const DEFAULT_K: usize = 10;
/// The default shortlist is this many times the neighbours, and at least `MIN_DEPTH`.
const DEPTH_FACTOR: usize = 10;
const MIN_DEPTH: usize = 200;
/// A batch of queries is sized to yield about this many hits.
const BATCH_HITS: usize = 1 << 20;
const BATCH_QUERIES: Range<usize> = 16..1 << 14;

/// What a search found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// For each query in order, its neighbours by distance and then by row.
    pub neighbours: Vec<Vec<Neighbour>>,
    /// What it took.
    pub stats: Stats,
}

/// The work of a search, summed over its queries.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// The backend that really ran.
    pub backend: Backend,
    /// Its device or CPU kernel.
    pub device: String,
    /// Why the CPU took over from a device, if it did.
    pub warning: Option<String>,
    /// The rows that queries were compared with, by code or otherwise.
    pub candidates: u64,
    /// The true distances that were measured.
    pub distance_evaluations: u64,
    /// The clock cycles of the busiest engine, where the device counts them.
    pub device_cycles: Option<u64>,
    /// The bytes of codes, queries and commands sent to devices.
    pub bytes_to_device: u64,
    /// The bytes of results read from devices.
    pub bytes_from_device: u64,
}

impl Index {
    /// The neighbours of each of `queries`.
    pub fn search(&self, queries: &Rows, options: &SearchOptions) -> Result<Results> {
        let mut neighbours = Vec::with_capacity(queries.len());
        let keep = |batch| {
            neighbours.extend(batch);
            Ok::<_, Error>(())
        };
        let stats = self.search_in_batches(queries, options, keep)?;
        Ok(Results { neighbours, stats })
    }

    /// As [`Self::search`], but hands the neighbours to `take` some queries at a time, in order,
    /// so that they need not all fit in memory. An error from `take` stops the search.
    ///
    /// ```
    /// use bitsieve::{BuildOptions, Error, Index, Rows, SearchOptions};
    ///
    /// let codes = Rows::codes(&[0b000, 0b001, 0b111], 8)?;
    /// let index = Index::build(&codes, &BuildOptions::new())?;
    /// let mut matches = 0;
    /// index.search_in_batches(&codes, &SearchOptions::new().radius(1.0), |batch| {
    ///     matches += batch.iter().map(Vec::len).sum::<usize>();
    ///     Ok::<_, Error>(())
    /// })?;
    /// assert_eq!(matches, 5);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn search_in_batches<E: From<Error>>(
        &self,
        queries: &Rows,
        options: &SearchOptions,
        mut take: impl FnMut(Vec<Vec<Neighbour>>) -> std::result::Result<(), E>,
    ) -> std::result::Result<Stats, E> {
        self.shape().expect(queries.shape())?;
        let mut search = Search::new(self, options, queries.len())?;
        let mut first = 0;
        while first < queries.len() {
            let end = queries.len().min(first + search.batch_queries());
            take(search.batch(&queries.slice(first..end))?)?;
            first = end;
        }
        let Outcome { backend, device, work, warning } = search.scanner.finish();
        Ok(Stats {
            backend,
            device,
            warning,
            device_cycles: work.cycles,
            bytes_to_device: work.bytes_sent,
            bytes_from_device: work.bytes_received,
            ..search.stats
        })
    }
}

/// How neighbours are ranked.
#[derive(Clone, Copy)]
enum Ranking<'a> {
    Codes,
    /// A shortlist of `depth` codes, which `grows` for a query with many rows in its radius.
    Shortlist {
        vectors: StoredVectors<'a>,
        depth: usize,
        grows: bool,
    },
    Exhaustive(StoredVectors<'a>),
}

impl<'a> Ranking<'a> {
    fn choose(index: &'a Index, options: &SearchOptions, k: Option<usize>) -> Result<Self> {
        if let (Some(depth @ 1..), Some(k)) = (options.rerank, k)
            && depth < k
        {
            return Err(Error::usage(format!(
                "re-ranking {depth} codes cannot give {k} neighbours; raise one or lower the other"
            )));
        }
        Ok(match (index.store.vectors(), options.rerank, options.exact) {
            (_, Some(_), true) => {
                return Err(Error::usage(
                    "an exact search measures every row, so it has no re-rank depth",
                ));
            }
            // Codes are their own true distance: ranking them again changes nothing.
            _ if index.encoder.is_none() => Self::Codes,
            (_, Some(0), _) | (None, None, false) => Self::Codes,
            (None, ..) => {
                let cause = "it was built with codes only, so it has no vectors to measure true distances to";
                return Err(Error::usage(cause).at(&index.name));
            }
            (Some(_), None, true) if options.choice.asks_for_device() => {
                return Err(Error::usage(
                    "an exact search of vectors scans no codes, so it runs only on the CPU",
                ));
            }
            (Some(vectors), None, true) => Self::Exhaustive(vectors),
            (Some(vectors), Some(depth), _) => Self::Shortlist { vectors, depth, grows: false },
            (Some(vectors), None, _) => {
                let depth = k.unwrap_or(0).saturating_mul(DEPTH_FACTOR).max(MIN_DEPTH);
                Self::Shortlist { vectors, depth, grows: k.is_none() }
            }
        })
    }
}

struct Search<'a> {
    index: &'a Index,
    scanner: Scanner<'a>,
    ranking: Ranking<'a>,
    reach: Reach,
    chosen: Vec<Range<u64>>,
    runs: Runs<'a>,
    /// The hits that a query is expected to yield.
    hits_each: usize,
    stats: Stats,
}

impl<'a> Search<'a> {
    fn new(index: &'a Index, options: &'a SearchOptions, queries: usize) -> Result<Self> {
        Settings::new(&options.settings).finish()?;
        let k = options.k.or(options.radius.is_none().then_some(DEFAULT_K));
        let reach =
            Reach { k: k.unwrap_or(usize::MAX), radius: options.radius.unwrap_or(f32::INFINITY) };
        if reach.k == 0 {
            return Err(Error::usage("k must be at least 1"));
        }
        if reach.radius.is_nan() || reach.radius < 0.0 {
            return Err(Error::usage(format!(
                "the radius must be 0 or more, not {}",
                reach.radius
            )));
        }
        let ranking = Ranking::choose(index, options, k)?;
        let scanner =
            Scanner::new(&options.choice, &index.connection, index.store.manifest().bits, queries)?;
        let chosen = index::flat(index.store.rows(), options.allowed.as_deref())?;
        let segments = index.store.codes().map_err(|error| error.at(&index.name))?;
        let runs = Runs::new(Codes::words_each(index.store.manifest().bits), &segments, &chosen);
        let hits_each = match ranking {
            Ranking::Shortlist { depth, .. } => depth,
            _ => reach.k,
        };
        Ok(Self {
            index,
            scanner,
            ranking,
            reach,
            chosen,
            hits_each: hits_each.min(runs.len()),
            runs,
            stats: Stats::default(),
        })
    }

    fn batch_queries(&self) -> usize {
        (BATCH_HITS / self.hits_each.max(1)).clamp(BATCH_QUERIES.start, BATCH_QUERIES.end)
    }

    fn batch(&mut self, queries: &Rows) -> Result<Vec<Vec<Neighbour>>> {
        let comparisons = queries.len() as u64 * self.runs.len() as u64;
        self.stats.candidates += comparisons;
        let found = match (self.ranking, &queries.0) {
            (Ranking::Exhaustive(vectors), Objects::Vectors(queries)) => {
                self.stats.distance_evaluations += comparisons;
                let found = self.ranker(vectors).exhaustive(queries, &self.chosen);
                found.map_err(|error| error.at(&self.index.name))?
            }
            (Ranking::Shortlist { vectors, depth, grows }, Objects::Vectors(query_vectors)) => {
                let codes = self.index.codes_of(self.scanner.isa(), queries);
                return self.rerank(self.ranker(vectors), query_vectors, &codes, depth, grows);
            }
            _ => {
                if self.index.encoder.is_none() {
                    self.stats.distance_evaluations += comparisons;
                }
                let codes = self.index.codes_of(self.scanner.isa(), queries);
                let wanted = Wanted { k: self.reach.k, radius: self.reach.radius as u32 };
                let hits = self.scanner.scan(&self.runs, codes.words(), wanted)?.into_iter();
                hits.map(|hits| hits.into_iter().map(Neighbour::by_code).collect()).collect()
            }
        };
        // With a radius, only the results tell how many there are.
        self.hits_each = found.iter().map(Vec::len).max().unwrap_or(0);
        Ok(found)
    }

    fn ranker(&self, vectors: StoredVectors<'a>) -> Ranker<'a> {
        let metric = self.index.store.manifest().metric;
        Ranker { isa: self.scanner.isa(), metric, vectors, reach: self.reach }
    }

    fn rerank(
        &mut self,
        ranker: Ranker,
        queries: &Vectors,
        codes: &Codes,
        mut depth: usize,
        grows: bool,
    ) -> Result<Vec<Vec<Neighbour>>> {
        let mut found = vec![Vec::new(); queries.len()];
        let mut pending: Vec<usize> = (0..queries.len()).collect();
        let words = self.runs.words();
        while !pending.is_empty() {
            for some in pending.chunks(BATCH_HITS.div_ceil(depth).max(BATCH_QUERIES.start)) {
                let codes: Vec<u64> = some
                    .iter()
                    .flat_map(|query| &codes.words()[query * words..][..words])
                    .copied()
                    .collect();
                let shortlists =
                    self.scanner.scan(&self.runs, &codes, Wanted { k: depth, radius: u32::MAX })?;
                self.stats.distance_evaluations +=
                    shortlists.iter().map(|hits| hits.len() as u64).sum::<u64>();
                let ranked = some
                    .par_iter()
                    .zip(shortlists)
                    .map(|(&query, hits)| ranker.shortlist(queries, query, &hits));
                let ranked: Vec<_> =
                    ranked.collect::<Result<_>>().map_err(|error| error.at(&self.index.name))?;
                some.iter().zip(ranked).for_each(|(&query, neighbours)| found[query] = neighbours);
            }
            let may_grow = grows && depth < self.runs.len();
            pending.retain(|&query| may_grow && found[query].len() * DEPTH_FACTOR > depth);
            depth = depth.saturating_mul(4);
        }
        Ok(found)
    }
}
