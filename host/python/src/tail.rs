//! A few codes that wait outside an index. Comparing one query with them costs less than adding
//! them, which matters to a program that searches and adds by turns.

use bitsieve_contract::oracle::nearest;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::found::ListArrays;

/// Merges what `query` has `found` among the first `rows` with what it finds in their `tail`.
#[pyfunction]
pub fn with_tail<'py>(
    found: (PyReadonlyArray1<'py, f32>, PyReadonlyArray1<'py, i64>),
    query: &[u8],
    rows: i64,
    tail: &[u8],
    k: Option<usize>,
    radius: Option<f64>,
) -> ListArrays<'py> {
    let (py, k) = (found.0.py(), k.unwrap_or(usize::MAX));
    let radius = radius.map_or(u32::MAX, |radius| radius as u32);
    let (distances, ids) = (found.0.as_array(), found.1.as_array());
    // Another thread may have added the tail meanwhile.
    let earlier = distances.iter().zip(ids).filter(|(_, id)| **id < rows);
    let mut all: Vec<_> = earlier.map(|(&distance, &id)| (distance as u32, id)).collect();
    let later = nearest(tail.chunks_exact(query.len()), query, k, radius);
    all.extend(later.into_iter().map(|(distance, row)| (distance, rows + row as i64)));
    all.sort();
    let (distances, ids): (Vec<_>, Vec<_>) =
        all.into_iter().take(k).map(|(distance, id)| (distance as f32, id)).unzip();
    (vec![ids.len() as i64].into_pyarray(py), distances.into_pyarray(py), ids.into_pyarray(py))
}
