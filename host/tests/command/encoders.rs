//! The encoders of vectors.
