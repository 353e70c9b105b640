//! Chooses an index's defaults for a recall, by searching sample queries whose answers are known.
//!
//! Work is counted and never timed, so the same rows and seed give the same choice.

use super::funnel::Funnel;
use super::{Index, SearchOptions};
use crate::error::Result;
use crate::index::{Ranking, Target};
use crate::method::Progress;
use crate::objects::Objects;
use crate::storage::{Defaults, Tuning, spread_sample};

/// The sample has enough queries for about this many neighbours, within these limits.
const SAMPLE_NEIGHBOURS: usize = 10_000;
const SAMPLE_QUERIES: (usize, usize) = (500, 2000);
/// The sample's recall must lie this many standard errors above the target, less `TOLERANCE`, so
/// that unseen queries very seldom fall further below it than that.
const STANDARD_ERRORS: f64 = 3.0;
const TOLERANCE: f64 = 0.012;
/// Each re-rank depth that is tried is this many times the last.
const DEPTH_STEP: f64 = 1.08;

/// A choice of a search's settings and depth.
#[derive(Clone)]
struct Choice(SearchOptions);

/// The recall of a choice on the sample.
#[derive(Clone, Copy)]
struct Score {
    mean: f64,
    error: f64,
}

struct Trial<'a> {
    index: &'a Index,
    queries: Objects,
    /// Present when the queries are rows of the index.
    own_rows: Option<Vec<u64>>,
    /// For each query, how many neighbours it has and the distance of the farthest.
    truth: Vec<(usize, f32)>,
}

pub fn choose(index: &Index, target: Target, progress: &Progress) -> Result<Defaults> {
    let mut defaults = index.store.manifest().defaults.clone();
    let Target { recall: wanted, k, .. } = target;
    let knobs = index.knobs();
    let free: Vec<_> =
        knobs.iter().filter(|knob| !defaults.settings.contains_key(knob.name)).collect();
    let ranks_codes =
        index.methods.index.as_ref().is_none_or(|(kind, _)| kind.ranking == Ranking::Codes);
    let has_depth = ranks_codes && index.methods.encoder.is_some();
    if knobs.is_empty() && !has_depth || index.store.live_rows() < 2 {
        defaults.tuning = Some(Tuning { wanted, expected: 1.0, k, queries: 0, rerank: None });
        return Ok(defaults);
    }

    let trial = Trial::new(index, target, progress)?;
    let stage = progress.stage("tuning", free.len() as u64 + u64::from(has_depth));
    let mut choice = Choice(SearchOptions::new().k(k).backend(crate::Backend::Cpu));
    let depths = depths(k, index.store.live_rows());
    // Where a depth follows, the buckets may lose only half of what is to spare.
    let share = if has_depth { wanted.midpoint(1.0) } else { wanted };
    for knob in free {
        let set = |value: &String| {
            // Were the scan to fill short answers, the least value would seem the best.
            let options = choice.0.clone().set(knob.name, value).set("fill", false);
            Choice(if has_depth { options.rerank(depths[depths.len() - 1]) } else { options })
        };
        let value = trial.least(&knob.values, share, set)?;
        choice.0 = choice.0.set(knob.name, value);
        stage.advance(1);
    }
    if has_depth {
        let depth =
            trial.least(&depths, wanted, |&depth| Choice(choice.0.clone().rerank(depth)))?;
        choice.0 = choice.0.rerank(*depth);
        stage.advance(1);
    }
    let (expected, queries) = (trial.score(&choice)?.mean, trial.queries.len());
    defaults.tuning = Some(Tuning { wanted, expected, k, queries, rerank: choice.0.rerank });
    defaults.settings.extend(choice.0.settings);
    Ok(defaults)
}

/// From `k` to all `rows`.
fn depths(k: usize, rows: u64) -> Vec<usize> {
    let next = |&depth: &usize| {
        let more = ((depth as f64 * DEPTH_STEP).ceil() as usize).min(rows as usize);
        (more > depth).then_some(more)
    };
    std::iter::successors(Some(k), next).collect()
}

