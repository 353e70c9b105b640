//! SimHash, or random projection of sparse vectors: each bit is the side of a random hyperplane, so
//! two weighted sets at angle θ agree in it with probability 1 - θ/π (Charikar, section 3).
//!
//! A token's component of each normal is a stored normal variate under a hashed sign.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::keys::{Keys, LANES, seeds};
use super::sketch::{DEFAULT_BITS, Sketch, Sketcher};
use crate::encode::{Method, Spec};
use crate::error::Result;
use crate::method::Tables;
use crate::objects::{Entry, Metric, Shape};

pub const METHOD: Method = Method {
    name: "rp",
    fits: |metric, shape| (metric, shape) == (Metric::Cosine, Shape::Sets),
    bits: |_| DEFAULT_BITS,
    configure: |_, _| Ok(Box::new(|spec, _, _, _| Ok(SimHash::draw(spec)))),
    load: |spec, tables| Ok(Box::new(Sketcher::load(spec, tables, SimHash::load(spec, tables)?)?)),
};

/// A token reads a run of the variates that starts at one of this many places.
const STARTS: usize = 4096;
const SIGN: u32 = 1 << 31;

/// The seeds of the signs and the start, and the weight.
pub type Token = ([u32; 2], f32);

pub struct SimHash {
    variates: Vec<f32>,
}

impl SimHash {
    fn variate_count(spec: &Spec) -> usize {
        STARTS + spec.bits.next_multiple_of(LANES)
    }

    pub fn draw(spec: &Spec) -> Tables {
        let (tables, random) = Keys::draw(spec);
        let variates = random.sample_iter::<f32, _>(StandardNormal);
        tables.with("variates", variates.take(Self::variate_count(spec)).collect())
    }

    pub fn load(spec: &Spec, tables: &Tables) -> Result<Self> {
        Ok(Self { variates: tables.floats("variates", Self::variate_count(spec))? })
    }

    /// The products with the normals of one word.
    #[inline(always)]
    pub fn project(&self, word: usize, keys: &Keys, tokens: &[Token]) -> [f32; LANES] {
        let mut sums = [0.0; LANES];
        for &([signs, start], weight) in tokens {
            let variates = &self.variates[start as usize % STARTS + word * LANES..][..LANES];
            for lane in 0..LANES {
                let sign = keys.hash(lane, signs) & SIGN;
                sums[lane] += weight * f32::from_bits(variates[lane].to_bits() ^ sign);
            }
        }
        sums
    }
}

impl Sketch for SimHash {
    type Token = Token;

    const ESTIMATE: Option<fn(f64) -> f64> = Some(|differing| 1.0 - libm::cos(PI * differing));

    fn tokens(salt: u64, set: &[Entry]) -> Vec<Token> {
        // Scaled, so that no sum overflows or vanishes.
        let largest = set.iter().fold(0.0, |largest, entry| entry.weight.abs().max(largest));
        set.iter().map(|entry| (seeds(salt, entry.token), entry.weight / largest)).collect()
    }

    #[inline(always)]
    fn bits(&self, word: usize, keys: &Keys, tokens: &[Token]) -> [bool; LANES] {
        self.project(word, keys, tokens).map(|sum| sum > 0.0)
    }
}
