//! The table through which the loader calls the driver. Whatever is not served here is refused
//! with `CL_INVALID_OPERATION`, source programs and all of OpenCL 2 among it.

use std::mem::offset_of;
use std::sync::LazyLock;

use opencl_sys::cl_icd::cl_icd_dispatch;
use opencl_sys::{CL_INVALID_OPERATION, cl_int};

use crate::buffer::{self, Buffer};
use crate::context::{self, Context};
use crate::event::{self, Event};
use crate::handle::{Raw, put, release, retain};
use crate::info::{ask, ask_on_device};
use crate::kernel::{self, Kernel};
use crate::platform::{self, Device, Platform};
use crate::program::{self, Program};
use crate::queue::{self, Queue};

pub type Table = [usize; size_of::<cl_icd_dispatch>() / size_of::<usize>()];

extern "C" fn refuse() -> cl_int {
    CL_INVALID_OPERATION
}

extern "C" fn nothing() -> Raw {
    std::ptr::null_mut()
}

/// Refuses a call that returns a handle, and has these arguments before its error code.
macro_rules! refuse_after {
    ($($argument:ident)*) => {{
        unsafe extern "C" fn refuse($($argument: usize,)* code: *mut cl_int) -> Raw {
            let _ = ($($argument,)*);
            put(code, CL_INVALID_OPERATION);
            nothing()
        }
        refuse
    }};
}

pub static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table: Table = [refuse as *const () as usize; _];
    macro_rules! serve {
        ($($($call:ident)|+ => $function:expr,)*) => {
            $(for offset in [$(offset_of!(cl_icd_dispatch, $call)),+] {
                table[offset / size_of::<usize>()] = $function as *const () as usize;
            })*
        };
    }
    serve! {
        clGetPlatformInfo => ask::<Platform>,
        clGetDeviceIDs => platform::device_ids,
        clGetDeviceInfo => ask::<Device>,
        clRetainDevice => retain::<Device>,
        clReleaseDevice => release::<Device>,

        clCreateContext => context::create,
        clCreateContextFromType => context::create_from_type,
        clGetContextInfo => ask::<Context>,
        clRetainContext => retain::<Context>,
        clReleaseContext => release::<Context>,

        clCreateCommandQueue => queue::create,
        clFlush => queue::flush,
        clFinish => queue::finish,
        clRetainCommandQueue => retain::<Queue>,
        clReleaseCommandQueue => release::<Queue>,

        clCreateBuffer => buffer::create,
        clEnqueueWriteBuffer => buffer::transfer::<true>,
        clEnqueueReadBuffer => buffer::transfer::<false>,
        clEnqueueMigrateMemObjects => buffer::migrate,
        clGetMemObjectInfo => ask::<Buffer>,
        clRetainMemObject => retain::<Buffer>,
        clReleaseMemObject => release::<Buffer>,

        clCreateProgramWithBinary => program::create_with_binary,
        clBuildProgram => program::build,
        clGetProgramInfo => ask::<Program>,
        clGetProgramBuildInfo => ask_on_device::<Program>,
        clRetainProgram => retain::<Program>,
        clReleaseProgram => release::<Program>,

        clCreateKernel => kernel::create,
        clSetKernelArg => kernel::set_argument,
        clEnqueueTask => kernel::enqueue_task,
        clEnqueueNDRangeKernel => kernel::enqueue_range,
        clGetKernelInfo => ask::<Kernel>,
        clRetainKernel => retain::<Kernel>,
        clReleaseKernel => release::<Kernel>,

        clWaitForEvents => event::wait,
        clGetEventInfo => ask::<Event>,
        clRetainEvent => retain::<Event>,
        clReleaseEvent => release::<Event>,

        clGetExtensionFunctionAddress | clGetExtensionFunctionAddressForPlatform | clSVMAlloc => nothing,
        clCreateUserEvent | clCloneKernel => refuse_after!(a),
        clCreateSamplerWithProperties => refuse_after!(a b),
        clCreateCommandQueueWithProperties | clCreateProgramWithIL => refuse_after!(a b c),
        clCreateProgramWithSource | clCreateProgramWithBuiltInKernels => refuse_after!(a b c d),
        clCreateSampler | clCreateSubBuffer => refuse_after!(a b c d),
        clCreateImage | clCreatePipe | clCreateBufferWithProperties => refuse_after!(a b c d e),
        clCreateImageWithProperties => refuse_after!(a b c d e f),
        clCreateImage2D => refuse_after!(a b c d e f g),
        clLinkProgram => refuse_after!(a b c d e f g h),
        clCreateImage3D | clEnqueueMapBuffer => refuse_after!(a b c d e f g h i),
        clEnqueueMapImage => refuse_after!(a b c d e f g h i j k),
    }
    table
});
