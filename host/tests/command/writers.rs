//! Files as their formats' own tools write them.
