//! Each block of the engine in rust-hdl's simulator, against a plain model.

mod distances;
mod selection;
mod streams;

use rust_hdl::prelude::*;

/// What the recoder computes, for each 64 bits.
fn recode<const W: usize>(plain: Bits<W>) -> Bits<W> {
    let mut recoded = plain;
    for slice in (0..W).step_by(64) {
        let mut parity = false;
        for bit in slice..slice + 32 {
            parity ^= plain.get_bit(bit) ^ plain.get_bit(bit + 32);
            recoded = recoded.replace_bit(bit + 32, parity);
        }
    }
    recoded
}

/// Whether a row is a hit: under the limit, and fewer than k of its lane's hits match or beat it.
fn admits(earlier: &[usize], k: usize, limit: usize, distance: usize) -> bool {
    distance < limit && (k == 0 || earlier.iter().filter(|&&hit| hit <= distance).count() < k)
}
