//! The transportation problem (Charikar, "Similarity Estimation Techniques from Rounding
//! Algorithms", Eqs. 2 to 5), solved by the network simplex method.
//!
//! Amounts are whole numbers, perturbed so that no arc of a basis is ever empty, and costs are
//! rounded so that their sums are exact. So every pivot lowers the cost, and the method must end.

use super::super::lanes::{LANES, lanes_at, lower, lowest};
use super::basis::Basis;

/// A pivot takes the best among at least this many arcs.
const PRICED_ARCS: usize = 256;
/// A lower bound costs as much as several pivots.
const PIVOTS_PER_BOUND: usize = 32;

/// A problem, and the memory to solve it in.
#[derive(Default)]
pub struct Transport {
    /// Positive amounts with the same total as `demands`, which is below 2^32.
    pub supplies: Vec<i64>,
    pub demands: Vec<i64>,
    /// For each source, the cost of a unit to each sink.
    pub costs: Vec<f64>,
    basis: Basis,
    /// The sinks that the first basis has yet to fill, and what they lack.
    open: Vec<(usize, i64)>,
}

impl Transport {
    /// The least total cost, or `None` once that is sure to be above `limit`.
    #[inline(always)]
    pub fn solve(&mut self, limit: f64) -> Option<f64> {
        let (sources, sinks) = (self.supplies.len(), self.demands.len());
        if sources == 0 {
            return Some(0.0);
        }
        self.round_costs();
        // The perturbation of any flow is less than half of this.
        let scale = 2 * sources as i64 + 1;
        let root = self.fill_nearest(scale);
        let cost = |a: usize, b: usize| self.costs[a.min(b) * sinks + a.max(b) - sources];
        self.basis.settle(root, cost);
        let mut next = 0;
        for pivots in 0.. {
            if pivots % PIVOTS_PER_BOUND == 0 && limit.is_finite() && self.lower_bound() > limit {
                return None;
            }
            let Some((source, sink, gain)) = self.entering(&mut next) else { break };
            self.basis.pivot(source, sources + sink, gain);
        }
        let paid = |(a, b, flow)| ((flow + scale / 2) / scale) as f64 * cost(a, b);
        Some(self.basis.arcs().map(paid).sum())
    }

    /// Rounds to the spacing of the floats near the largest value that a potential could have.
    #[inline(always)]
    fn round_costs(&mut self) {
        // Floats that are not negative have the order of their bits.
        let largest =
            f64::from_bits(self.costs.iter().fold(0, |most, cost| cost.to_bits().max(most)));
        let reach = 2.0 * largest * (self.supplies.len() + self.demands.len()) as f64;
        for cost in &mut self.costs {
            *cost = (*cost + reach) - reach;
        }
    }

    /// Makes the first basis, in which each source fills the nearest open sinks. Returns its root.
    fn fill_nearest(&mut self, scale: i64) -> usize {
        let (sources, sinks) = (self.supplies.len(), self.demands.len());
        self.basis.reset(sources, sinks);
        self.open.clear();
        self.open.extend(self.demands.iter().map(|demand| demand * scale).enumerate());
        self.open[0].1 += sources as i64;
        for (source, costs) in self.costs.chunks_exact(sinks).enumerate() {
            let mut left = self.supplies[source] * scale + 1;
            while left > 0 {
                let nearest =
                    (0..self.open.len()).min_by_key(|&at| costs[self.open[at].0].to_bits());
                let nearest = nearest.expect("the totals are equal");
                let (sink, lacking) = self.open[nearest];
                if left <= lacking {
                    self.basis.link(source, sources + sink, left);
                    self.open[nearest].1 -= left;
                } else {
                    self.basis.link(sources + sink, source, lacking);
                    self.open.swap_remove(nearest);
                }
                left -= lacking;
            }
        }
        sources + self.open[0].0
    }

    /// A source's costs, and the sinks' potentials.
    #[inline(always)]
    fn prices(&self, source: usize) -> (&[f64], &[f64]) {
        let sinks = &self.basis.potentials[self.supplies.len()..];
        (&self.costs[source * sinks.len()..][..sinks.len()], sinks)
    }

    /// The highest potential of `source` that no arc's cost falls short of.
    #[inline(always)]
    fn feasible_potential(&self, source: usize) -> f64 {
        let (costs, sinks) = self.prices(source);
        if costs.len() < LANES {
            return costs.iter().zip(sinks).map(|(cost, sink)| cost + sink).fold(f64::MAX, lower);
        }
        let mut least = [f64::MAX; LANES];
        for group in 0..costs.len().div_ceil(LANES) {
            // The last group overlaps the one before.
            let first = (group * LANES).min(costs.len() - LANES);
            let (costs, sinks) = (lanes_at(costs, first), lanes_at(sinks, first));
            for lane in 0..LANES {
                least[lane] = lower(least[lane], costs[lane] + sinks[lane]);
            }
        }
        lowest(least)
    }

    /// The value of a feasible solution of the dual problem, less its rounding error.
    #[inline(always)]
    fn lower_bound(&self) -> f64 {
        let (mut bound, mut size) = (0.0, 0.0);
        for (at, &amount) in self.supplies.iter().chain(&self.demands).enumerate() {
            let potential = match at < self.supplies.len() {
                true => self.feasible_potential(at),
                false => -self.basis.potentials[at],
            };
            bound += amount as f64 * potential;
            size += amount as f64 * potential.abs();
        }
        bound - size * 1e-9
    }

    /// The ends of an arc that lowers the cost, and its gain. The search goes round from `next`.
    #[inline(always)]
    fn entering(&self, next: &mut usize) -> Option<(usize, usize, f64)> {
        let (sources, sinks) = (self.supplies.len(), self.demands.len());
        let (mut best, mut gain) = (None, 0.0);
        for priced in 1..=sources {
            let source = std::mem::replace(next, if *next + 1 < sources { *next + 1 } else { 0 });
            let feasible = self.feasible_potential(source);
            if self.basis.potentials[source] - feasible > gain {
                (best, gain) = (Some((source, feasible)), self.basis.potentials[source] - feasible);
            }
            if best.is_some() && priced * sinks >= PRICED_ARCS {
                break;
            }
        }
        let (source, feasible) = best?;
        let (costs, sinks) = self.prices(source);
        let sink = costs.iter().zip(sinks).position(|(cost, sink)| cost + sink == feasible)?;
        Some((source, sink, gain))
    }
}
