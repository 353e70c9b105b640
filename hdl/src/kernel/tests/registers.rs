//! The control slave and its argument registers.

use bitsieve_contract::ARGUMENTS;
use bitsieve_contract::register::{
    CONTROL, GLOBAL_INTERRUPT_ENABLE, INTERRUPT_ENABLE, INTERRUPT_STATUS,
};
use rand::RngExt;
use rust_hdl::prelude::*;

use crate::kernel::control::Control;
use crate::testbench::{pulse, seeded, tick};

/// Each access takes three cycles when the master is always ready.
fn write(mut control: Control, offset: u32, value: u32, strobes: u8) -> Control {
    let bus = &mut control.bus;
    (bus.awaddr.next, bus.wdata.next, bus.wstrb.next) =
        (offset.to_bits(), value.to_bits(), strobes.to_bits());
    (bus.awvalid.next, bus.wvalid.next, bus.bready.next) = (true, true, true);
    tick!(control);
    tick!(control);
    (control.bus.awvalid.next, control.bus.wvalid.next) = (false, false);
    assert!(control.bus.bvalid.val());
    tick!(control);
    control
}

/// With `done` high in the cycle in which the register is sampled.
fn read(mut control: Control, offset: u32, done: bool) -> (Control, u32) {
    let bus = &mut control.bus;
    (bus.araddr.next, bus.arvalid.next, bus.rready.next) = (offset.to_bits(), true, true);
    tick!(control);
    (control.bus.arvalid.next, control.done.next) = (false, done);
    tick!(control);
    control.done.next = false;
    assert!(control.bus.rvalid.val());
    let value = control.bus.rdata.val().to_u32();
    tick!(control);
    (control, value)
}

#[test]
fn arguments_take_the_strobed_bytes_and_reach_the_job_in_order() {
    let mut random = seeded(10);
    let mut control = Control::default();
    let mut model = [0_u8; 0x80];
    for _ in 0..150 {
        let (offset, value, strobes) =
            (4 * random.random_range(4..32), random.random::<u32>(), random.random_range(0..16));
        control = write(control, offset, value, strobes);
        for byte in (0..4).filter(|byte| strobes >> byte & 1 == 1) {
            model[offset as usize + byte] = value.to_le_bytes()[byte];
        }
    }
    let job = control.job.val();
    let pointers = [job.codes, job.queries, job.results].map(Bits::to_u64);
    let scalars = [
        job.row_count,
        job.query_count,
        job.code_bits,
        job.k,
        job.capacity,
        job.first_query,
        job.first_row,
    ];
    for (argument, value) in
        ARGUMENTS.iter().zip(pointers.into_iter().chain(scalars.map(Bits::to_u64)))
    {
        let size = argument.size as usize;
        assert_eq!(
            value.to_le_bytes()[..size],
            model[argument.offset as usize..][..size],
            "{}",
            argument.name
        );
    }
}

#[test]
fn an_end_during_a_read_is_kept_for_the_next() {
    let control = write(Control::default(), CONTROL, 1, 0xF);
    assert!(control.start.val());
    let (control, during) = read(control, CONTROL, true);
    let (control, after) = read(control, CONTROL, false);
    let (_, cleared) = read(control, CONTROL, false);
    assert_eq!([during, after, cleared], [0b0001, 0b1010, 0]);
}

#[test]
fn the_interrupt_needs_both_enables_and_toggles_off() {
    for (global, enables) in [(0, 1), (1, 0), (1, 1), (1, 2), (1, 3)] {
        let control = write(Control::default(), GLOBAL_INTERRUPT_ENABLE, global, 1);
        let mut control = write(control, INTERRUPT_ENABLE, enables, 1);
        pulse!(control.done);
        let (control, status) = read(control, INTERRUPT_STATUS, false);
        assert_eq!((status, control.interrupt.val()), (enables, global == 1 && enables != 0));
        let (control, status) =
            read(write(control, INTERRUPT_STATUS, status, 1), INTERRUPT_STATUS, false);
        assert_eq!((status, control.interrupt.val()), (0, false));
    }
}
