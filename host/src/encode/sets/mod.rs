//! Encoders of sets and histograms.

use super::Method;

pub const METHODS: &[&Method] = &[];
