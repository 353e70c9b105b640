//! Indexes over any distance.

use super::Kind;

pub const KINDS: &[&Kind] = &[];
