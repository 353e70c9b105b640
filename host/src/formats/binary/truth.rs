//! Published ground truth: for each query, the row numbers of its nearest neighbours.

use std::path::Path;

use super::array::{Array, row_bytes};
use super::numbers::{Class, Number};
use super::{HDF5, bin, npy, vecs};
use crate::error::{Error, Result};
use crate::formats::input::{self, Input};

const INTEGER: Number = Number::little(Class::Signed, 4);

/// Reads each query's true neighbours, nearest first, as row numbers from 0: from `.ivecs`,
/// `.ibin`, a `.npy` array of integers, or the `neighbors` of an ann-benchmarks HDF5 file.
/// Negative numbers at the end of a row are padding, and are dropped.
pub fn read_truth(path: impl AsRef<Path>) -> Result<Vec<Vec<u64>>> {
    read(path.as_ref()).map_err(|error| error.at(input::name(path.as_ref())))
}

fn read(path: &Path) -> Result<Vec<Vec<u64>>> {
    let mut array = open(Input::open(path)?)?;
    let number = array.number;
    if !matches!(number.class, Class::Signed | Class::Unsigned) {
        return Err(Error::data(format!("these are {number} values, not row numbers")));
    }
    let (columns, mut truth) = (array.axes.iter().product::<u64>() as usize, Vec::new());
    loop {
        let integers = number.integers(array.next_bytes()?);
        if integers.is_empty() {
            return Ok(truth);
        }
        for row in integers.chunks_exact(columns) {
            let rows: Vec<u64> = row.iter().map_while(|&id| id.try_into().ok()).collect();
            if row[rows.len()..].iter().any(|&id| id >= 0) {
                return Err(Error::data("a row number is negative").at_row(truth.len() as u64));
            }
            truth.push(rows);
        }
    }
}

fn open(mut input: Input) -> Result<Array> {
    match input.extension() {
        _ if (npy::FORMAT.recognises)(&input) => npy::array(input, |_| true),
        #[cfg(feature = "hdf5")]
        _ if (HDF5.recognises)(&input) => super::hdf5::neighbours(input),
        #[cfg(not(feature = "hdf5"))]
        _ if (HDF5.recognises)(&input) => Err(super::left_out("hdf5")),
        "ibin" | "bin" => {
            let (rows, columns) = bin::header(&mut input)?;
            let each = row_bytes(INTEGER, &[columns])?;
            // The distances may follow the row numbers, and are as long.
            let all = input.map_rest(2 * rows * each as u64 + 1)?;
            let end = rows as usize * each;
            if all.len() != end && all.len() != 2 * end {
                return Err(Error::data(format!(
                    "its size does not fit the {rows} rows of {columns} that its header promises"
                )));
            }
            Array::new(INTEGER, vec![columns], move |first, most| {
                Ok(all[first as usize * each..end.min((first as usize + most) * each)].to_vec())
            })
        }
        extension
            if !["fvecs", "bvecs"].contains(&extension) && (vecs::FORMAT.recognises)(&input) =>
        {
            vecs::with_lengths(input, INTEGER)
        }
        _ => Err(Error::data("ground truth is read from .ivecs, .ibin, .npy or HDF5")),
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice;

    use super::read_truth;

    fn npy(dtype: &str, values: &[u8]) -> Vec<u8> {
        let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': (2, 2)}}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), values].concat()
    }

    #[test]
    fn every_format_reads_alike() {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str, bytes: &[u8]| {
            std::fs::write(folder.path().join(name), bytes).unwrap();
            read_truth(folder.path().join(name))
        };
        // No 32-bit float holds this.
        let large = 16_777_217;
        for (name, bytes) in [
            ("a.ivecs", cast_slice(&[2, large, 0, 2, 5, -1])),
            ("a.ibin", cast_slice(&[2, 2, large, 0, 5, -1])),
            ("with-distances.ibin", cast_slice(&[2, 2, large, 0, 5, -1, 9, 9, 9, 9])),
            ("a.npy", &npy("<i8", cast_slice(&[large, 0, 5, -1i32].map(i64::from)))),
        ] {
            assert_eq!(read(name, bytes).unwrap(), [vec![large as u64, 0], vec![5]], "{name}");
        }
        let error = read("floats.npy", &npy("<f4", &[0; 16])).unwrap_err();
        assert!(error.to_string().contains("float32"));
    }
}
