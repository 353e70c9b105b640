//! Indexes over any distance, which they use only as a black box.

mod dbh;
mod model;
mod prefixes;
mod sample;
mod vantage;
mod vptree;

use super::Kind;

pub const KINDS: &[&Kind] = &[&dbh::SINGLE, &dbh::HIERARCHICAL, &vptree::KIND];
