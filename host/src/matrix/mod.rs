//! Linear algebra that has the same bits on every CPU, so that what is trained with it does too.

mod lanes;
mod orthogonal;
mod product;

pub use orthogonal::{gaussian, random_orthogonal};
pub use product::Packed;

/// The rows of `matrix`, which has `columns` columns, as columns.
pub fn transpose(matrix: &[f32], columns: usize) -> Vec<f32> {
    const BAND: usize = 16;
    let rows = matrix.len() / columns;
    let mut turned = vec![0.0; matrix.len()];
    for (band, values) in matrix.chunks(BAND * columns).enumerate() {
        for (column, turned) in turned.chunks_exact_mut(rows).enumerate() {
            for (to, row) in turned[band * BAND..].iter_mut().zip(values.chunks_exact(columns)) {
                *to = row[column];
            }
        }
    }
    turned
}

/// A dot product summed in 64 bits and in one fixed order.
#[inline(always)]
pub fn dot<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..16 {
            sums[lane] += a[lane].into() * b[lane].into();
        }
    }
    let mut sum = 0.0;
    for lane in sums {
        sum += lane;
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sum += a.into() * b.into();
    }
    sum
}

#[cfg(test)]
mod tests;
