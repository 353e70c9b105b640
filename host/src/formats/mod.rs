//! The files people bring, read a batch at a time.

mod array;
mod hex;
mod ids;
mod idx;
mod input;
mod npy;
mod numbers;
mod text;
mod vecs;

use std::path::Path;

pub use ids::read_ids;
use input::Input;

use crate::error::{Error, Result};
use crate::objects::{Metric, Rows, Shape};

/// About how much of a file one batch holds.
const BATCH_BYTES: usize = 1 << 20;

/// The formats, in the order in which they are tried.
const FORMATS: [Format; 4] = [npy::FORMAT, vecs::FORMAT, idx::FORMAT, hex::FORMAT];

struct Format {
    /// How the format is named when a file is of none.
    name: &'static str,
    recognises: fn(&Input) -> bool,
    open: fn(Input, Option<Metric>) -> Result<Box<dyn Source>>,
}

/// An open file of some format.
trait Source: Send {
    fn shape(&self) -> Shape;
    /// The next rows, none at the end.
    fn batch(&mut self) -> Result<Rows>;
    /// What the user should know about how the rows so far were read.
    fn notes(&self) -> Vec<String>;
}

/// Reads codes or vectors from a file, as an iterator over batches that ends after an error.
///
/// The format is found from the content and the name: `.npy`, hex text, `.fvecs`, `.bvecs`,
/// `.ivecs` or IDX, each perhaps gzipped.
pub struct Reader {
    name: String,
    source: Box<dyn Source>,
    ended: bool,
}

impl Reader {
    /// Opens `path`, or standard input for `-`. A `metric` settles whether bytes are codes or
    /// vectors; without one, hex text and `.npy` arrays of bytes, booleans or single 64-bit
    /// integers are codes.
    pub fn open(path: impl AsRef<Path>, metric: Option<Metric>) -> Result<Self> {
        let name = input::name(path.as_ref());
        let source = open_source(path.as_ref(), metric).map_err(|error| error.at(&name))?;
        Ok(Self { name, source, ended: false })
    }

    /// The file as errors name it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What each row is.
    pub fn shape(&self) -> Shape {
        self.source.shape()
    }

    /// What a user should be told about how the rows so far were read, such as a skipped heading.
    pub fn notes(&self) -> Vec<String> {
        self.source.notes()
    }

    /// All the rows that are left.
    pub fn read_all(&mut self) -> Result<Rows> {
        let mut rows = self.batch()?;
        for more in self {
            rows.append(more?);
        }
        Ok(rows)
    }

    fn batch(&mut self) -> Result<Rows> {
        let batch = self.source.batch().map_err(|error| error.at(&self.name));
        self.ended = batch.as_ref().map_or(true, Rows::is_empty);
        batch
    }
}

impl Iterator for Reader {
    type Item = Result<Rows>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        Some(self.batch()).filter(|batch| !batch.as_ref().is_ok_and(Rows::is_empty))
    }
}

fn open_source(path: &Path, metric: Option<Metric>) -> Result<Box<dyn Source>> {
    let input = Input::open(path)?;
    if input.head().is_empty() {
        return Err(Error::data("the file is empty"));
    }
    if crate::storage::is_index(input.head()) {
        return Err(Error::data("this is an index, where codes or vectors were expected"));
    }
    let Some(format) = FORMATS.iter().find(|format| (format.recognises)(&input)) else {
        let known = FORMATS.map(|format| format.name).join(", ");
        return Err(Error::data(format!("byte 0: this starts like no known format ({known})")));
    };
    let source = (format.open)(input, metric)?;
    Metric::for_shape(metric, source.shape())?;
    Ok(source)
}
