//! Takes a batch of queries through the stages of its route: index or scan, estimate, true distance.

mod candidates;
mod queries;
mod shortlists;

use std::borrow::Cow;

use super::route::{Route, Unit};
use super::search::BATCH_HITS;
use super::{Index, SearchOptions, Stats, encoding};
use crate::distance::{Neighbour, Reach};
use crate::encode::Estimator;
use crate::error::Result;
use crate::index::codes::ByPopcount;
use crate::index::{Filter, Gauge, Runs};
use crate::method::Stage;
use crate::objects::{Codes, Metric, Objects};
use crate::rerank::Ranker;
use crate::scan::{Hit, Scanner, Wanted, scan_tanimoto};
use queries::Queries;

/// Each query's neighbours, with rows for ids.
type Answers = Vec<Vec<Neighbour>>;

pub struct Funnel<'a> {
    index: &'a Index,
    route: Route<'a>,
    filter: Cow<'a, Filter>,
    scanner: Scanner<'a>,
    /// Made for the first scan.
    runs: Option<Runs<'a>>,
    /// Made for the first scan by Tanimoto distance.
    sorted: Option<Vec<ByPopcount<'a>>>,
    stage: &'a Stage<'a>,
    stats: Stats,
}

impl<'a> Funnel<'a> {
    /// `queries` is the number in the whole search.
    pub fn new(
        index: &'a Index,
        options: &'a SearchOptions,
        queries: usize,
        stage: &'a Stage<'a>,
    ) -> Result<Self> {
        let filter = index.filter(options)?;
        let route = Route::choose(index, options, &filter)?;
        let bits = index.methods.spec.bits;
        let scanner = Scanner::new(&options.choice, &index.connection, bits, queries, stage)?;
        Ok(Self {
            index,
            route,
            filter,
            scanner,
            runs: None,
            sorted: None,
            stage,
            stats: Stats::default(),
        })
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
        Ranker { isa: self.scanner.isa(), spec, store, reach, stage: self.stage }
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
            None => (Cow::Owned(encoding::encode(encoder, isa, objects, self.stage).codes), None),
        }
    }

    /// Finds the nearest codes, and ranks them again as far as the route says.
    fn sift(&mut self, queries: Queries, reach: Reach, indexed: bool) -> Result<Answers> {
        let (methods, unit, refines) = (&self.index.methods, self.route.unit, self.route.refines);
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
        self.rank_again(queries, estimator.as_deref(), reach, indexed)
    }

    fn by_tanimoto(&mut self, queries: Queries, codes: &Codes, reach: Reach) -> Result<Answers> {
        let (isa, k) = (self.scanner.isa(), queries.with_own(reach.k));
        let sorted = match &self.sorted {
            Some(sorted) => sorted,
            None => self.sorted.insert(ByPopcount::all(isa, &self.index.store, &self.filter)?),
        };
        let (mut answers, compared) =
            scan_tanimoto(isa, sorted, codes, Reach { k, ..reach }, self.stage);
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