impl<'a> Trial<'a> {
    fn new(index: &'a Index, target: Target, progress: &Progress) -> Result<Self> {
        let (store, spec) = (&index.store, &index.methods.spec);
        let count = (SAMPLE_NEIGHBOURS / target.k).clamp(SAMPLE_QUERIES.0, SAMPLE_QUERIES.1);
        let sample = |rows| spread_sample(rows, count, spec.seed, u64::MAX);
        let (queries, own_rows) = match target.queries {
            Some(all) => (all.pick(sample(all.len() as u64).iter().map(|&at| at as usize)), None),
            None => {
                let rows = sample(store.rows());
                (store.pick(spec.prepared, rows.iter().copied())?, Some(rows))
            }
        };
        let exact = SearchOptions::new().k(target.k).exact().backend(crate::Backend::Cpu);
        let mut funnel = Funnel::new(index, &exact, queries.len())?;
        let (mut truth, stage) = (Vec::new(), progress.stage("ground truth", queries.len() as u64));
        while truth.len() < queries.len() {
            let some = truth.len()..queries.len().min(truth.len() + 256);
            let own_rows = own_rows.as_ref().map(|rows| &rows[some.clone()]);
            let found = funnel.run(&queries.pick(some.clone()), own_rows, usize::MAX)?;
            truth.extend(
                found.iter().map(|all| (all.len(), all.last().map_or(0.0, |last| last.distance))),
            );
            stage.advance(some.len() as u64);
        }
        Ok(Self { index, queries, own_rows, truth })
    }

    fn score(&self, choice: &Choice) -> Result<Score> {
        let mut funnel = Funnel::new(self.index, &choice.0, self.queries.len())?;
        let found = funnel.run(&self.queries, self.own_rows.as_deref(), usize::MAX)?;
        // A neighbour as near as the true last one is right, whichever row it is.
        let recalls = found.iter().zip(&self.truth).map(|(found, &(count, farthest))| {
            let right = found.iter().filter(|row| row.distance <= farthest).count();
            if count == 0 { 1.0 } else { right as f64 / count as f64 }
        });
        let (sum, squares) =
            recalls.fold((0.0, 0.0), |(sum, squares), x| (sum + x, squares + x * x));
        let count = self.truth.len() as f64;
        let mean = sum / count;
        Ok(Score { mean, error: ((squares / count - mean * mean).max(0.0) / count).sqrt() })
    }

    /// The first of `values` whose choice reaches `wanted`; if none does, the first that is as good
    /// as the last. Steps double from the start, so the costliest values are tried only if need be.
    fn least<'v, T>(
        &self,
        values: &'v [T],
        wanted: f64,
        choice: impl Fn(&T) -> Choice,
    ) -> Result<&'v T> {
        let mut scores = vec![None; values.len()];
        let mut score = |at: usize| match scores[at] {
            Some(score) => Ok(score),
            None => self.score(&choice(&values[at])).inspect(|&score| scores[at] = Some(score)),
        };
        let reaches = |score: Score| {
            score.mean - (STANDARD_ERRORS * score.error - TOLERANCE).max(0.0) >= wanted
        };
        let (mut low, mut high, longest) = (0, 0, values.len().div_ceil(10));
        while high + 1 < values.len() && !reaches(score(high)?) {
            (low, high) = (high + 1, (high + (high + 1).min(longest)).min(values.len() - 1));
        }
        let best = score(high)?;
        if !reaches(best) {
            low = 0;
        }
        while low < high {
            let (middle, score) = (low.midpoint(high), score(low.midpoint(high))?);
            let is_enough = if reaches(best) { reaches(score) } else { score.mean >= best.mean };
            if is_enough { high = middle } else { low = middle + 1 }
        }
        Ok(&values[high])
    }
}
