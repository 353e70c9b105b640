//! Kernel objects and their arguments.

use std::ffi::{CStr, c_char};
use std::sync::Arc;

use bitsieve_contract::{ARGUMENTS, ArgumentKind, Job, KERNEL_NAME, Position};
use opencl_sys::*;
use parking_lot::Mutex;

use crate::buffer::Buffer;
use crate::handle::{Object, Outcome, Raw, Shared, created, get, list, require, status};
use crate::info::{Informs, number, text};
use crate::program::Program;
use crate::queue::enqueue;
use crate::unit::Unit;

/// From XRT's `cl_ext_xilinx.h`.
const CL_KERNEL_COMPUTE_UNIT_COUNT: u32 = 0x1300;

#[derive(Clone, Default)]
struct Arguments {
    buffers: [Option<Shared<Buffer>>; 3],
    scalars: [Option<u32>; 7],
}

pub struct Kernel {
    /// Those that the name selects. Jobs go to the first.
    units: Vec<Arc<Unit>>,
    arguments: Mutex<Arguments>,
}

impl Object for Kernel {
    const INVALID: cl_int = CL_INVALID_KERNEL;
}

impl Informs for Kernel {
    fn answer(this: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        match question {
            CL_KERNEL_FUNCTION_NAME => Some(text(KERNEL_NAME)),
            CL_KERNEL_NUM_ARGS => Some(number(ARGUMENTS.len() as u32)),
            CL_KERNEL_COMPUTE_UNIT_COUNT => Some(number(this.units.len() as u32)),
            _ => None,
        }
    }
}

pub unsafe extern "C" fn create(program: Raw, name: *const c_char, code: *mut cl_int) -> Raw {
    created(code, || {
        require(!name.is_null(), CL_INVALID_VALUE)?;
        let name = CStr::from_ptr(name).to_string_lossy();
        let is_named = |unit: &&Arc<Unit>| {
            name == KERNEL_NAME
                || name == format!("{KERNEL_NAME}:{{{KERNEL_NAME}_{}}}", unit.number)
        };
        let units: Vec<_> =
            get::<Program>(program)?.units.iter().filter(is_named).cloned().collect();
        require(!units.is_empty(), CL_INVALID_KERNEL_NAME)?;
        Ok(Kernel { units, arguments: Mutex::default() })
    })
}

pub unsafe extern "C" fn set_argument(kernel: Raw, index: u32, size: usize, value: Raw) -> cl_int {
    status(|| {
        let (kernel, index) = (get::<Kernel>(kernel)?, index as usize);
        let argument = ARGUMENTS.get(index).ok_or(CL_INVALID_ARG_INDEX)?;
        require(size == argument.size as usize, CL_INVALID_ARG_SIZE)?;
        require(!value.is_null(), CL_INVALID_ARG_VALUE)?;
        let Arguments { buffers, scalars } = &mut *kernel.arguments.lock();
        match argument.kind {
            ArgumentKind::Scalar => {
                scalars[index - buffers.len()] = Some(value.cast::<u32>().read_unaligned())
            }
            ArgumentKind::Pointer => {
                let buffer = get::<Buffer>(value.cast::<Raw>().read_unaligned())?;
                buffer.bind(&kernel.units[0])?;
                buffers[index] = Some(buffer);
            }
        }
        Ok(())
    })
}

fn all_set<T, const N: usize>(arguments: [Option<T>; N]) -> Outcome<[T; N]> {
    let set: Vec<T> = arguments.into_iter().flatten().collect();
    set.try_into().map_err(|_| CL_INVALID_KERNEL_ARGS)
}

pub unsafe extern "C" fn enqueue_task(
    queue: Raw,
    kernel: Raw,
    waits: u32,
    wait_list: *const Raw,
    event: *mut Raw,
) -> cl_int {
    status(|| {
        let kernel = get::<Kernel>(kernel)?;
        let Arguments { buffers, scalars } = kernel.arguments.lock().clone();
        let buffers = all_set(buffers)?;
        let [row_count, query_count, code_bits, k, capacity, query, row] = all_set(scalars)?;
        let job =
            Job { row_count, query_count, code_bits, k, capacity, from: Position { query, row } };
        let addresses = [buffers[0].migrate()?, buffers[1].migrate()?, buffers[2].migrate()?];
        enqueue(queue, false, list(wait_list, waits), event, move || {
            let _kept_until_done = buffers;
            kernel.units[0].run(addresses, &job)
        })
    })
}

pub unsafe extern "C" fn enqueue_range(
    queue: Raw,
    kernel: Raw,
    axes: u32,
    _offsets: *const usize,
    sizes: *const usize,
    _group_sizes: *const usize,
    waits: u32,
    wait_list: *const Raw,
    event: *mut Raw,
) -> cl_int {
    // An RTL kernel is one work-item.
    if sizes.is_null() || list(sizes, axes).iter().any(|&size| size != 1) {
        return CL_INVALID_GLOBAL_WORK_SIZE;
    }
    enqueue_task(queue, kernel, waits, wait_list, event)
}
