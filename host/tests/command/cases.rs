//! Inputs that have hurt users of other tools.
