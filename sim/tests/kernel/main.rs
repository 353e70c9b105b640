//! The emitted Verilog of the whole kernel, in Verilator, against the host's oracle.

mod bench;
mod cases;
mod control;
mod faults;
mod searches;
