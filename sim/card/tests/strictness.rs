//! The card refuses what XRT refuses. Run under `sim/with-card`.

use std::ptr::null_mut;

use opencl3::command_queue::CommandQueue;
use opencl3::context::Context;
use opencl3::device::{CL_DEVICE_TYPE_ACCELERATOR, Device, get_all_devices};
use opencl3::error_codes::*;
use opencl3::kernel::Kernel;
use opencl3::memory::{Buffer, CL_MEM_READ_WRITE, ClMem};
use opencl3::program::Program;
use opencl3::types::CL_BLOCKING;

fn code<T>(result: opencl3::Result<T>) -> i32 {
    result.err().map_or(CL_SUCCESS, |error| error.0)
}

#[test]
#[ignore = "needs sim/with-card"]
fn the_card_is_as_strict_as_xrt() {
    let [id] = get_all_devices(CL_DEVICE_TYPE_ACCELERATOR).unwrap()[..] else {
        panic!("not one card")
    };
    let device = Device::new(id);
    assert_eq!(device.version().unwrap(), "OpenCL 1.0");
    let context = Context::from_device(&device).unwrap();
    assert_eq!(
        code(Program::create_from_source(&context, "kernel void f() {}")),
        CL_INVALID_OPERATION
    );
    assert_eq!(
        code(CommandQueue::create_default_with_properties(&context, 0, 0)),
        CL_INVALID_OPERATION
    );

    let bitstream = std::fs::read(std::env::var("BITSIEVE_BITSTREAM").unwrap()).unwrap();
    let program = Program::create_and_build_from_binary(&context, &[&bitstream], "").unwrap();
    let unit = |number: u32| {
        Kernel::create(&program, &format!("bitsieve_kernel:{{bitsieve_kernel_{number}}}"))
    };
    assert_eq!(code(unit(3)), CL_INVALID_KERNEL_NAME);
    let (first, second) = (unit(1).unwrap(), unit(2).unwrap());
    #[allow(deprecated)]
    let queue = CommandQueue::create_default(&context, 0).unwrap();

    // SAFETY: no buffer has a host pointer, every write blocks, and no kernel is started.
    unsafe {
        let buffer =
            |bytes| Buffer::<u8>::create(&context, CL_MEM_READ_WRITE, bytes, null_mut()).unwrap();
        let write = |buffer: &mut Buffer<u8>| {
            code(queue.enqueue_write_buffer(buffer, CL_BLOCKING, 0, &[0; 64], &[]))
        };
        let (mut held, mut more) = (buffer(10 << 20), buffer(10 << 20));

        assert_eq!(code(first.set_arg(3, &1u64)), CL_INVALID_ARG_SIZE);
        assert_eq!(code(first.set_arg(10, &1u32)), CL_INVALID_ARG_INDEX);
        assert_eq!(write(&mut held), CL_INVALID_OPERATION, "it has no bank yet");
        first.set_arg(0, &held.get()).unwrap();
        assert_eq!(write(&mut held), CL_SUCCESS);
        assert_eq!(
            code(second.set_arg(0, &held.get())),
            CL_INVALID_MEM_OBJECT,
            "it is in the other bank"
        );
        first.set_arg(1, &more.get()).unwrap();
        assert_eq!(write(&mut more), CL_MEM_OBJECT_ALLOCATION_FAILURE);
        let one = [1].as_ptr();
        assert_eq!(
            code(queue.enqueue_nd_range_kernel(first.get(), 1, null_mut(), one, one, &[])),
            CL_INVALID_KERNEL_ARGS
        );
    }
}

#[test]
#[ignore = "needs sim/with-card and clinfo"]
fn clinfo_runs_without_an_error() {
    let output = std::process::Command::new("clinfo").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success()
            && text.contains("bitsieve simulated card")
            && !text.contains(": error "),
        "{text}"
    );
}
