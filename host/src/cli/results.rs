//! Writes a search's neighbours as they come: as text, or as an array of row numbers.

use std::path::Path;

use crate::{Index, Name, Neighbour};
use anyhow::{Result, bail};

use crate::cli::fields::{self, Fields};
use crate::cli::messages::Usage;
use crate::cli::output::{Format, Output};

/// Text goes to the output in pieces of about this size.
const PIECE_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Text(Format),
    /// A row of int64 for each query, filled up with -1.
    Npy,
    Ivecs,
}

impl Layout {
    /// The extension of `path` picks an array.
    pub fn choose(path: Option<&Path>, format: Option<Format>, has_limit: bool) -> Result<Self> {
        let extension = path.and_then(Path::extension).map(|end| end.to_ascii_lowercase());
        let layout = match extension.as_ref().and_then(|end| end.to_str()) {
            Some("npy") => Self::Npy,
            Some("ivecs") => Self::Ivecs,
            Some("jsonl") => return Ok(Self::Text(format.unwrap_or(Format::Jsonl))),
            _ => return Ok(Self::Text(format.unwrap_or_default())),
        };
        if format.is_some() {
            bail!(Usage("--format is for text, but the output's name asks for an array".into()));
        }
        if layout == Self::Npy && !has_limit {
            bail!(Usage(
                "a .npy array has rows of one length, so give -k too, or write .ivecs".into()
            ));
        }
        Ok(layout)
    }
}

pub struct Results<'a> {
    output: Output,
    layout: Layout,
    fields: Fields<'a>,
    /// The columns of an array.
    width: usize,
    pending: Vec<u8>,
}

impl<'a> Results<'a> {
    /// Nothing is written until the first results are, so that a failure prints only its message.
    pub fn new(output: Output, layout: Layout, index: &'a Index, queries: usize, k: usize) -> Self {
        let width = k.min(index.info().rows as usize);
        let (format, pending) = match layout {
            Layout::Text(Format::Tsv) => (Format::Tsv, b"query\trank\tid\tdistance\n".into()),
            Layout::Npy => (Format::Tsv, crate::cli::npy::header("<i8", [queries, width])),
            _ => (Format::Jsonl, Vec::new()),
        };
        Self { output, layout, fields: Fields::new(format, index), width, pending }
    }

    pub fn push(&mut self, query: Name, neighbours: &[Neighbour]) -> Result<()> {
        match self.layout {
            Layout::Text(format) => return self.push_lines(format, query, neighbours),
            Layout::Npy => {
                let ids = neighbours.iter().map(|row| row.id as i64).chain(std::iter::repeat(-1));
                self.pending.extend(ids.take(self.width).flat_map(i64::to_le_bytes));
            }
            Layout::Ivecs => {
                let ids = neighbours.iter().map(|row| row.id);
                for number in [neighbours.len() as u64].into_iter().chain(ids) {
                    let Ok(number) = i32::try_from(number) else {
                        bail!("row {number} is beyond the 32 bits of .ivecs; write .npy");
                    };
                    self.pending.extend(number.to_le_bytes());
                }
            }
        }
        self.flush(PIECE_BYTES)
    }

    fn push_lines(&mut self, format: Format, query: Name, neighbours: &[Neighbour]) -> Result<()> {
        let [open, rank, id, distance, close] = match format {
            Format::Tsv => ["", "\t", "\t", "\t", "\n"],
            Format::Jsonl => [r#"{"query":"#, r#","rank":"#, r#","id":"#, r#","distance":"#, "}\n"],
        }
        .map(str::as_bytes);
        let mut start = open.to_vec();
        self.fields.name(&mut start, query);
        start.extend(rank);
        for (row, rank) in neighbours.iter().zip(1..) {
            let line = &mut self.pending;
            line.extend(&start);
            fields::integer(line, rank);
            line.extend(id);
            self.fields.id(line, row.id)?;
            line.extend(distance);
            fields::distance(line, row.distance);
            line.extend(close);
            self.flush(PIECE_BYTES)?;
        }
        Ok(())
    }

    fn flush(&mut self, least: usize) -> Result<()> {
        if self.pending.len() >= least {
            self.output.write(|out| std::io::Write::write_all(out, &self.pending))?;
            self.pending.clear();
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush(0)?;
        self.output.finish()
    }
}
