//! The bucket table that every kind of index shares.
