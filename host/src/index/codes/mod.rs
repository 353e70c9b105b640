//! Indexes over bit codes.

use super::Kind;

pub const KINDS: &[&Kind] = &[];
