//! Nearest neighbours by Hamming distance.

pub mod oracle;
