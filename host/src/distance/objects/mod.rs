//! Distances between strings, series, shapes, sets and histograms.

use super::Method;

pub const METHODS: &[&Method] = &[];
