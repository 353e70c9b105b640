//! Keeps the nearest rows by a real-valued distance.

use crate::scan::Hit;

/// A row that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// The row's number, from 0.
    pub id: u64,
    /// The true distance, or that of the codes if the search did not re-rank.
    pub distance: f32,
}

impl Neighbour {
    pub(crate) fn by_code(hit: Hit) -> Self {
        Self { id: hit.row, distance: hit.distance as f32 }
    }
}

/// The nearest `k` rows, at least one, within `radius`, inclusive.
#[derive(Clone, Copy)]
pub struct Reach {
    pub k: usize,
    pub radius: f32,
}

/// Gathers rows in any order, and prunes them to k whenever there are twice as many.
pub struct Nearest {
    reach: Reach,
    kept: Vec<Neighbour>,
}

impl Nearest {
    pub fn new(reach: Reach) -> Self {
        Self { reach, kept: Vec::new() }
    }

    #[inline(always)]
    pub fn offer(&mut self, row: Neighbour) {
        if row.distance <= self.reach.radius {
            self.kept.push(row);
            if self.kept.len() / 2 >= self.reach.k {
                self.prune();
            }
        }
    }

    fn prune(&mut self) {
        self.reach.radius =
            self.kept.select_nth_unstable_by_key(self.reach.k - 1, order).1.distance;
        self.kept.truncate(self.reach.k);
    }

    pub fn merge(mut self, other: Self) -> Self {
        other.kept.into_iter().for_each(|row| self.offer(row));
        self
    }

    pub fn finish(mut self) -> Vec<Neighbour> {
        self.kept.sort_unstable_by_key(order);
        self.kept.truncate(self.reach.k);
        self.kept
    }
}

/// Distances are never negative, so their bits sort as they do.
fn order(row: &Neighbour) -> (u32, u64) {
    (row.distance.to_bits(), row.id)
}
