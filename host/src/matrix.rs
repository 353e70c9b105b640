//! Matrix products that have the same bits on every CPU.
