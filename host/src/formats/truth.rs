//! Ground truth: for each query, the row numbers of its nearest neighbours.

use std::path::Path;

use super::input::{Input, file_name};
use super::{binary, text};
use crate::error::{Error, Result};

const KNOWN: &str = "ground truth is the TSV of search --exact, or .ivecs, .ibin, .npy or HDF5";

/// Reads each query's true neighbours, nearest first, as row numbers from 0. `find` gives the row
/// that has an id, for a file that names them so.
pub fn read_truth(
    path: impl AsRef<Path>,
    find: impl Fn(&str) -> Option<u64>,
) -> Result<Vec<Vec<u64>>> {
    let read = || {
        let input = Input::open(path.as_ref())?;
        // HDF5 may start with a block of the user's text.
        let lists = if text::is_text(input.head()) && !(binary::HDF5.recognises)(&input) {
            text::results::read(input, &find)
        } else {
            binary::truth::read(input)
        };
        lists?.ok_or_else(|| Error::data(KNOWN))
    };
    read().map_err(|error| error.at(file_name(path.as_ref())))
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice;

    use super::read_truth;
    use crate::formats::npy_header;

    fn npy(dtype: &str, values: &[u8]) -> Vec<u8> {
        [&npy_header(dtype, [2, 2]), values].concat()
    }

    #[test]
    fn every_format_reads_alike() {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str, bytes: &[u8]| {
            std::fs::write(folder.path().join(name), bytes).unwrap();
            read_truth(folder.path().join(name), |id| id.strip_prefix("=\t")?.parse().ok())
        };
        // No 32-bit float holds this.
        let large = 16_777_217;
        let lines = [("a", 1, large), ("a", 2, 0), ("b", 1, 5)]
            .map(|(query, rank, row)| format!("{query}\t{rank}\t\\=\\t{row}\t0.5\r\n"));
        let table = |lines: String| format!("\u{FEFF}query\trank\tid\tdistance\r\n{lines}\r\n");
        // PowerShell's `>` writes UTF-16.
        let utf16 = Vec::from_iter(table(lines.concat()).encode_utf16());
        for (name, bytes) in [
            ("a.tsv", table(lines.concat()).as_bytes()),
            ("redirected", cast_slice(&utf16)),
            ("a.ivecs", cast_slice(&[2, large, 0, 2, 5, -1])),
            ("a.ibin", cast_slice(&[2, 2, large, 0, 5, -1])),
            ("with-distances.ibin", cast_slice(&[2, 2, large, 0, 5, -1, 9, 9, 9, 9])),
            ("a.npy", &npy("<i8", cast_slice(&[large, 0, 5, -1i32].map(i64::from)))),
        ] {
            assert_eq!(read(name, bytes).unwrap(), [vec![large as u64, 0], vec![5]], "{name}");
        }
        let error = read("floats.npy", &npy("<f4", &[0; 16])).unwrap_err();
        assert!(error.to_string().contains("float32"));
        let error = read("cut.tsv", table(lines[1..].concat()).as_bytes()).unwrap_err();
        assert!(error.to_string().contains("line 2: \"2\" is not the next rank"));
    }
}
