//! Takes a batch of queries through the stages of its route: index or scan, estimate, true distance.

use std::borrow::Cow;

use rayon::prelude::*;

use super::route::{DEPTH_FACTOR, MIN_DEPTH, Route, Unit};
use super::search::{BATCH_HITS, BATCH_QUERIES};
use super::{Index, SearchOptions, Stats};
use crate::distance::{Neighbour, Reach};
use crate::encode::Estimator;
use crate::error::Result;
use crate::index::codes::ByPopcount;
use crate::index::{Batch, Filter, Found, Gauge, Runs};
use crate::method::Settings;
use crate::objects::{Codes, Metric, Objects};
use crate::rerank::Ranker;
use crate::scan::{Hit, Scanner, Wanted, scan_tanimoto};

/// Each query's neighbours, with rows for ids.
type Answers = Vec<Vec<Neighbour>>;

pub struct Funnel<'a> {
    index: &'a Index,
    route: Route<'a>,
    filter: Cow<'a, Filter>,
    scanner: Scanner<'a>,
    /// Made for the first scan.
    runs: Option<Runs<'a>>,
    stats: Stats,
}

/// Some prepared queries, and what is known of them.
#[derive(Clone, Copy)]
struct Queries<'q> {
    objects: &'q Objects,
    codes: Option<&'q Codes>,
    own_rows: Option<&'q [u64]>,
}

impl Queries<'_> {
    /// Runs `work` on `some` of the queries.
    fn among<R>(self, some: &[usize], work: impl FnOnce(Queries) -> R) -> R {
        if some.len() == self.objects.len() {
            return work(self);
        }
        let codes = self.codes.map(|codes| codes.pick(some.iter().copied()));
        let own_rows =
            self.own_rows.map(|rows| some.iter().map(|&at| rows[at]).collect::<Vec<_>>());
        let objects = &self.objects.pick(some.iter().copied());
        work(Queries { objects, codes: codes.as_ref(), own_rows: own_rows.as_deref() })
    }

    /// Keeps `k` of each list, which was found with room for the query's own row.
    fn drop_own<T>(self, lists: &mut [Vec<T>], k: usize, row: fn(&T) -> u64) {
        for (list, &own) in lists.iter_mut().zip(self.own_rows.unwrap_or_default()) {
            list.retain(|found| row(found) != own);
            list.truncate(k);
        }
    }

    fn with_own(self, k: usize) -> usize {
        k.saturating_add(self.own_rows.is_some().into())
    }
}

impl<'a> Funnel<'a> {
    /// `queries` is the number in the whole search.
    pub fn new(index: &'a Index, options: &'a SearchOptions, queries: usize) -> Result<Self> {
        let filter = match &options.allowed {
            Some(ids) => Cow::Owned(index.live()?.narrowed(index.allowed_rows(ids)?)),
            None => Cow::Borrowed(index.live()?),
        };
        let route = Route::choose(index, options, &filter)?;
        let bits = index.methods.spec.bits;
        let scanner = Scanner::new(&options.choice, &index.connection, bits, queries)?;
        Ok(Self { index, route, filter, scanner, runs: None, stats: Stats::default() })
    }

    pub fn k(&self) -> usize {
        self.route.reach.k
    }

    /// The neighbours to expect of a query before any has been seen.
    pub fn hits_each(&self) -> usize {
        let (Reach { k, radius }, rows) = (self.route.reach, self.filter.len() as usize);
        k.min(if radius.is_finite() { rows.min(BATCH_HITS >> 10) } else { rows })
    }

    pub fn finish(self) -> Stats {
        self.stats.with(self.scanner.finish())
    }

    /// At most `most` neighbours of each prepared query. Queries that are rows of the index do not
    /// find their `own_rows`, if those are given.
    pub fn run(
        &mut self,
        objects: &Objects,
        own_rows: Option<&[u64]>,
        most: usize,
    ) -> Result<Answers> {
        let reach = Reach { k: self.k().min(most), ..self.route.reach };
        let queries = Queries { objects, codes: None, own_rows };
        let Some((kind, _)) = self.route.index.filter(|_| self.route.direct) else {
            return self.sift(queries, reach, self.route.index.is_some());
        };
        let codes = kind.reads_codes.then(|| self.encode(objects, false).0);
        let gauge = Gauge::Truth(&*self.index.methods.spec.distance);
        let (mut answers, left) =
            self.ask(Queries { codes: codes.as_deref(), ..queries }, gauge, reach)?;
        if !left.is_empty() {
            let found = queries.among(&left, |queries| self.sift(queries, reach, false))?;
            left.iter().zip(found).for_each(|(&query, found)| answers[query] = found);
        }
        Ok(answers)
    }

