//! Indexes over dense vectors.

use super::Kind;

pub const KINDS: &[&Kind] = &[];
