//! The emitted Verilog of the whole kernel, in Verilator, against the oracle.

mod bench;
mod cases;
mod control;
mod faults;
mod searches;
