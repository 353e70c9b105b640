//! Contexts. With one device there is nothing in them.

use opencl_sys::*;

use crate::handle::{self, Object, Raw, Shared, created, get, list, require};
use crate::info::{Informs, number};
use crate::platform::{DEVICE, Device, check_present, check_type};

pub struct Context;

impl Object for Context {
    const INVALID: cl_int = CL_INVALID_CONTEXT;
}

impl Informs for Context {
    fn answer(_: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        (question == CL_CONTEXT_DEVICES).then(|| number(handle::raw(&DEVICE) as usize))
    }
}

pub unsafe extern "C" fn create(
    _properties: Raw,
    count: u32,
    devices: *const Raw,
    _notify: Raw,
    _data: Raw,
    code: *mut cl_int,
) -> Raw {
    created(code, || {
        require(count == 1, CL_INVALID_VALUE)?;
        list(devices, count).iter().try_for_each(|&device| get::<Device>(device).map(drop))?;
        check_present().map(|()| Context)
    })
}

pub unsafe extern "C" fn create_from_type(
    _properties: Raw,
    kinds: cl_device_type,
    _notify: Raw,
    _data: Raw,
    code: *mut cl_int,
) -> Raw {
    created(code, || check_type(kinds).and(check_present()).map(|()| Context))
}
