//! Indexes over dense vectors. The paper that their files cite is Paulevé, Jégou and Amsaleg,
//! "Locality sensitive hashing: a comparison of hash function types and querying mechanisms".

mod buckets;
mod codebook;
mod floats;
mod grid;
mod hkm;
mod kmeans;
mod rotation;
mod space;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::Kind;

pub const KINDS: &[&Kind] = &[&grid::E2LSH, &grid::LATTICE, &kmeans::KIND, &hkm::KIND];

/// Independent numbers for each `part` of an index, apart from those of its encoder.
fn random(seed: u64, part: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(1 << 48 | part);
    random
}
