//! Random projection: each bit is the side of a random hyperplane, so two vectors at angle θ agree
//! in it with probability 1 - θ/π (Charikar, "Similarity Estimation Techniques from Rounding
//! Algorithms", section 3).

use super::hyperplanes::Hyperplanes;
use super::space::Space;
use crate::encode::{Encoded, Encoder, Method, Spec, Trainer};
use crate::error::Result;
use crate::isa::Isa;
use crate::method::{Settings, Tables};
use crate::objects::Objects;

pub const METHOD: Method =
    Method { name: "rp", fits: super::fits, bits: |_| super::DEFAULT_BITS, configure, load };

struct Rp {
    space: Space,
    planes: Hyperplanes,
}

fn configure(spec: &Spec, settings: &mut Settings) -> Result<Trainer> {
    super::check_size(spec)?;
    let centre = settings.get("center", "true or false", |_| true)?.unwrap_or(true);
    Ok(Box::new(move |spec, sample, _, _| {
        let sample = sample.vectors();
        let space = if centre { Space::centred(spec, sample) } else { Space::uncentred(spec) };
        Ok(space.into_tables().with(
            "planes",
            Hyperplanes::random_table(spec.shape.dimensions(), spec.bits, spec.seed),
        ))
    }))
}

fn load(spec: &Spec, tables: &Tables) -> Result<Box<dyn Encoder>> {
    let planes = Hyperplanes::load(spec.shape.dimensions(), spec.bits, tables)?;
    Ok(Box::new(Rp { space: Space::load(spec, tables)?, planes }))
}

impl Encoder for Rp {
    fn encode(&self, isa: Isa, objects: &Objects) -> Encoded {
        let vectors = objects.vectors();
        self.planes
            .encode(
                isa,
                vectors.len(),
                #[inline(always)]
                |row, point| self.space.place(vectors, row, point),
            )
            .into()
    }
}
