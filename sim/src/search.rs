//! A whole search on one compute unit: the smallest host that keeps the device contract.

use bitsieve_contract::{Design, Hit, Job, Outcome, Position, Query, Status, result_bytes};

use crate::error::require;
use crate::{ComputeUnit, Error};

/// What to search, and where its buffers lie.
#[derive(Clone, Debug)]
pub struct Search<'a> {
    /// The width of every code.
    pub code_bits: u32,
    /// The rows.
    pub rows: Vec<&'a [u8]>,
    /// The queries.
    pub queries: Vec<Query<'a>>,
    /// As in [`Job::k`].
    pub k: u32,
    /// As in [`Job::capacity`].
    pub capacity: u32,
    /// The addresses of the codes, the queries and the results.
    pub buffers: [u64; 3],
}

/// What a [`Search`] found, and what that took.
#[derive(Clone, Debug, Default)]
pub struct Found {
    /// The hits of every job, as the kernel wrote them.
    pub hits: Vec<Hit>,
    /// The status of every job.
    pub statuses: Vec<Status>,
    /// Cycles from the write of each `ap_start` until its interrupt was acknowledged.
    pub cycles: u64,
}

impl Found {
    /// `(distance, row)` of a query's nearest `k` rows, as the oracle gives them.
    pub fn nearest(&self, query: usize, k: usize) -> Vec<(u32, u64)> {
        let hits = self.hits.iter().filter(|hit| usize::from(hit.query) == query);
        let mut nearest: Vec<(u32, u64)> =
            hits.map(|hit| (hit.distance.into(), hit.row.into())).collect();
        nearest.sort_unstable();
        nearest.truncate(k);
        nearest
    }
}

impl Search<'_> {
    /// The first job, and the contents of its three buffers.
    pub fn pack(&self, design: &Design) -> (Job, [Vec<u8>; 3]) {
        let job = Job {
            row_count: self.rows.len() as u32,
            query_count: self.queries.len() as u32,
            code_bits: self.code_bits,
            k: self.k,
            capacity: self.capacity,
            from: Position::default(),
        };
        let contents = [
            design.pack_codes(self.code_bits, self.rows.iter().copied()),
            design.pack_queries(self.code_bits, self.queries.iter().copied()),
            vec![0; result_bytes(self.capacity)],
        ];
        (job, contents)
    }

    /// Places the buffers in the unit's memory, and returns the first job.
    pub fn load(&self, unit: &mut ComputeUnit, design: &Design) -> Job {
        let (job, contents) = self.pack(design);
        for (address, bytes) in self.buffers.into_iter().zip(contents) {
            unit.memory().insert(address, bytes);
        }
        job
    }

    /// Runs jobs until every query has met every row, and gives each job `max_cycles`.
    pub fn run(
        &self,
        unit: &mut ComputeUnit,
        design: &Design,
        max_cycles: u64,
    ) -> Result<Found, Error> {
        let mut job = self.load(unit, design);
        let mut found = Found::default();
        loop {
            self.results(unit)[..Status::BYTES].fill(0);
            unit.start(self.buffers, &job)?;
            let started = unit.cycle();
            unit.wait(max_cycles)?;
            found.cycles += unit.cycle() - started;
            let results = self.results(unit);
            let status = Status::decode(results)?;
            require(status.hit_count <= self.capacity, "the hits overran their buffer")?;
            found.hits.extend(status.hits(results)?);
            found.statuses.push(status);
            match status.outcome {
                Outcome::Done => return Ok(found),
                Outcome::Full(position) => {
                    require(position > job.from, "a job made no progress")?;
                    job.from = position;
                }
                failure => return Err(Error::Failed(failure)),
            }
        }
    }

    /// The result buffer.
    ///
    /// # Panics
    /// Before [`Search::load`].
    pub fn results<'u>(&self, unit: &'u mut ComputeUnit) -> &'u mut [u8] {
        unit.memory().buffer(self.buffers[2]).expect("the search is loaded")
    }
}
