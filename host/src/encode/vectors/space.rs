//! Where vectors are put before planes cut them: on the unit sphere for `cosine`, whose order is
//! then the Euclidean one, and with the mean at the origin.

use crate::encode::Spec;
use crate::error::Result;
use crate::method::Tables;
use crate::objects::{Metric, Vectors};

pub struct Space {
    unit_length: bool,
    mean: Vec<f32>,
}

impl Space {
    /// Leaves the origin where it is.
    pub fn uncentred(spec: &Spec) -> Self {
        Self {
            unit_length: spec.metric == Metric::Cosine,
            mean: vec![0.0; spec.shape.dimensions()],
        }
    }

    /// Moves the origin to the mean of `sample`.
    pub fn centred(spec: &Spec, sample: &Vectors) -> Self {
        let space = Self::uncentred(spec);
        let (mut point, mut sum) =
            (vec![0.0; spec.shape.dimensions()], vec![0.0; spec.shape.dimensions()]);
        for row in 0..sample.len() {
            space.place(sample, row, &mut point);
            sum.iter_mut().zip(&point).for_each(|(sum, value)| *sum += value);
        }
        let count = sample.len().max(1) as f64;
        Self { mean: sum.iter().map(|sum| (sum / count) as f32).collect(), ..space }
    }

    pub fn load(spec: &Spec, tables: &Tables) -> Result<Self> {
        Ok(Self { mean: tables.floats("mean", spec.shape.dimensions())?, ..Self::uncentred(spec) })
    }

    pub fn into_tables(self) -> Tables {
        Tables::default().with("mean", self.mean)
    }

    /// Writes where `row` lies to `point`.
    #[inline(always)]
    pub fn place(&self, vectors: &Vectors, row: usize, point: &mut [f64]) {
        vectors.copy_row(row, point);
        let length = if self.unit_length { dot(point, point).sqrt() } else { 0.0 };
        let scale = if length > 0.0 { 1.0 / length } else { 1.0 };
        for (value, &mean) in point.iter_mut().zip(&self.mean) {
            *value = *value * scale - f64::from(mean);
        }
    }
}

/// A dot product summed in one fixed order, so that every CPU gets the same bits.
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
