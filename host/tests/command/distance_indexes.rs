//! The indexes over any distance.
