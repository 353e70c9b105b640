//! The rows that may be among a query's nearest: those whose lower bounds do not exceed the k-th
//! least estimate, or the radius.

use std::collections::BinaryHeap;

use crate::index::vectors::codebook::ordered;

pub struct Contenders {
    k: usize,
    /// Only this many of the least bounds are kept.
    most: usize,
    /// A row with a greater lower bound is out.
    pub limit: f32,
    /// The bits of the k least estimates, which are never negative.
    estimates: BinaryHeap<u32>,
    /// Lower bounds and places. A place is the first row of a segment plus a place in its table.
    rows: Vec<(f32, u64)>,
    /// The rows whose codes were read.
    pub swept: u64,
}

impl Contenders {
    /// `k` and `most` are at least 1.
    pub fn new(k: usize, most: usize, squared_radius: f32) -> Self {
        let (estimates, rows) = (BinaryHeap::with_capacity(k.min(64)), Vec::with_capacity(64));
        Self { k, most, limit: squared_radius, estimates, rows, swept: 0 }
    }

    #[inline]
    pub fn offer(&mut self, place: u64, lower_bound: f32, estimate: f32) {
        let estimate = if estimate > 0.0 { estimate.to_bits() } else { 0 };
        if self.estimates.len() < self.k {
            self.estimates.push(estimate);
        } else if let Some(mut worst) = self.estimates.peek_mut().filter(|worst| estimate < **worst)
        {
            *worst = estimate;
        }
        if let Some(kth) = self.kth_estimate() {
            self.limit = self.limit.min(kth);
        }
        if self.rows.len() == self.rows.capacity() {
            self.prune();
            self.rows.reserve(self.rows.len());
        }
        self.rows.push((lower_bound, place));
    }

    #[inline]
    fn kth_estimate(&self) -> Option<f32> {
        self.estimates
            .peek()
            .filter(|_| self.estimates.len() == self.k)
            .map(|&kth| f32::from_bits(kth))
    }

    pub fn prune(&mut self) {
        self.rows.retain(|&(lower_bound, _)| lower_bound <= self.limit);
        if self.rows.len() > self.most {
            let order = |&(lower_bound, place): &(f32, u64)| (ordered(lower_bound), place);
            self.limit = self.rows.select_nth_unstable_by_key(self.most - 1, order).1.0;
            self.rows.truncate(self.most);
        }
    }

    /// How many rows have been within the limit, up to k.
    pub fn crowd(&self) -> usize {
        self.estimates.len()
    }

    /// Those that are in contention, if nothing was offered since [`Self::prune`].
    pub fn places(&self) -> impl Iterator<Item = u64> {
        self.rows.iter().map(|&(_, place)| place)
    }
}
