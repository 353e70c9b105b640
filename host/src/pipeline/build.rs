//! Builds an index from a stream of rows. Codes go straight to the file. Vectors are written out
//! first, then sampled to train the encoder and read back to be encoded, so neither the size nor
//! the order of the input matters.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{BuildOptions, Index};
use crate::encode::{Method, Settings, Spec, Trainer};
use crate::error::{Error, Result, path_name};
use crate::index;
use crate::isa::Isa;
use crate::objects::{MAX_BITS, Metric, Objects, Precision, Rows, Shape, Vectors};
use crate::storage::{Bytes, EncoderRecord, Manifest, OpenSection, SegmentRecord, Sink, Writer};

const DEFAULT_BITS: usize = 512;
/// The most values in an encoder's planes: 2 GiB of them.
const MAX_PLANE_VALUES: usize = 1 << 29;
/// The training sample has at most this many rows and this many values.
const SAMPLE_ROWS: usize = 1 << 15;
const SAMPLE_VALUES: usize = 1 << 23;
/// The values of the vectors, or bytes of their codes, that are encoded at a time.
const ENCODE_VALUES: usize = 1 << 22;

/// Builds an [`Index`] from batches of rows, in little memory.
///
/// ```
/// use bitsieve::{BuildOptions, Builder, Index, Reader};
/// # let folder = tempfile::tempdir()?;
/// # let (hashes, path) = (folder.path().join("hashes.txt"), folder.path().join("hashes.idx"));
/// # std::fs::write(&hashes, "ff00\n0101\n")?;
///
/// let reader = Reader::open(&hashes, None)?;
/// let mut builder = Builder::create(&path, reader.shape(), &BuildOptions::new())?;
/// for batch in reader {
///     builder.add(&batch?)?;
/// }
/// builder.finish()?;
/// assert_eq!(Index::open(&path)?.info().rows, 2);
/// # Ok::<(), bitsieve::Error>(())
/// ```
pub struct Builder {
    name: String,
    shape: Shape,
    manifest: Manifest,
    writer: Writer,
    rows: u64,
    /// Takes the rows as they come, unless they go to the encoding's scratch file.
    section: Option<OpenSection>,
    encoding: Option<Encoding>,
    /// A failed write leaves the file with part of a batch.
    failure: Option<Error>,
}

struct Encoding {
    spec: Spec,
    method: &'static Method,
    trainer: Trainer,
    options: BuildOptions,
    /// That of the first batch.
    precision: Option<Precision>,
    /// Holds the vectors if the index does not.
    scratch: Option<Sink>,
}

impl Builder {
    /// Starts an index of rows of `shape` that will replace `path` when it is finished. Until
    /// then, and after any failure, `path` stays as it is.
    pub fn create(path: impl AsRef<Path>, shape: Shape, options: &BuildOptions) -> Result<Self> {
        Self::new(path_name(path.as_ref()), shape, options, || Sink::replacing(path.as_ref()))
    }

    /// Starts an index of rows of `shape` in memory.
    pub fn in_memory(shape: Shape, options: &BuildOptions) -> Result<Self> {
        Self::new("index".into(), shape, options, || Ok(Sink::Memory(Vec::new())))
    }

    fn new(
        name: String,
        shape: Shape,
        options: &BuildOptions,
        sink: impl FnOnce() -> std::io::Result<Sink>,
    ) -> Result<Self> {
        let metric = Metric::for_shape(options.metric, shape.checked()?)?;
        let kind = options.index.as_deref().unwrap_or(index::DEFAULT_KIND);
        index::check_kind(kind)?;
        let mut settings = Settings::new(&options.settings);
        let (bits, encoding) = match shape {
            Shape::Codes(bits)
                if options.encoder.is_some() || options.bits.is_some_and(|asked| asked != bits) =>
            {
                let hint = "bytes are read as vectors when the metric is l2 or cosine";
                return Err(Error::usage(format!(
                    "the rows are {shape} already, so no encoder or other width applies; {hint}"
                )));
            }
            Shape::Codes(bits) => (bits, None),
            Shape::Vectors(dimensions) => {
                let spec = Spec { metric, dimensions, bits: options.bits.unwrap_or(DEFAULT_BITS) };
                (spec.bits, Some(Encoding::new(spec, options, &mut settings)?))
            }
        };
        settings.finish()?;
        let writer =
            sink().map_err(Error::from).and_then(Writer::new).map_err(|error| error.at(&name))?;
        let manifest =
            Manifest { index: kind.into(), metric, bits, encoder: None, segments: Vec::new() };
        Ok(Self { name, shape, manifest, writer, rows: 0, section: None, encoding, failure: None })
    }

