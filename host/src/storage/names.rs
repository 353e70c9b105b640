//! Users' ids: from a row to its name, and back by a sorted table of hashes.

use rayon::prelude::*;

use super::column::Column;
use super::damaged;
use super::manifest::NamesRecord;
use super::section::{Opener, Section};
use crate::error::{Error, Result};
use crate::objects::{Name, Names, Shape, token};

const ROW_BITS: u64 = u32::MAX as u64;

/// For each row, 32 bits of its name's hash above its number, ascending.
pub fn lookup(names: &Names) -> Result<Vec<u64>> {
    if names.len() as u64 > ROW_BITS {
        return Err(Error::data(format!("at most {ROW_BITS} rows with ids can be added at once")));
    }
    let entry = |row| token(names.text().get(row)) & !ROW_BITS | row as u64;
    let mut lookup: Vec<u64> = (0..names.len()).into_par_iter().map(entry).collect();
    lookup.par_sort_unstable();
    Ok(lookup)
}

pub struct StoredNames {
    text: Column,
    lookup: Section,
    integers: Section,
    rows: usize,
}

impl StoredNames {
    pub fn open(opener: Opener, record: NamesRecord, rows: u64) -> Result<Self> {
        Ok(Self {
            text: Column::open(opener, "ids", record.text, rows, Shape::Strings)?,
            lookup: opener.sized("ids", record.lookup, rows, 8)?,
            integers: opener.sized("ids", record.integers, rows, 1)?,
            rows: rows as usize,
        })
    }

    pub fn get<'a>(&self, file: &'a [u8], row: usize) -> Result<Name<'a>> {
        let text = str::from_utf8(self.text.get(file, row)?);
        Ok(Name::of(
            text.map_err(|_| damaged("ids", "one is not text"))?,
            self.integers.part(file, row, 1)? == [1],
        ))
    }

    pub fn sections(&self) -> impl Iterator<Item = &Section> {
        self.text.sections().chain([&self.lookup, &self.integers])
    }

    /// The rows called `name`, ascending.
    pub fn find(&self, file: &[u8], name: &str) -> Result<Vec<usize>> {
        let (hash, mut rows) = (token(name.as_bytes()) & !ROW_BITS, Vec::new());
        for at in self.lookup.first_from(file, hash)?..self.rows {
            let entry = self.lookup.word(file, at)?;
            if entry & !ROW_BITS != hash {
                break;
            }
            let row = (entry & ROW_BITS) as usize;
            if row < self.rows && self.text.get(file, row)? == name.as_bytes() {
                rows.push(row);
            }
        }
        Ok(rows)
    }

    /// Each row whose name a later row has too, with the next such row.
    pub fn repeats(&self, file: &[u8]) -> Result<Vec<(usize, usize)>> {
        let lookup: &[u64] = bytemuck::cast_slice(self.lookup.all(file)?);
        let mut repeats = Vec::new();
        for alike in lookup.chunk_by(|a, b| a >> 32 == b >> 32).filter(|alike| alike.len() > 1) {
            let rows = alike.iter().map(|entry| (entry & ROW_BITS) as usize);
            let named = rows.map(|row| Ok((self.text.get(file, row)?, row)));
            let mut named = named.collect::<Result<Vec<_>>>()?;
            named.sort_unstable();
            let equal = named.windows(2).filter(|pair| pair[0].0 == pair[1].0);
            repeats.extend(equal.map(|pair| (pair[0].1, pair[1].1)));
        }
        Ok(repeats)
    }
}