    fn ranker(&self, reach: Reach) -> Ranker<'a> {
        let (spec, store) = (&self.index.methods.spec, &self.index.store);
        Ranker { isa: self.scanner.isa(), spec, store, reach }
    }

    fn encode<'q>(
        &mut self,
        objects: &'q Objects,
        estimates: bool,
    ) -> (Cow<'q, Codes>, Option<Box<dyn Estimator + 'q>>)
    where
        'a: 'q,
    {
        let (isa, index) = (self.scanner.isa(), self.index);
        let encoder = match (objects, &index.methods.encoder) {
            (Objects::Codes(codes), _) => return (Cow::Borrowed(codes), None),
            (_, encoder) => encoder.as_deref().expect("an index of objects has an encoder"),
        };
        self.stats.distance_evaluations += encoder.pivots() * objects.len() as u64;
        match estimates.then(|| encoder.estimator(isa, objects)).flatten() {
            Some((codes, estimator)) => (Cow::Owned(codes), Some(estimator)),
            None => (Cow::Owned(encoder.encode(isa, objects).codes), None),
        }
    }

    /// What the kind of index finds, and the queries that it leaves to the scan.
    fn ask(
        &mut self,
        queries: Queries,
        gauge: Gauge,
        reach: Reach,
    ) -> Result<(Answers, Vec<usize>)> {
        let (route, Queries { objects, codes, own_rows }) = (&self.route, queries);
        let (kind, structure) = route.index.expect("the route has an index");
        let (isa, store, filter) = (self.scanner.isa(), &self.index.store, &*self.filter);
        let depth = route.depth.filter(|_| route.direct);
        let batch =
            Batch { isa, store, filter, queries: objects, codes, gauge, reach, depth, own_rows };
        let found = structure.search(&batch, &mut Settings::new(&route.settings))?;

        let is_true = matches!(gauge, Gauge::Truth(_)) || self.index.methods.encoder.is_none();
        let fills = route.steering.fill && !kind.equals_scan && route.reach.radius.is_infinite();
        let there = (filter.len() as usize).saturating_sub(own_rows.is_some().into());
        let least = if fills { there.min(route.reach.k).min(reach.k) } else { 0 };
        let (mut answers, mut left) = (Vec::with_capacity(found.len()), Vec::new());
        for Found { neighbours, gave_up, candidates, measured, preparation } in found {
            self.stats.candidates += candidates;
            self.stats.distance_evaluations += if is_true { measured } else { 0 };
            self.stats.preparation_operations += preparation;
            if gave_up || neighbours.len() < least {
                left.push(answers.len());
            }
            answers.push(neighbours);
        }
        Ok((answers, left))
    }

    /// The nearest codes, by the index if `indexed`, else by the scan.
    fn nearest_codes(
        &mut self,
        queries: Queries,
        wanted: Wanted,
        indexed: bool,
    ) -> Result<Vec<Vec<Hit>>> {
        if indexed {
            let reach = Reach { k: wanted.k, radius: wanted.radius as f32 };
            let (answers, left) = self.ask(queries, Gauge::Hamming, reach)?;
            let hit = |found: &Neighbour| Hit { distance: found.distance as u32, row: found.id };
            let mut hits: Vec<Vec<_>> =
                answers.into_iter().map(|all| all.iter().map(hit).collect()).collect();
            if !left.is_empty() {
                let found =
                    queries.among(&left, |queries| self.nearest_codes(queries, wanted, false))?;
                left.iter().zip(found).for_each(|(&query, found)| hits[query] = found);
            }
            return Ok(hits);
        }
        let comparisons = queries.objects.len() as u64 * self.filter.len();
        self.stats.candidates += comparisons;
        if self.index.methods.encoder.is_none() {
            self.stats.distance_evaluations += comparisons;
        }
        let runs = match &self.runs {
            Some(runs) => runs,
            None => {
                let words = Codes::words_each(self.index.methods.spec.bits);
                self.runs.insert(Runs::new(words, &self.index.store.codes()?, self.filter.ranges()))
            }
        };
        let codes = queries.codes.expect("the queries were encoded").words();
        let mut hits =
            self.scanner.scan(runs, codes, Wanted { k: queries.with_own(wanted.k), ..wanted })?;
        queries.drop_own(&mut hits, wanted.k, |hit| hit.row);
        Ok(hits)
    }

    /// Finds the nearest codes, and ranks them again as far as the route says.
    fn sift(&mut self, queries: Queries, reach: Reach, indexed: bool) -> Result<Answers> {
        let (methods, Route { unit, refines, grows, .. }) = (&self.index.methods, &self.route);
        let (unit, refines, grows) = (*unit, *refines, *grows);
        if let (Objects::Codes(codes), Metric::Jaccard) = (queries.objects, methods.spec.metric) {
            return self.by_tanimoto(queries, codes, reach);
        }
        if self.route.exhaustive {
            return self.measure_all(queries, reach);
        }
        let (codes, estimator) = self.encode(queries.objects, refines || unit == Unit::Estimate);
        let queries = Queries { codes: Some(&codes), ..queries };
        if unit == Unit::Hamming {
            let wanted = Wanted { k: reach.k, radius: reach.radius as u32 };
            let neighbour = |hit: Hit| Neighbour { id: hit.row, distance: hit.distance as f32 };
            let hits = self.nearest_codes(queries, wanted, indexed)?.into_iter();
            return Ok(hits.map(|hits| hits.into_iter().map(neighbour).collect()).collect());
        }
        let mut depth = self.route.depth.unwrap_or(match unit {
            _ if grows => MIN_DEPTH,
            Unit::Truth => self.k().saturating_mul(DEPTH_FACTOR).max(MIN_DEPTH),
            _ => self.k(),
        });
        let mut answers = vec![Vec::new(); queries.objects.len()];
        let mut pending: Vec<usize> = (0..answers.len()).collect();
        while !pending.is_empty() {
            let encoder = methods.encoder.as_ref().filter(|_| refines);
            let longer = encoder
                .and_then(|encoder| self.route.steering.refine.or(encoder.refinement(depth)));
            let wanted = Wanted { k: longer.unwrap_or(0).max(depth), radius: u32::MAX };
            let each = wanted.k.min(self.filter.len() as usize).max(1);
            for some in pending.chunks(BATCH_HITS.div_ceil(each).max(BATCH_QUERIES.start)) {
                let hits = queries.among(some, |some| self.nearest_codes(some, wanted, indexed))?;
                if unit == Unit::Truth {
                    self.stats.distance_evaluations +=
                        hits.iter().map(|hits| hits.len().min(depth) as u64).sum::<u64>();
                }
                let last = self.ranker(reach);
                let shortlist = self.ranker(Reach { k: depth, radius: f32::INFINITY });
                let ranked = some.par_iter().zip(hits).map(|(&query, hits)| {
                    let rows: Vec<u64> = match estimator.as_deref() {
                        Some(estimator) if unit == Unit::Estimate => {
                            return last.by_estimate(estimator, query, &hits);
                        }
                        Some(estimator) if hits.len() > depth => shortlist
                            .by_estimate(estimator, query, &hits)?
                            .iter()
                            .map(|row| row.id)
                            .collect(),
                        _ => hits.iter().map(|hit| hit.row).collect(),
                    };
                    last.by_truth(queries.objects.get(query), &rows)
                });
                let ranked: Answers = ranked.collect::<Result<_>>()?;
                some.iter().zip(ranked).for_each(|(&query, found)| answers[query] = found);
            }
            let may_grow = grows && (depth as u64) < self.filter.len();
            pending.retain(|&query| may_grow && answers[query].len() * DEPTH_FACTOR > depth);
            depth = depth.saturating_mul(4);
        }
        Ok(answers)
    }

    fn by_tanimoto(&mut self, queries: Queries, codes: &Codes, reach: Reach) -> Result<Answers> {
        let (isa, k) = (self.scanner.isa(), queries.with_own(reach.k));
        let sorted = ByPopcount::all(isa, &self.index.store, &self.filter)?;
        let (mut answers, compared) = scan_tanimoto(isa, &sorted, codes, Reach { k, ..reach });
        self.stats.candidates += compared;
        self.stats.distance_evaluations += compared;
        queries.drop_own(&mut answers, reach.k, |found| found.id);
        Ok(answers)
    }

    fn measure_all(&mut self, queries: Queries, reach: Reach) -> Result<Answers> {
        let comparisons = queries.objects.len() as u64 * self.filter.len();
        self.stats.candidates += comparisons;
        self.stats.distance_evaluations += comparisons;
        let ranker = self.ranker(Reach { k: queries.with_own(reach.k), ..reach });
        let mut answers = ranker.exhaustive(queries.objects, self.filter.ranges())?;
        queries.drop_own(&mut answers, reach.k, |found| found.id);
        Ok(answers)
    }
}
