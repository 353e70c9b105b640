//! Batch-orthogonal hashing: the planes of `rp`, made orthogonal within batches, which keeps the
//! estimate of the angle unbiased and lowers its variance (Noma, "Inverse Stereographic Projecting
//! Hashing for Fast Similarity Search", section 2, after its reference 22).

use super::{random, rp};
use crate::encode::{Method, Spec, Trainer};
use crate::error::Result;
use crate::matrix::random_orthogonal;
use crate::method::Settings;

pub const METHOD: Method = Method { name: "bolsh", configure, ..rp::METHOD };

/// The work for each plane grows with its batch.
const MAX_DEFAULT_BATCH: usize = 1024;

fn configure(spec: &Spec, settings: &mut Settings) -> Result<Trainer> {
    let dimensions = spec.shape.dimensions();
    let batch = settings.count("batch", 1..=dimensions)?;
    let batch = batch.unwrap_or(dimensions.min(MAX_DEFAULT_BATCH));
    rp::with_planes(spec, settings, move |spec, isa, progress| {
        let (stage, mut random) =
            (progress.stage("drawing planes", spec.bits as u64), random(spec));
        let sizes = (0..spec.bits).step_by(batch).map(|first| batch.min(spec.bits - first));
        let draw = |size| {
            let planes = random_orthogonal(isa, size, dimensions, &mut random, &stage);
            stage.advance(size as u64);
            planes
        };
        sizes.flat_map(draw).collect()
    })
}
