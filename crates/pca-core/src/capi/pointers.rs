//! The caller's pointers and sizes, checked as far as they can be.
//!
//! Each unsafe function here needs a pointer that is null, or is valid for what it is taken as while the result lives.

use std::ffi::{CStr, c_char};

use crate::{Error, Result};

pub(super) fn usage<R>(message: impl Into<String>) -> Result<R> {
    Err(Error::Parameter(message.into()))
}

pub(super) fn size(value: i64, name: &str) -> Result<usize> {
    usize::try_from(value).or_else(|_| usage(format!("{name} must be at least 0, not {value}")))
}

/// Checks that `count` values could lie at `pointer`.
pub(super) fn check<V>(pointer: *const V, count: usize, name: &str) -> Result<()> {
    if count > isize::MAX as usize / size_of::<V>().max(1) {
        return usage(format!("{name} would be larger than any memory"));
    }
    if pointer.is_null() {
        return usage(format!("{name} is a null pointer"));
    }
    if !pointer.is_aligned() {
        return usage(format!("{name} is not aligned for its type"));
    }
    Ok(())
}

pub(super) unsafe fn borrowed<'a, V>(pointer: *const V, name: &str) -> Result<&'a V> {
    // SAFETY: it is not null, so it is valid.
    check(pointer, 1, name).map(|()| unsafe { &*pointer })
}

pub(super) unsafe fn borrowed_mut<'a, V>(pointer: *mut V, name: &str) -> Result<&'a mut V> {
    // SAFETY: it is not null, so it is valid.
    check(pointer, 1, name).map(|()| unsafe { &mut *pointer })
}

/// No values need no pointer.
pub(super) unsafe fn values<'a, V>(pointer: *const V, count: usize, name: &str) -> Result<&'a [V]> {
    if count == 0 {
        return Ok(&[]);
    }
    // SAFETY: it is not null, so it is valid for so many.
    check(pointer, count, name).map(|()| unsafe { std::slice::from_raw_parts(pointer, count) })
}

pub(super) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    check(pointer, 1, name)?;
    // SAFETY: it is not null, so it is a C string.
    unsafe { CStr::from_ptr(pointer) }.to_str().or_else(|_| usage(format!("{name} is not UTF-8")))
}

pub(super) unsafe fn write<V>(pointer: *mut V, value: V, name: &str) -> Result<()> {
    // SAFETY: it is not null, so it is valid.
    check(pointer, 1, name).map(|()| unsafe { pointer.write(value) })
}

/// Where the caller wants a new handle. It holds null until there is one.
pub(super) struct Outlet<H>(*mut *mut H);

impl<H> Outlet<H> {
    pub(super) unsafe fn new(place: *mut *mut H, name: &str) -> Result<Self> {
        // SAFETY: as for this function.
        unsafe { write(place, std::ptr::null_mut(), name) }.map(|()| Self(place))
    }

    pub(super) fn give(self, handle: H) {
        // SAFETY: `new` has checked the place.
        unsafe { self.0.write(Box::into_raw(Box::new(handle))) }
    }
}

/// Takes back a handle that an [`Outlet`] gave.
pub(super) unsafe fn free<H>(handle: *mut H) {
    if !handle.is_null() {
        // SAFETY: it came from `Box::into_raw`, and the caller is done with it.
        drop(unsafe { Box::from_raw(handle) });
    }
}
