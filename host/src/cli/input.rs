//! The flags that say how a file is read.

use std::path::Path;

use anyhow::Result;
use bitsieve::{Metric, Reader};

/// What a file is to the command that reads it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Queries,
}

#[derive(clap::Args)]
pub struct Flags {}

impl Flags {
    pub fn open(&self, path: &Path, metric: Option<Metric>, _role: Role) -> Result<Reader> {
        Ok(Reader::open(path, metric)?)
    }
}
