//! The one platform and its one device, and the entry points that a loader looks for.

use std::ffi::{CStr, c_char};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use opencl_sys::*;

use crate::handle::{self, Object, Outcome, Raw, Shared, put, require, status};
use crate::info::{Informs, ask, number, text};
use crate::settings::SETTINGS;

const VERSION: &str = "OpenCL 1.0";
pub const MAX_BUFFER_BYTES: u64 = 1 << 32;

pub struct Platform;

pub struct Device {
    /// Those of the last bitstream.
    pub units: AtomicU32,
}

static PLATFORM: LazyLock<Shared<Platform>> = LazyLock::new(|| handle::new(Platform));
pub static DEVICE: LazyLock<Shared<Device>> =
    LazyLock::new(|| handle::new(Device { units: 0.into() }));

impl Object for Platform {
    const INVALID: cl_int = CL_INVALID_PLATFORM;
}

impl Object for Device {
    const INVALID: cl_int = CL_INVALID_DEVICE;
}

impl Informs for Platform {
    fn answer(_: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        Some(text(match question {
            CL_PLATFORM_PROFILE => "EMBEDDED_PROFILE",
            CL_PLATFORM_VERSION => VERSION,
            CL_PLATFORM_NAME => "bitsieve simulation",
            CL_PLATFORM_VENDOR => "bitsieve",
            CL_PLATFORM_EXTENSIONS => "cl_khr_icd",
            CL_PLATFORM_ICD_SUFFIX_KHR => "BITSIEVE",
            _ => return None,
        }))
    }
}

impl Informs for Device {
    fn answer(this: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        Some(match question {
            CL_DEVICE_NAME => text("bitsieve simulated card"),
            CL_DEVICE_VENDOR => text("bitsieve"),
            CL_DEVICE_VERSION => text(VERSION),
            CL_DRIVER_VERSION => text("1.0"),
            CL_DEVICE_OPENCL_C_VERSION => text("OpenCL C 1.0"),
            CL_DEVICE_PROFILE => text("EMBEDDED_PROFILE"),
            CL_DEVICE_EXTENSIONS => text(""),
            CL_DEVICE_PLATFORM => number(handle::raw(&PLATFORM) as usize),
            CL_DEVICE_TYPE => number(CL_DEVICE_TYPE_ACCELERATOR),
            CL_DEVICE_AVAILABLE => number(u32::from(!SETTINGS.lost.load(Relaxed))),
            CL_DEVICE_MAX_COMPUTE_UNITS => number(this.units.load(Relaxed)),
            CL_DEVICE_MAX_CLOCK_FREQUENCY => number(SETTINGS.megahertz),
            // As with XRT, neither says how large a bank is.
            CL_DEVICE_MAX_MEM_ALLOC_SIZE | CL_DEVICE_GLOBAL_MEM_SIZE => number(MAX_BUFFER_BYTES),
            CL_DEVICE_ADDRESS_BITS => number(64u32),
            CL_DEVICE_MEM_BASE_ADDR_ALIGN => number(8 * 4096u32),
            CL_DEVICE_MIN_DATA_TYPE_ALIGN_SIZE => number(128u32),
            CL_DEVICE_MAX_WORK_ITEM_DIMENSIONS => number(3u32),
            CL_DEVICE_MAX_WORK_ITEM_SIZES => number([1usize; 3]),
            CL_DEVICE_MAX_PARAMETER_SIZE => number(2048usize),
            CL_DEVICE_EXECUTION_CAPABILITIES => number(CL_EXEC_KERNEL),
            CL_DEVICE_LOCAL_MEM_TYPE => number(CL_GLOBAL),
            CL_DEVICE_MAX_WORK_GROUP_SIZE | CL_DEVICE_PROFILING_TIMER_RESOLUTION => number(1usize),
            CL_DEVICE_ENDIAN_LITTLE
            | CL_DEVICE_PREFERRED_VECTOR_WIDTH_CHAR..=CL_DEVICE_PREFERRED_VECTOR_WIDTH_FLOAT => {
                number(1u32)
            }
            CL_DEVICE_COMPILER_AVAILABLE
            | CL_DEVICE_VENDOR_ID
            | CL_DEVICE_IMAGE_SUPPORT
            | CL_DEVICE_ERROR_CORRECTION_SUPPORT
            | CL_DEVICE_GLOBAL_MEM_CACHE_TYPE
            | CL_DEVICE_MAX_CONSTANT_ARGS
            | CL_DEVICE_PREFERRED_VECTOR_WIDTH_DOUBLE
            | CL_DEVICE_PREFERRED_VECTOR_WIDTH_HALF
            | CL_DEVICE_NATIVE_VECTOR_WIDTH_CHAR..=CL_DEVICE_NATIVE_VECTOR_WIDTH_HALF => {
                number(0u32)
            }
            CL_DEVICE_SINGLE_FP_CONFIG
            | CL_DEVICE_QUEUE_PROPERTIES
            | CL_DEVICE_LOCAL_MEM_SIZE
            | CL_DEVICE_MAX_CONSTANT_BUFFER_SIZE => number(0u64),
            _ => return None,
        })
    }
}

/// Refuses a kind of device that the card is not.
pub fn check_type(kinds: cl_device_type) -> Outcome<()> {
    require(kinds & (CL_DEVICE_TYPE_ACCELERATOR | CL_DEVICE_TYPE_DEFAULT) != 0, CL_DEVICE_NOT_FOUND)
}

/// Refuses any call that needs a card that is gone.
pub fn check_present() -> Outcome<()> {
    require(!SETTINGS.lost.load(Relaxed), CL_OUT_OF_RESOURCES)
}

/// SAFETY: `to` must be null or have `room` slots, and `count` be null or writable.
unsafe fn list_one(only: Raw, room: u32, to: *mut Raw, count: *mut u32) -> Outcome<()> {
    require(to.is_null() || room > 0, CL_INVALID_VALUE)?;
    put(to, only);
    put(count, 1);
    Ok(())
}

pub unsafe extern "C" fn device_ids(
    _: Raw,
    kinds: cl_device_type,
    room: u32,
    to: *mut Raw,
    count: *mut u32,
) -> cl_int {
    status(|| check_type(kinds).and_then(|()| list_one(handle::raw(&DEVICE), room, to, count)))
}

#[unsafe(export_name = "clIcdGetPlatformIDsKHR")]
unsafe extern "C" fn platform_ids(room: u32, to: *mut Raw, count: *mut u32) -> cl_int {
    status(|| list_one(handle::raw(&PLATFORM), room, to, count))
}

#[unsafe(export_name = "clGetExtensionFunctionAddress")]
unsafe extern "C" fn extension_function(name: *const c_char) -> Raw {
    match CStr::from_ptr(name).to_bytes() {
        b"clIcdGetPlatformIDsKHR" => platform_ids as Raw,
        b"clGetPlatformInfo" => ask::<Platform> as Raw,
        _ => std::ptr::null_mut(),
    }
}
