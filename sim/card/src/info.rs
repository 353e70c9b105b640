//! The protocol that every `clGet…Info` call shares.

use opencl_sys::{CL_INVALID_VALUE, cl_int};

use crate::handle::{Object, Outcome, Raw, Shared, get, put, require, status};

/// An object that answers questions.
pub trait Informs: Object + Sized {
    /// The bytes of the answer, or `None` if there is no such question.
    fn answer(this: &Shared<Self>, question: u32) -> Option<Vec<u8>>;
}

pub fn number(value: impl bytemuck::NoUninit) -> Vec<u8> {
    bytemuck::bytes_of(&value).into()
}

pub fn text(value: &str) -> Vec<u8> {
    [value.as_bytes(), &[0]].concat()
}

pub unsafe extern "C" fn ask<T: Informs>(
    raw: Raw,
    question: u32,
    room: usize,
    to: Raw,
    size: *mut usize,
) -> cl_int {
    status(|| reply(T::answer(&get(raw)?, question), room, to, size))
}

/// As [`ask`], for the calls that also name a device.
pub unsafe extern "C" fn ask_on_device<T: Informs>(
    raw: Raw,
    _device: Raw,
    question: u32,
    room: usize,
    to: Raw,
    size: *mut usize,
) -> cl_int {
    ask::<T>(raw, question, room, to, size)
}

/// SAFETY: `to` must be null or have `room` bytes, and `size` be null or writable.
unsafe fn reply(answer: Option<Vec<u8>>, room: usize, to: Raw, size: *mut usize) -> Outcome<()> {
    let answer = answer.ok_or(CL_INVALID_VALUE)?;
    put(size, answer.len());
    if !to.is_null() {
        require(room >= answer.len(), CL_INVALID_VALUE)?;
        to.cast::<u8>().copy_from_nonoverlapping(answer.as_ptr(), answer.len());
    }
    Ok(())
}
