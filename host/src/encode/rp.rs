//! Random projection: each bit is the side of a random hyperplane, so two vectors at angle θ agree
//! in it with probability 1 - θ/π (Charikar, "Similarity Estimation Techniques from Rounding
//! Algorithms", section 3).

use super::hyperplanes::Hyperplanes;
use super::space::Space;
use super::{Encoder, Method, Settings, Spec, Tables, Trainer};
use crate::error::Result;
use crate::isa::Isa;
use crate::objects::{Codes, Vectors};

pub const METHOD: Method = Method { name: "rp", configure, load };

struct Rp {
    space: Space,
    planes: Hyperplanes,
}

fn configure(settings: &mut Settings) -> Result<Trainer> {
    let centre = settings.get("center", "true or false", |_| true)?.unwrap_or(true);
    Ok(Box::new(move |spec, sample, seed| {
        let space = if centre { Space::centred(spec, sample) } else { Space::uncentred(spec) };
        [space.into_table(), Hyperplanes::random_table(spec.dimensions, spec.bits, seed)].into()
    }))
}

fn load(spec: Spec, mut tables: Tables) -> Result<Box<dyn Encoder>> {
    let planes = Hyperplanes::load(spec.dimensions, spec.bits, &mut tables)?;
    Ok(Box::new(Rp { space: Space::load(spec, &mut tables)?, planes }))
}

impl Encoder for Rp {
    fn encode(&self, isa: Isa, vectors: &Vectors) -> Codes {
        self.planes.encode(
            isa,
            vectors.len(),
            #[inline(always)]
            |row, point| self.space.place(vectors, row, point),
        )
    }
}
