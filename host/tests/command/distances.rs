//! Strings, series, shapes, sets and histograms, from file to neighbours.
