//! The first stage: the rows that the kind of index or the scan finds.

use super::{Answers, Funnel, Queries};
use crate::distance::{Neighbour, Reach};
use crate::error::Result;
use crate::index::{Batch, Found, Gauge, Runs};
use crate::method::Settings;
use crate::objects::Codes;
use crate::scan::{Hit, Wanted};

impl Funnel<'_> {
    /// What the kind of index finds, and the queries that it leaves to the scan.
    pub(super) fn ask(
        &mut self,
        queries: Queries,
        gauge: Gauge,
        reach: Reach,
    ) -> Result<(Answers, Vec<usize>)> {
        let (route, Queries { objects, codes, own_rows }) = (&self.route, queries);
        let (kind, structure) = route.index.expect("the route has an index");
        let (isa, store, filter) = (self.scanner.isa(), &self.index.store, &*self.filter);
        let (depth, stage) = (route.depth, self.stage);
        let batch = Batch {
            isa,
            store,
            filter,
            queries: objects,
            codes,
            gauge,
            reach,
            depth,
            own_rows,
            stage,
        };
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
    pub(super) fn nearest_codes(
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
}