    /// Appends `rows`. Their ids follow on from those before.
    pub fn add(&mut self, rows: &Rows) -> Result<()> {
        self.shape.expect(rows.shape())?;
        if self.failure.is_none() {
            self.failure = self.write(rows).err().map(|error| error.at(&self.name));
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn write(&mut self, rows: &Rows) -> Result<()> {
        self.rows += rows.len() as u64;
        let (bytes, row_bytes) = match (&rows.0, &mut self.encoding) {
            (Objects::Codes(codes), _) => (bytemuck::cast_slice(codes.words()), None),
            (Objects::Vectors(vectors), Some(encoding)) => {
                let precision = *encoding.precision.get_or_insert(vectors.precision());
                if precision != vectors.precision() {
                    return Err(Error::data("vectors of bytes and of floats cannot be mixed"));
                }
                if encoding.options.codes_only {
                    let scratch =
                        encoding.scratch.take().map_or_else(|| self.writer.sink().scratch(), Ok)?;
                    return Ok(encoding.scratch.insert(scratch).append(vectors.bytes())?);
                }
                (vectors.bytes(), Some(vectors.dimensions() * precision.bytes()))
            }
            (Objects::Vectors(_), None) => unreachable!("the shape was checked"),
        };
        let section = self.section.take().map_or_else(|| self.writer.begin(row_bytes), Ok)?;
        self.writer.write(self.section.insert(section), bytes)
    }

    /// Encodes the rows if they need it, and returns the index. A file is durable by then.
    pub fn finish(self) -> Result<Index> {
        let (name, isa) = (self.name.clone(), Isa::chosen()?);
        if let Some(error) = self.failure {
            return Err(error);
        }
        Index::load(self.commit(isa).map_err(|error| error.at(&name))?, name)
    }

    fn commit(self, isa: Isa) -> Result<Bytes> {
        let Self { mut manifest, mut writer, rows, section, encoding, .. } = self;
        let section = section.map_or_else(|| writer.begin(None), Ok)?;
        let written = writer.end(section)?;
        let mut segment = SegmentRecord { rows, codes: written, vectors: None };
        if let Some(encoding) = encoding {
            manifest.encoder = Some(encoding.finish(isa, &mut writer, &mut segment)?);
        }
        manifest.segments.push(segment);
        writer.commit(&manifest)
    }
}

impl Encoding {
    fn new(spec: Spec, options: &BuildOptions, settings: &mut Settings) -> Result<Self> {
        let Spec { bits, dimensions, metric } = spec;
        if !(1..=MAX_BITS).contains(&bits) {
            return Err(Error::usage(format!("codes have 1 to {MAX_BITS} bits, not {bits}")));
        }
        if bits * dimensions > MAX_PLANE_VALUES {
            return Err(Error::usage(format!(
                "{bits} planes of {dimensions} dimensions would take over 2 GiB; use fewer bits"
            )));
        }
        let method =
            options.encoder.as_deref().map_or(Ok(Method::default_for(metric)), Method::named)?;
        let trainer = (method.configure)(settings)?;
        Ok(Self { spec, method, trainer, options: options.clone(), precision: None, scratch: None })
    }

    /// Trains, and writes the tables and the codes. `segment` comes with its vectors for codes.
    fn finish(
        mut self,
        isa: Isa,
        writer: &mut Writer,
        segment: &mut SegmentRecord,
    ) -> Result<EncoderRecord> {
        let Spec { dimensions, bits, .. } = self.spec;
        let BuildOptions { seed, settings, codes_only, .. } = self.options;
        let precision = self.precision.unwrap_or(Precision::F32);
        let row_bytes = dimensions * precision.bytes();
        let start = if codes_only { 0 } else { segment.codes.offset };
        let mut read = |writer: &mut Writer, row: u64, bytes: &mut [u8]| {
            self.scratch
                .as_mut()
                .unwrap_or(writer.sink())
                .read_at(start + row * row_bytes as u64, bytes)
        };

        let picks = sample_rows(segment.rows, dimensions, seed);
        let mut sample = Vectors::zeroed(picks.len(), dimensions, precision);
        for (&row, bytes) in picks.iter().zip(sample.bytes_mut().chunks_exact_mut(row_bytes)) {
            read(writer, row, bytes)?;
        }
        let learned = (self.trainer)(self.spec, &sample, seed);
        drop(sample);
        let store = |(name, table): (&String, &Vec<f32>)| {
            Ok((name.clone(), writer.section(bytemuck::cast_slice(table))?))
        };
        let tables = learned.iter().map(store).collect::<Result<_>>()?;
        let encoder = (self.method.load)(self.spec, learned)?;

        let mut codes = writer.begin(None)?;
        let batch_rows = ENCODE_VALUES / dimensions.max(bits.div_ceil(8));
        for first in (0..segment.rows).step_by(batch_rows) {
            let mut batch = Vectors::zeroed(
                batch_rows.min((segment.rows - first) as usize),
                dimensions,
                precision,
            );
            read(writer, first, batch.bytes_mut())?;
            writer.write(&mut codes, bytemuck::cast_slice(encoder.encode(isa, &batch).words()))?;
        }
        segment.vectors = (!codes_only).then_some(segment.codes);
        segment.codes = writer.end(codes)?;
        let kept = (!codes_only).then_some(precision);
        Ok(EncoderRecord {
            name: self.method.name.into(),
            dimensions,
            seed,
            settings,
            tables,
            kept,
        })
    }
}

/// One random row from each of equal stretches of the rows, or all if they are few.
fn sample_rows(rows: u64, dimensions: usize, seed: u64) -> Vec<u64> {
    let count = rows.min(SAMPLE_ROWS.min(SAMPLE_VALUES / dimensions) as u64);
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    // The encoder draws from stream 0 of the same seed.
    random.set_stream(1);
    (0..count).map(|at| random.random_range(at * rows / count..(at + 1) * rows / count)).collect()
}
