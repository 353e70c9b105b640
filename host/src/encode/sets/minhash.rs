//! MinHash: under a random order of all tokens, two sets have the same first token with probability
//! J, their Jaccard similarity (Charikar, section 1). Each bit is a coin tossed for that token, so
//! it agrees with probability (1 + J) / 2 (Lemma 2).

use super::keys::{Keys, LANES, coin, seeds};
use super::sketch::{DEFAULT_BITS, Sketch, Sketcher};
use crate::encode::Method;
use crate::objects::{Entry, Metric};

pub const METHOD: Method = Method {
    name: "minhash",
    fits: |metric, _| metric == Metric::Jaccard,
    bits: |_| DEFAULT_BITS,
    configure: |_, _| Ok(Box::new(|spec, _, _, _| Ok(Keys::draw(spec).0))),
    load: |spec, tables| Ok(Box::new(Sketcher::load(spec, tables, MinHash)?)),
};

pub struct MinHash;

impl Sketch for MinHash {
    type Token = [u32; 1];

    const ESTIMATE: Option<fn(f64) -> f64> = Some(|differing| (2.0 * differing).min(1.0));

    fn tokens(salt: u64, set: &[Entry]) -> Vec<Self::Token> {
        set.iter().map(|entry| seeds(salt, entry.token)).collect()
    }

    #[inline(always)]
    fn bits(&self, _: usize, keys: &Keys, tokens: &[Self::Token]) -> [bool; LANES] {
        let mut first = [u32::MAX; LANES];
        for &[seed] in tokens {
            for (lane, first) in first.iter_mut().enumerate() {
                *first = keys.hash(lane, seed).min(*first);
            }
        }
        first.map(coin)
    }
}
