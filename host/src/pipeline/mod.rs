//! Joins the stages into the public [`Index`].

mod build;
mod options;
mod search;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use build::Builder;
pub use options::{BuildOptions, SearchOptions};
pub use search::{Results, Stats};

use crate::encode::{Encoder, Method, Spec};
use crate::error::{Error, Result, path_name};
use crate::isa::Isa;
use crate::objects::{Codes, Metric, Objects, Rows, Shape};
use crate::scan::Connection;
use crate::storage::{self, Bytes, Store};

/// Rows that are ready to be searched, in memory or in a mapped file.
pub struct Index {
    /// How errors name it.
    name: String,
    store: Store,
    encoder: Option<Box<dyn Encoder>>,
    connection: Connection,
}

/// What an [`Index`] holds.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format_version: u32,
    /// The number of rows.
    pub rows: u64,
    /// The true distance.
    pub metric: Metric,
    /// The kind of index.
    pub index: String,
    /// The width of the codes.
    pub bits: usize,
    /// The length of the vectors, if the rows are vectors.
    pub dimensions: Option<usize>,
    /// The encoder, unless the rows came as codes.
    pub encoder: Option<String>,
    /// The encoder's seed.
    pub seed: Option<u64>,
    /// The settings given to the build.
    pub settings: BTreeMap<String, String>,
    /// Whether the original vectors are stored, so that searches can re-rank.
    pub keeps_objects: bool,
    /// The size of the index.
    pub bytes: u64,
}

impl Index {
    /// Indexes `rows` in memory. A [`Builder`] streams, and can write a file.
    pub fn build(rows: &Rows, options: &BuildOptions) -> Result<Self> {
        let mut builder = Builder::in_memory(rows.shape(), options)?;
        builder.add(rows)?;
        builder.finish()
    }

    /// Maps the index at `path`, reading none of its rows. Each part is checked against its
    /// checksum when it is first used.
    ///
    /// Building a new index at the same path leaves this one as it is. Nothing else may change or
    /// truncate the file while it is open.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path_name(path.as_ref());
        let bytes = File::open(path).and_then(|file| Bytes::map(&file));
        Self::load(bytes.map_err(|error| Error::from(error).at(&name))?, name)
    }

    /// Whether `path` is a file that starts as an index does, sound or not.
    pub fn is_index(path: impl AsRef<Path>) -> bool {
        let mut head = Vec::new();
        // Reading from a pipe would take its first bytes away.
        path.as_ref().is_file()
            && File::open(path).and_then(|file| file.take(16).read_to_end(&mut head)).is_ok()
            && storage::is_index(&head)
    }

    fn load(bytes: Bytes, name: String) -> Result<Self> {
        let store = Store::open(bytes).map_err(|error| error.at(&name))?;
        let encoder = load_encoder(&store).map_err(|error| error.at(&name))?;
        Ok(Self { name, store, encoder, connection: Connection::default() })
    }

    /// Reads the codes into memory and checks them now, which the first search would do otherwise.
    pub fn preload(&self) -> Result<()> {
        self.store.codes().map(drop).map_err(|error| error.at(&self.name))
    }

    /// What the rows are, and so what queries must be.
    pub fn shape(&self) -> Shape {
        self.store.manifest().shape()
    }

    /// What the index holds.
    pub fn info(&self) -> Info {
        let manifest = self.store.manifest();
        let encoder = manifest.encoder.as_ref();
        Info {
            format_version: storage::VERSION,
            rows: self.store.rows(),
            metric: manifest.metric,
            index: manifest.index.clone(),
            bits: manifest.bits,
            dimensions: encoder.map(|encoder| encoder.dimensions),
            encoder: encoder.map(|encoder| encoder.name.clone()),
            seed: encoder.map(|encoder| encoder.seed),
            settings: encoder.map(|encoder| encoder.settings.clone()).unwrap_or_default(),
            keeps_objects: manifest.kept().is_some(),
            bytes: self.store.file_bytes(),
        }
    }

    /// The codes that the index gives `rows`, laid out as [`Rows::codes`] takes them.
    ///
    /// ```
    /// use bitsieve::{BuildOptions, Index, Rows};
    ///
    /// let opposite = Rows::vectors(&[1.0, 2.0, -1.0, -2.0], 2)?;
    /// let index = Index::build(&opposite, &BuildOptions::new().encoder("rp").bits(8))?;
    /// let codes = index.encode(&opposite)?;
    /// assert_eq!(codes[0], !codes[1]);
    /// # Ok::<(), bitsieve::Error>(())
    /// ```
    pub fn encode(&self, rows: &Rows) -> Result<Vec<u8>> {
        self.shape().expect(rows.shape())?;
        Ok(self.codes_of(Isa::chosen()?, rows).to_packed())
    }

    /// `rows` must have the index's shape.
    fn codes_of(&self, isa: Isa, rows: &Rows) -> Codes {
        match (&rows.0, &self.encoder) {
            (Objects::Codes(codes), _) => codes.clone(),
            (Objects::Vectors(vectors), Some(encoder)) => encoder.encode(isa, vectors),
            (Objects::Vectors(_), None) => unreachable!("an index of vectors has an encoder"),
        }
    }
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Index").field(&self.info()).finish()
    }
}

fn load_encoder(store: &Store) -> Result<Option<Box<dyn Encoder>>> {
    let manifest = store.manifest();
    let too_new =
        |error| Error::index(format!("manifest: the index needs a newer bitsieve: {error}"));
    crate::index::check_kind(&manifest.index).map_err(too_new)?;
    let Some(record) = &manifest.encoder else { return Ok(None) };
    let spec = Spec { metric: manifest.metric, dimensions: record.dimensions, bits: manifest.bits };
    (Method::named(&record.name).map_err(too_new)?.load)(spec, store.tables()?).map(Some)
}
