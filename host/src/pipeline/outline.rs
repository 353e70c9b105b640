//! What `eval` needs to know of a build before it runs one.
