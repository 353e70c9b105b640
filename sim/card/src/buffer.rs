//! Buffers. One gets its bank when it first becomes a kernel's argument, and its memory when it is
//! first used.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use opencl_sys::*;
use parking_lot::Mutex;

use crate::context::Context;
use crate::handle::{Object, Outcome, Raw, Shared, created, get, list, require, status};
use crate::info::{Informs, number};
use crate::platform::{MAX_BUFFER_BYTES, check_present};
use crate::queue::enqueue;
use crate::settings::SETTINGS;
use crate::unit::Unit;

pub struct Buffer {
    bytes: usize,
    unit: OnceLock<Arc<Unit>>,
    address: Mutex<Option<u64>>,
    /// Whether it was migrated or used by a job. Until then XRT keeps writes on the host.
    resident: AtomicBool,
}

impl Object for Buffer {
    const INVALID: cl_int = CL_INVALID_MEM_OBJECT;
}

impl Informs for Buffer {
    fn answer(this: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        (question == CL_MEM_SIZE).then(|| number(this.bytes))
    }
}

impl Buffer {
    /// Puts it in the bank of `unit`. No unit can reach another's bank.
    pub fn bind(&self, unit: &Arc<Unit>) -> Outcome<()> {
        require(Arc::ptr_eq(self.unit.get_or_init(|| unit.clone()), unit), CL_INVALID_MEM_OBJECT)
    }

    /// Its address, once it is on the device for good.
    pub fn migrate(&self) -> Outcome<u64> {
        let address = self.place()?.1;
        self.resident.store(true, Relaxed);
        Ok(address)
    }

    /// Its unit and address. XRT would guess a bank for a buffer that is no argument yet, and
    /// fail later if it guessed wrong; this fails at once.
    fn place(&self) -> Outcome<(Arc<Unit>, u64)> {
        let unit = self.unit.get().ok_or(CL_INVALID_OPERATION)?;
        let mut address = self.address.lock();
        let placed = address.map_or_else(|| unit.allocate(self.bytes), Ok)?;
        Ok((unit.clone(), *address.insert(placed)))
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let (Some(unit), Some(address)) = (self.unit.get(), *self.address.get_mut()) {
            unit.free(address);
        }
    }
}

pub unsafe extern "C" fn create(
    context: Raw,
    _flags: cl_mem_flags,
    bytes: usize,
    host: Raw,
    code: *mut cl_int,
) -> Raw {
    created(code, || {
        get::<Context>(context)?;
        check_present()?;
        require((1..=MAX_BUFFER_BYTES).contains(&(bytes as u64)), CL_INVALID_BUFFER_SIZE)?;
        require(host.is_null(), CL_INVALID_HOST_PTR)?;
        Ok(Buffer {
            bytes,
            unit: OnceLock::new(),
            address: Mutex::new(None),
            resident: false.into(),
        })
    })
}

pub unsafe extern "C" fn migrate(
    queue: Raw,
    count: u32,
    buffers: *const Raw,
    _flags: u64,
    waits: u32,
    wait_list: *const Raw,
    event: *mut Raw,
) -> cl_int {
    status(|| {
        list(buffers, count)
            .iter()
            .try_for_each(|&buffer| get::<Buffer>(buffer)?.migrate().map(drop))?;
        enqueue(queue, false, list(wait_list, waits), event, || Ok(()))
    })
}

/// `clEnqueueWriteBuffer` if `WRITE`, else `clEnqueueReadBuffer`.
pub unsafe extern "C" fn transfer<const WRITE: bool>(
    queue: Raw,
    buffer: Raw,
    blocking: cl_bool,
    offset: usize,
    bytes: usize,
    host: Raw,
    waits: u32,
    wait_list: *const Raw,
    event: *mut Raw,
) -> cl_int {
    status(|| {
        let buffer = get::<Buffer>(buffer)?;
        let is_inside = offset.checked_add(bytes).is_some_and(|end| end <= buffer.bytes);
        require(is_inside && bytes > 0 && !host.is_null(), CL_INVALID_VALUE)?;
        let ((unit, address), host) = (buffer.place()?, host.expose_provenance());
        enqueue(queue, blocking != CL_FALSE, list(wait_list, waits), event, move || {
            let host = std::ptr::with_exposed_provenance_mut::<u8>(host);
            unit.access(address, |memory| {
                let device = memory[offset..].as_mut_ptr();
                let (from, to) = if WRITE { (host, device) } else { (device, host) };
                to.copy_from_nonoverlapping(from, bytes);
            });
            let writing = match (buffer.resident.load(Relaxed), unit.is_busy()) {
                (false, _) => "write-staged",
                (true, true) => "write-during-job",
                (true, false) => "write",
            };
            SETTINGS.log(unit.number, if WRITE { writing } else { "read" }, bytes);
            Ok(())
        })
    })
}
