//! Programs, which come only from binaries.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bitsieve_contract::KERNEL_NAME;
use opencl_sys::*;

use crate::bitstream::Bitstream;
use crate::context::Context;
use crate::handle::{Object, Raw, Shared, created, get, put, require, status};
use crate::info::{Informs, number, text};
use crate::platform::{DEVICE, Device, check_present};
use crate::unit::Unit;

pub struct Program {
    pub units: Vec<Arc<Unit>>,
}

impl Object for Program {
    const INVALID: cl_int = CL_INVALID_PROGRAM;
}

impl Informs for Program {
    fn answer(_: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        match question {
            CL_PROGRAM_KERNEL_NAMES => Some(text(KERNEL_NAME)),
            CL_PROGRAM_BUILD_STATUS => Some(number(CL_BUILD_SUCCESS)),
            CL_PROGRAM_BUILD_LOG | CL_PROGRAM_BUILD_OPTIONS => Some(text("")),
            _ => None,
        }
    }
}

pub unsafe extern "C" fn create_with_binary(
    context: Raw,
    count: u32,
    devices: *const Raw,
    lengths: *const usize,
    binaries: *const *const u8,
    binary_code: *mut cl_int,
    code: *mut cl_int,
) -> Raw {
    created(code, || {
        get::<Context>(context)?;
        require(
            count == 1 && !devices.is_null() && !lengths.is_null() && !binaries.is_null(),
            CL_INVALID_VALUE,
        )?;
        get::<Device>(*devices)?;
        check_present()?;
        let bitstream = Bitstream::from_bytes(std::slice::from_raw_parts(*binaries, *lengths));
        put(binary_code, if bitstream.is_ok() { CL_SUCCESS } else { CL_INVALID_BINARY });
        let bitstream = bitstream.map_err(|_| CL_INVALID_BINARY)?;
        let design = bitstream.compile().map_err(|error| {
            eprintln!("simulated card: {error}");
            CL_OUT_OF_RESOURCES
        })?;
        DEVICE.units.store(bitstream.units as u32, Relaxed);
        Ok(Program {
            units: (1..=bitstream.units)
                .map(|number| Arc::new(Unit::new(number, &design)))
                .collect(),
        })
    })
}

pub unsafe extern "C" fn build(
    program: Raw,
    _: u32,
    _devices: Raw,
    _options: Raw,
    notify: Raw,
    _data: Raw,
) -> cl_int {
    status(|| get::<Program>(program).and(require(notify.is_null(), CL_INVALID_OPERATION)))
}
