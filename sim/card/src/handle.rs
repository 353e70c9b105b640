//! OpenCL handles, and the two ways in which a call returns.

use std::any::TypeId;
use std::ffi::c_void;
use std::ops::Deref;
use std::sync::Arc;

use opencl_sys::{CL_SUCCESS, cl_int};

use crate::dispatch;

pub type Raw = *mut c_void;
/// An error is an OpenCL code.
pub type Outcome<T> = Result<T, cl_int>;

/// What a handle stands for.
pub trait Object: Send + Sync + 'static {
    /// The error for a handle that is not one of these.
    const INVALID: cl_int;
}

#[repr(C)]
pub struct Handle<T> {
    /// The loader finds the driver's functions through a handle's first word.
    table: &'static dispatch::Table,
    kind: TypeId,
    object: T,
}

impl<T> Deref for Handle<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.object
    }
}

pub type Shared<T> = Arc<Handle<T>>;

pub fn new<T: Object>(object: T) -> Shared<T> {
    Arc::new(Handle { table: &dispatch::TABLE, kind: TypeId::of::<T>(), object })
}

/// The handle, without a reference of its own.
pub fn raw<T>(shared: &Shared<T>) -> Raw {
    Arc::as_ptr(shared).cast_mut().cast()
}

/// A new reference to the object behind `raw`.
///
/// SAFETY: `raw` must be null or a live handle of this driver.
pub unsafe fn get<T: Object>(raw: Raw) -> Outcome<Shared<T>> {
    if raw.cast::<Handle<()>>().as_ref().is_none_or(|handle| handle.kind != TypeId::of::<T>()) {
        return Err(T::INVALID);
    }
    Arc::increment_strong_count(raw.cast::<Handle<T>>());
    Ok(Arc::from_raw(raw.cast()))
}

pub unsafe extern "C" fn retain<T: Object>(raw: Raw) -> cl_int {
    status(|| get::<T>(raw).map(std::mem::forget))
}

pub unsafe extern "C" fn release<T: Object>(raw: Raw) -> cl_int {
    status(|| get::<T>(raw).map(|_| Arc::decrement_strong_count(raw.cast::<Handle<T>>())))
}

pub fn require(condition: bool, otherwise: cl_int) -> Outcome<()> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Returns the code of `call`.
pub fn status(call: impl FnOnce() -> Outcome<()>) -> cl_int {
    call().err().unwrap_or(CL_SUCCESS)
}

/// Returns a handle on what `call` made, and its code through `code`.
///
/// SAFETY: as for [`put`] with `code`.
pub unsafe fn created<T: Object>(code: *mut cl_int, call: impl FnOnce() -> Outcome<T>) -> Raw {
    let made = call().map(|object| Arc::into_raw(new(object)).cast_mut().cast());
    put(code, made.err().unwrap_or(CL_SUCCESS));
    made.unwrap_or(std::ptr::null_mut())
}

/// Fills an out-parameter that may be null.
///
/// SAFETY: any other `place` must be aligned and writable.
pub unsafe fn put<T>(place: *mut T, value: T) {
    if !place.is_null() {
        place.write(value);
    }
}

/// An array that may be null when it is empty.
///
/// SAFETY: any other `first` must begin `count` values that last for `'a`.
pub unsafe fn list<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if first.is_null() { &[] } else { std::slice::from_raw_parts(first, count as usize) }
}
