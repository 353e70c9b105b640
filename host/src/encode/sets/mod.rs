//! Encoders of sets and histograms, from Charikar, "Similarity Estimation Techniques from Rounding
//! Algorithms".

mod emd;
mod hellinger;
mod keys;
mod minhash;
mod simhash;
mod sketch;
mod weighted_minhash;

use super::Method;

pub const METHODS: &[&Method] = &[
    &minhash::METHOD,
    &weighted_minhash::METHOD,
    &simhash::METHOD,
    &hellinger::METHOD,
    &emd::METHOD,
];

#[cfg(test)]
mod tests;
