//! Distance-based hashing.

use super::Method;

pub const METHODS: &[&Method] = &[];
