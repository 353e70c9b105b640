//! The indexes over vectors.
