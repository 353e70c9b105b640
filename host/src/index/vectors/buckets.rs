//! The paper's Section 2.1, for any hash function: a table for each, and the true distance to
//! every row of the buckets that a query probes.

use rayon::prelude::*;

use super::space::Space;
use crate::error::Result;
use crate::index::table::{Keys, Table};
use crate::index::{Batch, Found, Knob, Site, Structure};
use crate::isa::Isa;
use crate::method::{Settings, Tables};
use crate::storage::Segment;

pub const MAX_TABLES: usize = 1 << 12;
const MAX_PROBES: usize = 1 << 24;
/// Tuning goes no further.
const MAX_TUNED_PROBES: usize = 1 << 12;
const TABLES: &str = "buckets";

/// A hash function for each table.
pub trait Hashes: Send + Sync {
    fn space(&self) -> &Space;
    fn tables(&self) -> usize;
    fn keys(&self) -> Keys;

    /// Writes the key of each point in each table, point after point.
    fn hash(&self, isa: Isa, points: &[f32], keys: &mut [u64]);

    /// Appends a table and a key for the best `probes` buckets of each table. Returns the
    /// operations that it took: the paper's query preparation cost, Table 1.
    fn probe(&self, isa: Isa, point: &[f32], probes: usize, to: &mut Vec<(usize, u64)>) -> u64;

    /// The probes unless they are given.
    fn probes(&self) -> usize;
}

/// The index of some hash functions.
pub struct Buckets<H>(pub H);

impl<H: Hashes> Structure for Buckets<H> {
    fn build(&self, site: &Site, segment: Segment) -> Result<Tables> {
        build(&self.0, site, segment)
    }

    fn knobs(&self, _rows: u64) -> Vec<Knob> {
        vec![probes_knob(self.0.keys())]
    }

    fn search(&self, batch: &Batch, settings: &mut Settings) -> Result<Vec<Found>> {
        let probes = read_probes(settings)?.unwrap_or(self.0.probes());
        search(&self.0, batch, |point, to| self.0.probe(batch.isa, point, probes, to))
    }
}

fn read_probes(settings: &mut Settings) -> Result<Option<usize>> {
    settings.count("probes", 1..=MAX_PROBES)
}

pub fn check_search(settings: &mut Settings) -> Result<()> {
    read_probes(settings).map(drop)
}

pub fn probes_knob(keys: Keys) -> Knob {
    let most = if let Keys::Dense(count) = keys { count as usize } else { MAX_TUNED_PROBES };
    let next = |&probes: &usize| (probes < most).then(|| most.min(probes + probes.div_ceil(12)));
    let values = std::iter::successors(Some(1), next).map(|probes| probes.to_string());
    Knob { name: "probes", values: values.collect() }
}

/// The bytes that [`build`] holds: for each row and table, a key and an entry that is copied once.
pub fn memory(rows: u64, tables: usize) -> u64 {
    rows.saturating_mul(17 * tables as u64)
}

pub fn build(hashes: &impl Hashes, site: &Site, segment: Segment) -> Result<Tables> {
    let tables = hashes.tables();
    let keys = hashes.space().map(site, segment, tables, |points, keys| {
        hashes.hash(site.isa, &points.values, keys);
    })?;
    let table = |table| {
        let keys: Vec<u64> = keys.iter().skip(table).step_by(tables).copied().collect();
        Table::build(hashes.keys(), &keys)
    };
    let tables: Vec<_> = (0..tables).into_par_iter().map(table).collect();
    Ok(Tables::default().with(TABLES, tables.concat()))
}

/// `probe` is as [`Hashes::probe`].
pub fn search(
    hashes: &impl Hashes,
    batch: &Batch,
    probe: impl Fn(&[f32], &mut Vec<(usize, u64)>) -> u64 + Sync,
) -> Result<Vec<Found>> {
    let mut segments = Vec::new();
    for segment in batch.store.segments() {
        let words = segment.array(TABLES)?;
        let tables = Table::open_many(hashes.keys(), segment.len(), hashes.tables(), words);
        segments.push((segment, tables.ok_or_else(|| Tables::damaged(TABLES))?));
    }
    batch.each(|(probes, rows): &mut (Vec<_>, Vec<u32>), query, shortlist| {
        let point = hashes.space().enter(batch.isa, [batch.queries.get(query)].into_iter());
        probes.clear();
        shortlist.work().preparation += probe(&point.values, probes);
        for (segment, tables) in &segments {
            for probes in probes.chunks(64) {
                probes.iter().for_each(|&(table, key)| tables[table].prefetch_directory(key));
                probes.iter().for_each(|&(table, key)| tables[table].prefetch_entries(key));
                rows.clear();
                probes.iter().for_each(|&(table, key)| rows.extend(tables[table].get(key)));
                shortlist.offer(*segment, rows)?;
            }
        }
        Ok(())
    })
}
