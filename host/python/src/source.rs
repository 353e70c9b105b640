//! Rows that come from Python. `_rows.py` has put them into one of a few forms.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;

use bitsieve::{Metric, Name, ReadOptions, Reader, Rows, Shape};
use numpy::{Element, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::PyIterator;

use crate::failure::Result;
use crate::work::abandon;

/// A larger array is not copied whole under the GIL, but read in pieces.
const PLAIN_BYTES: usize = 1 << 22;

/// An id that a user gives a row.
#[derive(FromPyObject, IntoPyObject)]
pub enum Id {
    Integer(i128),
    Text(String),
}

impl Id {
    pub fn name(&self) -> Name<'_> {
        match self {
            Self::Integer(number) => Name::Integer(*number),
            Self::Text(text) => Name::Text(text),
        }
    }
}

impl From<Name<'_>> for Id {
    fn from(name: Name) -> Self {
        match name {
            Name::Integer(number) => Self::Integer(number),
            Name::Text(text) => Self::Text(text.into()),
        }
    }
}

pub enum Source {
    Rows(Rows),
    /// With the flags that describe it.
    File(PathBuf, Vec<(String, String)>),
    /// Pieces of a file, with a name for errors and a format. So an array or a list means what it
    /// would mean to the command.
    Stream(Py<PyIterator>, (String, String)),
}

impl Source {
    /// From a tuple of a form's name, its rows and a detail.
    pub fn new(form: &Bound<PyAny>) -> Result<Self> {
        let (name, rows, detail): (PyBackedStr, Bound<PyAny>, Bound<PyAny>) = form.extract()?;
        Ok(Self::Rows(match &*name {
            "file" => return Ok(Self::File(rows.extract()?, detail.extract()?)),
            "stream" => return Ok(Self::Stream(rows.try_iter()?.unbind(), detail.extract()?)),
            "strings" => Rows::strings(rows.extract::<Vec<PyBackedStr>>()?),
            "bytes" => Rows::bytes(rows.extract::<Vec<PyBackedBytes>>()?),
            "points" => {
                let lists: Vec<PyReadonlyArray1<f32>> = rows.extract()?;
                let lists = lists.iter().map(|list| list.as_slice().map_err(PyErr::from));
                Rows::points(lists.collect::<PyResult<Vec<_>>>()?, detail.extract()?)?
            }
            other => return Err(PyValueError::new_err(format!("no form is called {other}")).into()),
        }))
    }

    /// The shortest way, for a small array that is just what an index of `shape` holds.
    pub fn plain(array: &Bound<PyAny>, shape: Shape) -> Option<Result<Self>> {
        let hashes = |words: &[u64]| {
            let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
            Rows::codes(&bytes, 64)
        };
        let rows = match shape {
            Shape::Codes(bits) if bits.is_multiple_of(8) => {
                read(array, &[bits / 8], |bytes| Rows::codes(bytes, bits))
                    .or_else(|| (bits == 64).then(|| read(array, &[], hashes))?)
            }
            Shape::Vectors(each) => {
                let narrowed = |values: &[f64]| {
                    Rows::vectors(&values.iter().map(|&x| x as f32).collect::<Vec<_>>(), each)
                };
                read(array, &[each], |values| Rows::vectors(values, each))
                    .or_else(|| read(array, &[each], narrowed))
            }
            _ => None,
        };
        Some(rows?.map(Self::Rows).map_err(Into::into))
    }

    /// Needs no GIL. The rows are for an index of the `metric`, and of a shape `like` that if it
    /// has been built.
    pub fn open(self, metric: Option<Metric>, like: Option<Shape>, role: Role) -> Result<Batches> {
        let mut options = metric.into_iter().fold(ReadOptions::new(), ReadOptions::metric);
        options = like.into_iter().fold(options, ReadOptions::like);
        Ok(match self {
            Self::Rows(rows) => Batches::Whole(rows.shape(), Some(rows)),
            Self::Stream(pieces, (name, format)) => {
                let (pieces, options) =
                    (Pieces { pieces, piece: None }, options.set("input-format", format));
                Batches::Read(Reader::from_stream(pieces, &name, &options)?, name)
            }
            Self::File(path, flags) => {
                options = if role == Role::Queries { options.queries() } else { options };
                let options = flags.iter().fold(options, |all, (name, value)| all.set(name, value));
                Batches::Read(Reader::open_with(&path, &options)?, path.display().to_string())
            }
        })
    }
}

/// Hands `take` the values of `array`, if it is small and contiguous, with rows of these `axes`.
fn read<T: Element, R>(
    array: &Bound<PyAny>,
    axes: &[usize],
    take: impl FnOnce(&[T]) -> R,
) -> Option<R> {
    let array = array.cast::<PyArrayDyn<T>>().ok()?.try_readonly().ok()?;
    let fits = array.shape().get(1..) == Some(axes) && array.is_c_contiguous();
    let values = array.as_slice().ok().filter(|values| fits && size_of_val(*values) <= PLAIN_BYTES);
    values.map(take)
}

/// Which part of a file that has both is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Queries,
}

pub enum Batches {
    Whole(Shape, Option<Rows>),
    Read(Reader, String),
}

impl Batches {
    pub fn shape(&self) -> Shape {
        match self {
            Self::Whole(shape, _) => *shape,
            Self::Read(reader, _) => reader.shape(),
        }
    }

    pub fn all(&mut self) -> Result<Rows> {
        match self {
            Self::Whole(_, rows) => Ok(rows.take().expect("they are taken once")),
            Self::Read(reader, _) => Ok(reader.read_all()?),
        }
    }

    /// Each batch with its share of `ids`, which has one for every row. `pulse` comes before each.
    pub fn named(
        &mut self,
        ids: Option<&[Id]>,
        pulse: impl Fn(&str, u64, u64),
    ) -> impl Iterator<Item = bitsieve::Result<Rows>> {
        let mut ids = ids.map(|ids| ids.iter().map(Id::name));
        std::iter::from_fn(move || {
            pulse("reading", 0, 0);
            let rows = match self {
                Self::Whole(_, rows) => rows.take().map(Ok),
                Self::Read(reader, _) => reader.next(),
            };
            Some(rows?.and_then(|rows| match (&mut ids, rows.len()) {
                (Some(ids), count) => rows.named(ids.take(count)),
                (None, _) => Ok(rows),
            }))
        })
    }

    /// What the reader warns of.
    pub fn warnings(&self) -> Vec<String> {
        let Self::Read(reader, name) = self else { return Vec::new() };
        let notes = reader.notes().into_iter().filter(|note| note.contains("warning: "));
        notes.map(|note| format!("{name}: {note}")).collect()
    }
}

/// Reads an iterator of `bytes`.
struct Pieces {
    pieces: Py<PyIterator>,
    piece: Option<Cursor<PyBackedBytes>>,
}

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.piece.as_mut().map_or(Ok(0), |piece| piece.read(buffer))?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let next = |py: Python| {
                // Dropped under the GIL, it is freed at once.
                self.piece = None;
                let piece = self.pieces.bind(py).clone().next().transpose()?;
                piece.map(|piece| piece.extract().map_err(PyErr::from)).transpose()
            };
            let Some(piece) = Python::attach(next).unwrap_or_else(|error| abandon(error)) else {
                return Ok(0);
            };
            self.piece = Some(Cursor::new(piece));
        }
    }
}
