//! The AXI interfaces, each from the kernel's side, under the signal names of the specification.

use bitsieve_contract::{BEAT_BYTES, register};
use rust_hdl::prelude::*;

/// One transfer on the memory port.
pub type Beat = Bits<{ 8 * BEAT_BYTES }>;
/// An address in beats.
pub type BeatAddress = Bits<58>;
pub type RegisterAddress = Bits<{ clog2(register::RANGE as usize) }>;

/// `AxSIZE`: every transfer has the port's full width.
pub const FULL_WIDTH: usize = clog2(BEAT_BYTES);
/// `AxBURST`: INCR.
pub const INCREMENTING: usize = 0b01;
/// `AxCACHE`: normal memory, not cacheable, bufferable. The interconnect may resize such bursts.
pub const MODIFIABLE: usize = 0b0011;

#[derive(LogicInterface, Default)]
pub struct AxiLite {
    pub awaddr: Signal<In, RegisterAddress>,
    pub awvalid: Signal<In, Bit>,
    pub awready: Signal<Out, Bit>,
    pub wdata: Signal<In, Bits<32>>,
    pub wstrb: Signal<In, Bits<4>>,
    pub wvalid: Signal<In, Bit>,
    pub wready: Signal<Out, Bit>,
    pub bresp: Signal<Out, Bits<2>>,
    pub bvalid: Signal<Out, Bit>,
    pub bready: Signal<In, Bit>,
    pub araddr: Signal<In, RegisterAddress>,
    pub arvalid: Signal<In, Bit>,
    pub arready: Signal<Out, Bit>,
    pub rdata: Signal<Out, Bits<32>>,
    pub rresp: Signal<Out, Bits<2>>,
    pub rvalid: Signal<Out, Bit>,
    pub rready: Signal<In, Bit>,
}

#[derive(LogicInterface, Default)]
pub struct AxiRead {
    pub arid: Signal<Out, Bit>,
    pub araddr: Signal<Out, Bits<64>>,
    pub arlen: Signal<Out, Bits<8>>,
    pub arsize: Signal<Out, Bits<3>>,
    pub arburst: Signal<Out, Bits<2>>,
    pub arcache: Signal<Out, Bits<4>>,
    pub arprot: Signal<Out, Bits<3>>,
    pub arvalid: Signal<Out, Bit>,
    pub arready: Signal<In, Bit>,
    pub rid: Signal<In, Bit>,
    pub rdata: Signal<In, Beat>,
    pub rresp: Signal<In, Bits<2>>,
    pub rlast: Signal<In, Bit>,
    pub rvalid: Signal<In, Bit>,
    pub rready: Signal<Out, Bit>,
}

#[derive(LogicInterface, Default)]
pub struct AxiWrite {
    pub awid: Signal<Out, Bit>,
    pub awaddr: Signal<Out, Bits<64>>,
    pub awlen: Signal<Out, Bits<8>>,
    pub awsize: Signal<Out, Bits<3>>,
    pub awburst: Signal<Out, Bits<2>>,
    pub awcache: Signal<Out, Bits<4>>,
    pub awprot: Signal<Out, Bits<3>>,
    pub awvalid: Signal<Out, Bit>,
    pub awready: Signal<In, Bit>,
    pub wdata: Signal<Out, Beat>,
    pub wstrb: Signal<Out, Bits<BEAT_BYTES>>,
    pub wlast: Signal<Out, Bit>,
    pub wvalid: Signal<Out, Bit>,
    pub wready: Signal<In, Bit>,
    pub bid: Signal<In, Bit>,
    pub bresp: Signal<In, Bits<2>>,
    pub bvalid: Signal<In, Bit>,
    pub bready: Signal<Out, Bit>,
}
