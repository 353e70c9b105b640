//! The indexes over codes.
