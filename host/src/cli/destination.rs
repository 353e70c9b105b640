//! The flags that say where results and their statistics go.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::output::{Format, Output, refuse_overwrite};
use crate::cli::results::Layout;

#[derive(clap::Args)]
#[group(id = "destination-flags")]
pub struct Flags {
    /// Write the results here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How the results are written [default: tsv, or jsonl for a file of that name]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write what ran, the time and the work to this file as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
}

impl Flags {
    /// `has_limit` says whether a query has a most neighbours.
    pub fn layout(&self, has_limit: bool) -> Result<Layout> {
        Layout::choose(self.output.as_deref(), self.format, has_limit)
    }

    /// The outputs of the results and of the statistics. Neither may be one of `inputs`.
    pub fn open(&self, inputs: &[&Path]) -> Result<(Output, Option<Output>)> {
        let (output, stats) = (self.output.as_deref(), self.stats.as_deref());
        output
            .map(|path| refuse_overwrite(path, inputs.iter().copied().chain(stats)))
            .transpose()?;
        stats.map(|path| refuse_overwrite(path, inputs.iter().copied())).transpose()?;
        Ok((Output::open(output)?, stats.map(|path| Output::open(Some(path))).transpose()?))
    }
}
